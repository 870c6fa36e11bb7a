"""The table of methods. Most are ``<likelihood>.<interval>``, optionally with ``@minuit``."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mccover.arrays import Floats
from mccover.errors import InputError, suggestion
from mccover.inference import intervals
from mccover.inference.calibration import EnsembleSummary
from mccover.inference.estimates import FitSpec
from mccover.inference.fit_cache import PAIR_FIT, FitCache
from mccover.inference.intervals import Evidence, Intervals
from mccover.inference.pseudo_experiments import Centre, Ensemble
from mccover.inference.quantiles import gaussian_quantile, quantile_from_sketch
from mccover.inference.statistics import Statistic, likelihood_ratio, pair_score, score
from mccover.objectives.table import LIKELIHOODS
from mccover.status import succeeded


@dataclass(frozen=True)
class Method:
    """A name, a version, and a function that gives each toy's interval.

    Attributes:
        version: Raise it when the function's numbers change, so that campaigns compute them anew.
        specs: The fits that the function reads, the method's own first.
        statistic: The one that it inverts, if any.
        ensemble: The toys that calibrate that statistic, in place of χ²₁.
        uses_mean: Whether the ensemble only scales the χ² quantile, by its mean.
        uses_true_sigma: Whether a campaign gives it the true parameters.
    """

    name: str
    function: Callable[[Evidence], Intervals] = field(compare=False)
    version: int = 1
    specs: tuple[FitSpec, ...] = ()
    statistic: Statistic | None = None
    ensemble: Ensemble | None = None
    uses_mean: bool = False
    uses_true_sigma: bool = False

    @property
    def spec(self) -> FitSpec:
        return self.specs[0]

    @property
    def kind(self) -> str:
        """The name without the likelihood and the back end, such as ``plr``."""
        return self.name.removesuffix("@minuit").rpartition(".")[2]

    @property
    def has_region(self) -> bool:
        """Whether it has a form for several POIs at once."""
        return self.kind in ("plr", "hessian") or self.name in ("pairs.score", "quoted")

    @property
    def needs_truth(self) -> bool:
        """Whether only a campaign can build this interval."""
        cheats = self.ensemble is not None and self.ensemble.centre is Centre.TRUTH
        return cheats or any(spec.likelihood.needs_truth for spec in self.specs)

    @property
    def uses_truth(self) -> bool:
        """Whether a campaign gives it knowledge that no real analysis has."""
        return self.needs_truth or self.uses_true_sigma

    def critical(self, cl: float, summary: EnsembleSummary) -> Floats:
        """The critical value that each ensemble gives."""
        if self.uses_mean:
            return gaussian_quantile(cl) ** 2 * summary.mean
        return quantile_from_sketch(summary.quantiles, cl)

    def intervals(
        self,
        fits: FitCache,
        cl: float,
        summary: EnsembleSummary | None = None,
        true_parameters: Floats | None = None,
    ) -> Intervals:
        """Each toy's interval. A method with an ensemble needs the `summary` of that."""
        critical = np.full(len(fits.toys), gaussian_quantile(cl) ** 2)
        earlier = [fits[spec].status for spec in self.specs]
        if self.ensemble is not None:
            assert summary is not None
            critical, earlier = self.critical(cl, summary), [*earlier, summary.status]
        truth = true_parameters if self.uses_true_sigma else None
        found = self.function(Evidence(fits, self.specs, cl, critical, truth))
        # Report the first step that failed, since it is the cause.
        for step in reversed(earlier):
            found = found._replace(status=np.where(succeeded(step), found.status, step))
        return found


def _inverting(name: str, statistic: Statistic, ensemble: Ensemble | None = None) -> Method:
    function = partial(intervals.inverted, statistic)
    return Method(name, function, statistic=statistic, ensemble=ensemble)


_PROFILED = Ensemble("profiled", Centre.CONDITIONAL_FIT)
_SMEARED = Ensemble("cousins_highland", Centre.CONDITIONAL_FIT, redraws_nuisances=True)
_BOOTSTRAP = Ensemble("bootstrap", Centre.CONDITIONAL_FIT, redraws_mc=True)
_FOR_ANY_LIKELIHOOD = (Method("hessian", intervals.hessian), _inverting("plr", likelihood_ratio))
_FOR_FULL_BB = (
    _inverting("simplified_fc", likelihood_ratio, Ensemble("simplified", Centre.BEST_FIT)),
    _inverting("profiled_fc", likelihood_ratio, _PROFILED),
    replace(_inverting("bartlett", likelihood_ratio, _PROFILED), uses_mean=True),
    _inverting("cousins_highland", likelihood_ratio, _SMEARED),
    _inverting("fc_cheat", likelihood_ratio, Ensemble("cheat", Centre.TRUTH)),
    _inverting("bootstrap_fc", likelihood_ratio, _BOOTSTRAP),
    Method("heuristic", intervals.heuristic, uses_true_sigma=True),
    Method("heuristic_estimated", intervals.heuristic),
    Method("sandwich", intervals.sandwich),
    _inverting("score", score),
)

PAIR_SCORE = replace(_inverting("pairs.score", pair_score), specs=(PAIR_FIT,))
PAIR_TOYS = replace(_inverting("pairs.toys", pair_score, _BOOTSTRAP), specs=(PAIR_FIT,))
QUOTED = replace(
    PAIR_TOYS,
    name="quoted",
    function=partial(intervals.unless_misfit, pair_score),
    ensemble=replace(_BOOTSTRAP, name="few_events", only_few_events=True),
)


def _on_likelihoods() -> Iterator[Method]:
    for spec in (FitSpec(one, minuit) for minuit in (False, True) for one in LIKELIHOODS.values()):
        lite = spec.likelihood.lite
        for kind in (*_FOR_ANY_LIKELIHOOD, *(_FOR_FULL_BB if lite else ())):
            specs = [spec]
            if lite and kind.function is intervals.heuristic:
                specs.append(replace(spec, likelihood=LIKELIHOODS[lite]))
            name = f"{spec.likelihood.name}.{kind.name}{spec.suffix}"
            yield replace(kind, name=name, specs=tuple(specs))


METHODS = {method.name: method for method in (*_on_likelihoods(), PAIR_SCORE, PAIR_TOYS, QUOTED)}


def require_native(methods: Iterable[Method], tool: str | None) -> None:
    """Refuse the native likelihood for an input that no tool owns."""
    for method in methods:
        if method.spec.likelihood.is_native and tool is None:
            raise InputError(
                f"{method.name} is the likelihood of a file's own tool, and a table, a YAML file "
                f"or the toy has none. Use poisson_bblite.{method.kind}, the usual form."
            )


def usual_method(tool: str | None) -> Method:
    """What the user of a file would quote without mccover."""
    if tool is None:
        return METHODS["poisson_bblite.plr"]
    return METHODS["native.hessian" if tool == "rabbit" else "native.plr"]


def method_named(name: str) -> Method:
    """Look a method up, or explain why there is none of that name."""
    if name in METHODS:
        return METHODS[name]
    likelihood, _, kind = name.removesuffix("@minuit").partition(".")
    if likelihood in LIKELIHOODS and f"gauss_bb.{kind}" in METHODS:
        raise InputError(
            f"Unknown method {name!r}: {kind} needs a full Barlow-Beeston likelihood. "
            f"Use gauss_bb.{kind} or poisson_bb.{kind}."
        )
    raise InputError(f"Unknown method {name!r}. {suggestion(name, METHODS)}")
