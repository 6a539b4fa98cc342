"""The one exception that blames the user's input."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cure."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, or all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(known)}"
