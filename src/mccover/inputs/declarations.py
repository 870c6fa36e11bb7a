"""What the user declares about the making of shape variations."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from mccover.errors import InputError, suggestion

WAYS = ("reweighted", "shifted", "independent", "exact")
_EVERY = ""  # the pattern of a way that is given alone


@dataclass(frozen=True)
class Declarations:
    """Pairs of a glob on a nuisance's name, and a way. The last that matches holds."""

    by_pattern: tuple[tuple[str, str], ...] = ()

    @classmethod
    def parsed(cls, given: Mapping[str, Any] | Iterable[str] | str | None) -> "Declarations":
        """Parse ``WAY``, ``PATTERN=WAY``, a list of such words, or ``{PATTERN: WAY}``."""
        if isinstance(given, Mapping):
            given = [f"{pattern}={way}" for pattern, way in given.items()]
        words = given if isinstance(given, list | tuple | None) else [given]
        ways: dict[str, str] = {}
        for word in words or ():
            pattern, _, way = (part.strip() for part in str(word).rpartition("="))
            try:
                way = checked_way(way)
            except ValueError as error:
                raise InputError(f"Unknown variations {word!r}: {error}") from None
            if ways.setdefault(pattern, way) != way:
                subject = repr(pattern) if pattern else "all of them"
                raise InputError(f"variations: two ways are given for {subject}. Keep one.")
        return cls(tuple(sorted(ways.items(), key=lambda item: item[0] != _EVERY)))

    def __bool__(self) -> bool:
        return bool(self.by_pattern)

    def of(self, nuisance: str) -> str | None:
        """The way that is declared for a nuisance, if any."""
        ways = [way for pattern, way in self.by_pattern if _matches(pattern, nuisance)]
        return ways[-1] if ways else None

    def words(self) -> tuple[str, ...]:
        """The declarations as the command line spells them."""
        return tuple(f"{pattern}={way}" if pattern else way for pattern, way in self.by_pattern)

    def require_matches(self, origin: str, nuisances: list[str]) -> None:
        """Refuse a pattern that matches none of the nuisances."""
        for pattern, _ in self.by_pattern:
            if pattern and not any(_matches(pattern, name) for name in nuisances):
                hint = suggestion(pattern, nuisances) if nuisances else "There is none."
                raise InputError(f"{origin}, variations: {pattern!r} matches no nuisance. {hint}")


def checked_way(word: object) -> str:
    """The standard spelling of a way, such as ``independent:0.5``, or else a ValueError."""
    way, colon, size = str(word).lower().partition(":")
    if way not in WAYS:
        raise ValueError(f"{way!r} is no way to make a variation. {suggestion(way, WAYS)}")
    if not colon:
        return way
    if way != "independent":
        raise ValueError("only independent takes a size, as in independent:0.5.")
    try:
        ratio = float(size)
    except ValueError:
        ratio = math.nan
    if not 1e-6 <= ratio < math.inf:
        raise ValueError(
            "K of independent:K is the size of the variation's MC sample over the nominal's. "
            "Give a number above 0."
        )
    return f"{way}:{ratio:g}"


def _matches(pattern: str, name: str) -> bool:
    # A name may hold brackets, which a glob reads in its own way.
    return pattern in (_EVERY, name) or fnmatchcase(name, pattern)
