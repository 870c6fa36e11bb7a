"""What `check` returns."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from mccover.arrays import Floats, Ints
from mccover.assessment.advice import Answer
from mccover.assessment.diagnostics.verdict import NOISE_LIMIT, Verdict
from mccover.assessment.interval import Interval as Interval
from mccover.assessment.interval import interval_rows
from mccover.assessment.remedies import Remedies, best_remedy, remedies_in_words, remedies_of
from mccover.assessment.review.breakdown import Breakdown
from mccover.assessment.review.contours import Contour
from mccover.assessment.review.goodness import GoodnessOfFit
from mccover.assessment.review.nuisances import Nuisance
from mccover.assessment.review.review import Review
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import PAIR_TOYS, usual_method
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
        others: The assessments of any further POIs; see `pois`.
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
    answer: Answer = field(repr=False, kw_only=True)  # the parts of `advice`
    review: Review = field(repr=False, kw_only=True)
    tool: str | None = None
    quote: str | None = None
    others: tuple["Assessment", ...] = field(default=(), repr=False)

    @property
    def pois(self) -> dict[str, "Assessment"]:
        """One assessment for each POI, with the others profiled. The first is this one."""
        return {one.poi: one for one in (self, *self.others)}

    @property
    def usual(self) -> str:
        """The method that the user would quote without mccover, a key of `intervals`."""
        name = usual_method(self.tool).name
        return name if name in self.intervals else name.replace(".plr", ".hessian")

    @property
    def parameters(self) -> tuple[Nuisance, ...]:
        """Each nuisance's pull, constraint and impact, the largest impact first."""
        return self.review.nuisances

    @property
    def breakdown(self) -> Breakdown:
        """The usual error of the POI, by source."""
        return self.review.breakdown

    @property
    def goodness_of_fit(self) -> GoodnessOfFit:
        """Whether the model describes the data, once MC noise is allowed for."""
        return self.review.goodness_of_fit

    @property
    def correlation(self) -> Floats:
        """The correlation matrix of the POIs in the usual fit, in the order of `pois`."""
        return self.review.correlation

    def contours(self, first: str, second: str) -> tuple[Contour, ...]:
        """The native and the quoted region of two POIs, at 68.27% and at 95%."""
        return self.review.contours(first, second)

    def joined_by(self, others: Sequence["Assessment"]) -> "Assessment":
        """This assessment, with those of the other POIs and all that only they have to say."""
        warnings, notices = list(self.warnings), list(self.notices)
        for one in others:
            warnings += [f"For {one.poi}: {x}" for x in one.warnings if x not in self.warnings]
            notices += [f"For {one.poi}: {x}" for x in one.notices if x not in self.notices]
        if others and any(one.quote == PAIR_TOYS.name for one in (self, *others)):
            warnings.append("Joint regions are not calibrated by toys, and events are few here.")
        return replace(self, others=tuple(others), warnings=tuple(warnings), notices=tuple(notices))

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
    def usual_text(self) -> str:
        """The user's own interval, as a sentence."""
        own = self.intervals[self.usual]
        kind = "Hessian" if self.usual.endswith("hessian") else "profile-likelihood"
        whose = f"{self.tool}: its" if self.tool else "Barlow-Beeston lite: its"
        estimate, lower, upper = map(own.text, (own.estimate, own.lower, own.upper))
        numbers = "undefined" if own.undefined else f"{self.poi} = {estimate} [{lower}, {upper}]"
        return f"Compare with {whose} {kind} interval is {numbers}."

    @property
    def next_step(self) -> str:
        """What to do about the verdict."""
        if self.quote is None:
            return "Heed the warnings, and check again."
        if self.verdict is Verdict.UNKNOWN:
            return self.answer.question or "Fix or constrain one of the processes that are alike."
        if self.verdict is Verdict.SAFE:
            own = "Quote the interval above, which differs from your own."
            return own if self.answer.comparison else "None. Your own interval will do."
        remedy = best_remedy(self.remedies) if self.remedy_advice else self.answer.question
        return f"Quote the interval above, and not your own. {remedy}".strip()

    @property
    def _verdict_on_share(self) -> Verdict:
        """The remedies lower `noise_share`, and so say nothing where it is not to blame."""
        is_other = self.verdict is Verdict.AT_RISK and self.diagnostics["noise_share"] < NOISE_LIMIT
        return Verdict.UNKNOWN if is_other else self.verdict

    def as_dict(self, contours: Iterable[tuple[str, str]] = ()) -> dict[str, Any]:
        """What ``mccover check --json`` prints. Unbounded and undefined values become None.

        Args:
            contours: The pairs of POIs whose contours are wanted.
        """
        first = self._of_the_poi()
        found = {
            "poi": self.poi,
            "verdict": first.pop("verdict"),
            "warnings": [*self.warnings, *self.notices],
            **first,
            "parameters": [one.as_dict() for one in self.parameters],
            "goodness_of_fit": self.goodness_of_fit._asdict(),
            "pois": {name: one._of_the_poi() for name, one in self.pois.items()},
            "correlation": self.correlation.tolist(),
            "contours": [one.as_dict() for pair in contours for one in self.contours(*pair)],
        }
        return without_non_finite(found)

    def _of_the_poi(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict.value,
            "diagnostics": self.diagnostics,
            "intervals": {name: _numbers(one) for name, one in self.intervals.items()},
            "quote": self.quote,
            "remedies": self.remedies.as_dict(),
            "breakdown": self.breakdown._asdict(),
        }

    def _repr_html_(self) -> str:
        """The summary that a notebook shows."""
        main = (self.usual, *_COMPARED, self.quote)
        rows = interval_rows(self.intervals, (name for name in self.intervals if name in main))
        level = level_text(self.cl)
        return rendered("assessment/summary.html.jinja", assessment=self, level=level, rows=rows)


def _numbers(interval: Interval) -> dict[str, float]:
    numbers = {name: getattr(interval, name) for name in ("estimate", "lower", "upper", "sigma")}
    if interval.toy_errors is not None:
        numbers["lower_error"], numbers["upper_error"] = interval.toy_errors
    return numbers


def without_non_finite(value: Any) -> Any:
    """A copy of nested lists and dicts, with None for each NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: without_non_finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(without_non_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
