"""The one exception that the package raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the cure."""


def suggest(word: object, choices: Iterable[object]) -> str:
    """The cure for an unknown name: the nearest known one, or else the list of them."""
    names = [str(choice) for choice in choices]
    if close := get_close_matches(str(word), names, n=1):
        return f"Did you mean '{close[0]}'?"
    if not names:
        return "There are none to choose from."
    shown = [name if any(map(str.isalnum, name)) else repr(name) for name in names[:30]]
    return f"Choose from: {', '.join(shown)}{', ...' if len(names) > 30 else ''}."
