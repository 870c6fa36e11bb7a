"""The error for bad input, and help in wording it."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

BLIND_HINT = "If the analysis is blind, use --asimov."


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


def suggestion(word: str, choices: Iterable[str], most: int = 1) -> str:
    """Offer the choices nearest to a mistyped word, or all of them where none is near."""
    known = list(choices)
    nearest = get_close_matches(word, known, most) or get_close_matches(word.lower(), known, most)
    if not nearest:
        return f"Choose from: {listing(known, 30)}."
    return f"Did you mean {' or '.join(map(repr, nearest))}?"


def listing(names: Sequence[str], most: int = 8) -> str:
    """Join names for a message, counting those beyond the first few."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
