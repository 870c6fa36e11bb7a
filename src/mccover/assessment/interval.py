"""One method's interval on one data set."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from mccover.inference.method_words import in_words
from mccover.wording import number_text


@dataclass(frozen=True)
class Interval:
    """An edge is ±inf where the interval is unbounded, and NaN where it could not be found.

    Attributes:
        estimate: The best fit of the parameter of interest.
        lower: The lower edge.
        upper: The upper edge.
        expected: Whether the width is a median over toys.
        toy_errors: Of the two edges of a Neyman belt.
        undefined: Whether its likelihood cannot explain data in a bin without MC.
        stopped: Whether the search for an edge reached the limit on its work.
    """

    estimate: float
    lower: float
    upper: float
    expected: bool = False
    toy_errors: tuple[float, float] | None = None
    undefined: bool = False
    stopped: bool = False

    @property
    def half_width(self) -> float:
        return (self.upper - self.lower) / 2

    sigma = half_width  # its name in the JSON output

    def text(self, value: float, error: float = math.nan) -> str:
        """One of its numbers, to the digits that its width warrants; or why there is none."""
        if self.undefined or (self.stopped and math.isnan(value)):
            return "undefined" if self.undefined else "stopped"
        return number_text(value, self.half_width, error)


FAILED = Interval(math.nan, math.nan, math.nan)


class IntervalRow(NamedTuple):
    """A row of a table in HTML."""

    name: str
    numbers: list[str]
    words: str


def interval_rows(intervals: Mapping[str, Interval], names: Iterable[str]) -> list[IntervalRow]:
    rows = []
    for name in names:
        one = intervals[name]
        numbers = list(map(one.text, (one.estimate, one.lower, one.upper, one.half_width)))
        rows.append(
            IntervalRow(name, numbers, in_words(name) + " An expected width." * one.expected)
        )
    return rows
