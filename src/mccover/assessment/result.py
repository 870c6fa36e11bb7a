"""What `check` returns."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mccover.arrays import Ints
from mccover.assessment.diagnostics.verdict import NOISE_LIMIT, Verdict
from mccover.assessment.interval import Interval as Interval
from mccover.assessment.interval import interval_rows
from mccover.assessment.remedies import Remedies, remedies_in_words, remedies_of
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import usual_method
from mccover.model.batch import ToyBatch
from mccover.pages import rendered
from mccover.wording import level_text

_COMPARED = ("poisson.hessian", "poisson_bb.plr")


@dataclass(frozen=True, eq=False)
class Assessment:
    """The intervals and diagnostics of one analysis, and what follows from them.

    Attributes:
        poi: The name of the parameter of interest.
        cl: The confidence level.
        asimov: Whether the observed counts were left out.
        verdict: ``safe``, ``at_risk`` or ``unknown``, for the usual intervals.
        intervals: By the name of their method.
        diagnostics: By name; `noise_share` and `variance_ratio` decide the verdict.
        notices: What was done to the input.
        warnings: What may make a number unreliable.
        advice: The verdict in words, and what to quote.
        tool: Whose likelihood `native` is.
        quote: The method to quote, a key of `intervals`.
    """

    poi: str
    cl: float
    asimov: bool
    verdict: Verdict
    intervals: dict[str, Interval]
    diagnostics: dict[str, float]
    notices: tuple[str, ...]
    warnings: tuple[str, ...]
    advice: tuple[str, ...]
    experiment: ToyBatch = field(repr=False)  # what was fitted
    fits: FitCache = field(repr=False)
    bin_places: Ints = field(repr=False, kw_only=True)  # see `Analysis`
    tool: str | None = None
    quote: str | None = None

    @cached_property
    def remedies(self) -> Remedies:
        """Which sample is to blame, how much more MC is needed, and whether coarser bins do."""
        return remedies_of(self.fits, self._verdict_on_share, self.bin_places)

    @property
    def remedy_advice(self) -> tuple[str, ...]:
        """The remedies in words, where the fit is at risk."""
        if self._verdict_on_share is not Verdict.AT_RISK:
            return ()
        variations, diagnostics = self.experiment.model.variations, self.diagnostics
        is_settled = not diagnostics["noise_share_upper"] > diagnostics["noise_share"]
        is_settled |= not variations or None not in variations.layout.ways
        return tuple(remedies_in_words(self.remedies, self.cl, is_settled))

    @property
    def _verdict_on_share(self) -> Verdict:
        """The remedies lower `noise_share`, and so say nothing where it is not to blame."""
        is_other = self.verdict is Verdict.AT_RISK and self.diagnostics["noise_share"] < NOISE_LIMIT
        return Verdict.UNKNOWN if is_other else self.verdict

    def as_dict(self) -> dict[str, Any]:
        """What ``mccover check --json`` prints. Unbounded and undefined values become None."""
        return {
            "poi": self.poi,
            "verdict": self.verdict.value,
            "warnings": [*self.warnings, *self.notices],
            "diagnostics": _finite(self.diagnostics),
            "intervals": {name: _finite(_numbers(one)) for name, one in self.intervals.items()},
            "quote": self.quote,
            "remedies": self.remedies.as_dict(),
        }

    def _repr_html_(self) -> str:
        """For notebooks."""
        main = (usual_method(self.tool).name, *_COMPARED, self.quote)
        rows = interval_rows(self.intervals, (name for name in self.intervals if name in main))
        level = level_text(self.cl)
        return rendered("assessment/summary.html.jinja", assessment=self, level=level, rows=rows)


def _numbers(interval: Interval) -> dict[str, float]:
    numbers = {name: getattr(interval, name) for name in ("estimate", "lower", "upper", "sigma")}
    if interval.toy_errors is not None:
        numbers["lower_error"], numbers["upper_error"] = interval.toy_errors
    return numbers


def _finite(numbers: dict[str, float]) -> dict[str, float | None]:
    return {name: value if math.isfinite(value) else None for name, value in numbers.items()}
