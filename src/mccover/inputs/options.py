"""What a user may say about a file: on the command line, in Python or in a campaign."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from mccover.errors import InputError, suggestion
from mccover.inputs.declarations import Declarations

EFFECTS = ("add", "multiply")

# A mapping by name, or what the command line takes: ``NAME=VALUE``, or a list of such words.
ByName = Mapping[str, Any] | Iterable[str] | str | None
Names = Iterable[str] | str | None


def names_of(given: Names) -> tuple[str, ...]:
    """The given names as a tuple. One name stands for a list of one."""
    return (given,) if isinstance(given, str) else tuple(map(str, given or ()))


@dataclass(frozen=True)
class Adjustments:
    """What ``--set``, ``--fix`` and ``--range`` change, by the name or pattern given."""

    values: dict[str, float] = field(default_factory=dict)
    fixed: dict[str, float | None] = field(default_factory=dict)  # None: at the nominal value
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def parsed(cls, set: ByName = None, fix: ByName = None, range: ByName = None) -> "Adjustments":
        return cls(
            {name: _number(f"set {name}", value) for name, value in named_entries("set", set)},
            {
                name: None if value is None else _number(f"fix {name}", value)
                for name, value in named_entries("fix", fix)
            },
            {name: _range(f"range {name}", value) for name, value in named_entries("range", range)},
        )

    def words(self) -> tuple[str, ...]:
        """Each change as the command line spells it, exactly."""
        numbers: list[tuple[str, tuple[float, ...]]] = [
            *((name, (value,)) for name, value in self.values.items()),
            *((name, () if value is None else (value,)) for name, value in self.fixed.items()),
            *self.ranges.items(),
        ]
        return tuple(
            f"{name}={','.join(repr(x).removesuffix('.0') for x in values)}" if values else name
            for name, values in numbers
        )


@dataclass(frozen=True)
class Options:
    """The parsed keywords of `read_analysis`, which explains each."""

    poi: str | None = None
    other_pois: tuple[str, ...] = ()
    map: tuple[str, ...] = ()
    asimov: bool = False
    mc_ratio: float | None = None
    patch: str | None = None
    measurement: str | None = None
    mass: float | None = None
    mask: tuple[str, ...] = ()
    keyword: dict[str, str] = field(default_factory=dict)
    variations: Declarations = field(default_factory=Declarations)
    effects: str | None = None
    adjustments: Adjustments = field(default_factory=Adjustments)

    def __post_init__(self) -> None:
        if self.mc_ratio is not None and not self.mc_ratio > 0:
            raise InputError(f"The MC ratio must be above 0; got {self.mc_ratio:g}.")
        if self.mass is not None and not math.isfinite(self.mass):
            raise InputError(f"The mass must be a finite number; got {self.mass:g}.")
        if self.effects not in (None, *EFFECTS):
            hint = suggestion(str(self.effects), EFFECTS)
            raise InputError(f"Unknown effects {self.effects!r}. {hint}")


def parsed_keywords(given: ByName) -> dict[str, str]:
    """The values of a datacard's own ``$KEYWORD``s."""
    keywords = {}
    for word, value in named_entries("keyword", given):
        name = word.removeprefix("$")
        if value is None or not re.fullmatch(r"\w+", name):
            raise InputError(f"keyword {word}: expected NAME=VALUE, as in ERA=2018.")
        if name in ("PROCESS", "CHANNEL", "SYSTEMATIC", "MASS"):
            raise InputError(f"keyword {name}: this is one of Combine's own. --mass sets $MASS.")
        keywords[name] = str(value)
    return keywords


def named_entries(option: str, given: ByName) -> Iterator[tuple[str, Any]]:
    """Each name and its value, which is None where a word has none."""
    if isinstance(given, Mapping):
        yield from ((str(name), value) for name, value in given.items())
        return
    words = given if isinstance(given, list | tuple | set | None) else [given]
    seen = set()
    for word in words or ():
        if not isinstance(word, str):
            raise InputError(f"{option}: expected NAME=VALUE, or a mapping by name; got {word!r}.")
        # A pattern may hold an equals sign too, and so may the text of a keyword.
        has_value = "=" in word and (option == "keyword" or not word.endswith("}"))
        split = word.split if option in ("keyword", "group") else word.rsplit
        name, value = split("=", 1) if has_value else (word, None)
        if (name := name.strip()) in seen:
            raise InputError(f"{option}: {name!r} is given twice. Keep one.")
        seen.add(name)
        yield name, value


def _number(place: str, value: Any, *, finite: bool = True) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if math.isnan(number) or (finite and math.isinf(number)):
        given = "nothing" if value is None else repr(value)
        raise InputError(f"{place}: expected a number, as in NAME=1.5; got {given}.")
    return number


def _range(place: str, value: Any) -> tuple[float, float]:
    ends = value.split(",") if isinstance(value, str) else value
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        given = "nothing" if value is None else repr(value)
        raise InputError(f"{place}: expected two bounds, as in NAME=-5,5; got {given}.")
    low, high = (_number(place, end, finite=False) for end in ends)
    if not low < high:
        raise InputError(f"{place}: the lower bound {low:g} is not below the upper one, {high:g}.")
    return low, high
