"""The table of methods. A method is ``<likelihood>.<interval>``, optionally with ``@minuit``.

This module loads no compiled code, so that a configuration is checked at once.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto

from mccover.errors import InputError, suggestion
from mccover.fitting.fitter import Fitter
from mccover.likelihoods.table import LIKELIHOODS, PAIRS


class Construction(Enum):
    """How the edges follow from a fit."""

    HESSIAN = auto()
    SANDWICH = auto()
    HEURISTIC = auto()
    ASYMPTOTIC = auto()  # a test statistic, below the χ² quantile
    QUANTILE = auto()  # the same, below a quantile of an ensemble
    BARTLETT = auto()  # the same, below the χ² quantile times the mean of an ensemble
    HULL = auto()  # all that the pair test accepts
    QUOTE = auto()  # the same, unless the model misses the data


class Centre(Enum):
    """The point that an ensemble is drawn around."""

    CONDITIONAL_FIT = auto()
    BEST_FIT = auto()
    TRUTH = auto()


@dataclass(frozen=True)
class Ensemble:
    """A recipe for pseudo-experiments."""

    name: str
    centre: Centre
    redraws_nuisances: bool = False  # from their post-fit covariance
    redraws_mc: bool = False  # and the auxiliary measurements
    only_few_events: bool = False  # elsewhere χ²₁ stands in for it


@dataclass(frozen=True)
class IntervalKind:
    """One row of the table."""

    name: str
    construction: Construction
    ensemble: Ensemble | None = None
    statistic: str = "ratio"  # a key of `fitting.statistics.STATISTICS`
    needs_full_bb: bool = True
    uses_true_sigma: bool = False  # where the truth is known; otherwise σ̄ is estimated


_PROFILED = Ensemble("profiled", Centre.CONDITIONAL_FIT)
_SIMPLIFIED = Ensemble("simplified", Centre.BEST_FIT)
_SMEARED = Ensemble("cousins_highland", Centre.CONDITIONAL_FIT, redraws_nuisances=True)
_CHEAT = Ensemble("cheat", Centre.TRUTH)
_BOOTSTRAP = Ensemble("bootstrap", Centre.CONDITIONAL_FIT, redraws_mc=True)

INTERVALS = {
    interval.name: interval
    for interval in (
        IntervalKind("hessian", Construction.HESSIAN, needs_full_bb=False),
        IntervalKind("plr", Construction.ASYMPTOTIC, needs_full_bb=False),
        IntervalKind("simplified_fc", Construction.QUANTILE, _SIMPLIFIED),
        IntervalKind("profiled_fc", Construction.QUANTILE, _PROFILED),
        IntervalKind("bartlett", Construction.BARTLETT, _PROFILED),
        IntervalKind("cousins_highland", Construction.QUANTILE, _SMEARED),
        IntervalKind("fc_cheat", Construction.QUANTILE, _CHEAT),
        IntervalKind("bootstrap_fc", Construction.QUANTILE, _BOOTSTRAP),
        IntervalKind("heuristic", Construction.HEURISTIC, uses_true_sigma=True),
        IntervalKind("heuristic_estimated", Construction.HEURISTIC),
        IntervalKind("sandwich", Construction.SANDWICH),
        IntervalKind("score", Construction.ASYMPTOTIC, statistic="score"),
    )
}


@dataclass(frozen=True)
class Method:
    """An interval built on a fit."""

    fitter: Fitter
    interval: IntervalKind

    @property
    def name(self) -> str:
        if self.interval.construction is Construction.QUOTE:
            return self.interval.name
        return f"{self.fitter.likelihood.name}.{self.interval.name}{self.fitter.suffix}"

    @property
    def fitters(self) -> tuple[Fitter, ...]:
        """All fits that the interval reads, its own first."""
        lite = self.fitter.likelihood.lite
        if self.interval.construction is Construction.HEURISTIC and lite:
            return self.fitter, Fitter(LIKELIHOODS[lite], self.fitter.minuit)
        return (self.fitter,)

    @property
    def needs_truth(self) -> bool:
        """Whether only a campaign can build this interval."""
        ensemble = self.interval.ensemble
        cheats = ensemble is not None and ensemble.centre is Centre.TRUTH
        return cheats or self.fitter.likelihood.needs_truth

    @property
    def uses_truth(self) -> bool:
        """Whether a campaign gives it knowledge that no real analysis has."""
        return self.needs_truth or self.interval.uses_true_sigma


def require_native(methods: Iterable[Method], tool: str | None) -> None:
    """Refuse the native likelihood for an input that no tool owns."""
    for method in methods:
        if method.fitter.likelihood.is_native and tool is None:
            raise InputError(
                f"{method.name} is the likelihood of a file's own tool, and a table, a YAML file "
                f"or the toy has none. Use poisson_bblite.{method.interval.name}, the usual form."
            )


def _of_pairs(name: str, construction: Construction, ensemble: Ensemble | None = None) -> Method:
    return Method(Fitter(PAIRS), IntervalKind(name, construction, ensemble))


_FEW_EVENTS = replace(_BOOTSTRAP, name="few_events", only_few_events=True)
PAIR_SCORE = _of_pairs("score", Construction.HULL)
PAIR_TOYS = _of_pairs("toys", Construction.HULL, _BOOTSTRAP)
QUOTED = _of_pairs("quoted", Construction.QUOTE, _FEW_EVENTS)

METHODS = {
    method.name: method
    for minuit in (False, True)
    for likelihood in LIKELIHOODS.values()
    for interval in INTERVALS.values()
    if likelihood.is_full_bb or not interval.needs_full_bb
    for method in [Method(Fitter(likelihood, minuit), interval)]
} | {method.name: method for method in (PAIR_SCORE, PAIR_TOYS, QUOTED)}


def usual_method(tool: str | None) -> Method:
    """What the user of a file would quote without mccover."""
    if tool is None:
        return METHODS["poisson_bblite.plr"]
    return METHODS["native.hessian" if tool == "rabbit" else "native.plr"]


def method_named(name: str) -> Method:
    """Look a method up, or explain why there is none of that name."""
    if name in METHODS:
        return METHODS[name]
    likelihood, _, interval = name.removesuffix("@minuit").partition(".")
    if likelihood in LIKELIHOODS and interval in INTERVALS:
        raise InputError(
            f"Unknown method {name!r}: {interval} needs a full Barlow-Beeston likelihood. "
            f"Use gauss_bb.{interval} or poisson_bb.{interval}."
        )
    raise InputError(f"Unknown method {name!r}. {suggestion(name, METHODS)}")
