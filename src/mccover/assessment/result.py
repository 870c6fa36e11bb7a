"""What `check` returns."""

import math
from dataclasses import dataclass, field
from typing import Any

from mccover.diagnostics.verdict import Verdict
from mccover.fitting.fitted import Fitted
from mccover.model.experiments import Experiments


@dataclass(frozen=True)
class Interval:
    """An edge is ±inf where the interval is unbounded, and NaN where it could not be found."""

    estimate: float
    lower: float
    upper: float
    expected: bool = False  # the width is a median over toys
    toy_errors: tuple[float, float] | None = None  # of the edges of a Neyman belt
    undefined: bool = False  # its likelihood cannot explain data in a bin without MC

    @property
    def half_width(self) -> float:
        return (self.upper - self.lower) / 2

    sigma = half_width  # its name in the JSON output


FAILED = Interval(math.nan, math.nan, math.nan)


@dataclass(frozen=True, eq=False)
class Assessment:
    """The intervals and diagnostics of one analysis, and what follows from them."""

    poi: str
    cl: float
    asimov: bool
    verdict: Verdict
    intervals: dict[str, Interval]
    diagnostics: dict[str, float]
    notices: tuple[str, ...]  # what was done
    warnings: tuple[str, ...]  # what may make a number unreliable
    advice: tuple[str, ...]  # the verdict in words, and what to quote
    experiment: Experiments = field(repr=False)  # what was fitted
    fits: Fitted = field(repr=False)
    tool: str | None = None  # whose likelihood `native` is
    quote: str | None = None  # the method to quote, a key of `intervals`

    def as_dict(self) -> dict[str, Any]:
        """What ``mccover check --json`` prints. Unbounded and undefined values become None."""
        return {
            "poi": self.poi,
            "verdict": self.verdict.value,
            "warnings": [*self.warnings, *self.notices],
            "diagnostics": _finite(self.diagnostics),
            "intervals": {name: _finite(_numbers(one)) for name, one in self.intervals.items()},
            "quote": self.quote,
        }


def _numbers(interval: Interval) -> dict[str, float]:
    numbers = {name: getattr(interval, name) for name in ("estimate", "lower", "upper", "sigma")}
    if interval.toy_errors is not None:
        numbers["lower_error"], numbers["upper_error"] = interval.toy_errors
    return numbers


def _finite(numbers: dict[str, float]) -> dict[str, float | None]:
    return {name: value if math.isfinite(value) else None for name, value in numbers.items()}
