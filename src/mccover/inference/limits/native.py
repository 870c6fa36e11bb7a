"""The asymptotic limits and significances of Combine and pyhf.

The formulas are those of Cowan, Cranmer, Gross and Vitells, Eur. Phys. J. C 71 (2011) 1554.
"""

from functools import cached_property

import numpy as np
from scipy import special

from mccover.arrays import Floats, Ints, rows_of, set_rows
from mccover.inference.edges import find_edges, profile_of
from mccover.inference.estimates import Estimates, FitSpec, Fitter
from mccover.inference.multistart import other_sides
from mccover.inference.profile import Points, Profile
from mccover.inference.quantiles import gaussian_quantile
from mccover.inference.statistics import likelihood_ratio
from mccover.model.batch import ToyBatch
from mccover.objectives.base import Objective
from mccover.objectives.native.lite import LiteLikelihood
from mccover.objectives.native.objective import NativeLikelihood
from mccover.objectives.native.observables import ToolLikelihood
from mccover.objectives.table import LIKELIHOODS
from mccover.status import succeeded

# Of the nominal POI. It stands for 0, at which a bin without background would have no likelihood.
_NO_SIGNAL = 1e-9
_LEAST_RATIO = 1e-10  # of an Asimov set, which the formula for a deficit divides by
_LOWER = 1e-3  # in −2 ln L
_HIGHER, _NEAR = 0.02, 9.0  # in −2 ln L: a second minimum between these can mislead a tool


def tool_likelihood(batch: ToyBatch) -> ToolLikelihood:
    """The likelihood of the model's own tool; or the lite one, where it has none."""
    return LiteLikelihood(batch) if batch.model.native is None else NativeLikelihood(batch)


def bounded_fitter(objective: ToolLikelihood) -> Fitter:
    """A fitter that keeps the POI at or above 0, and a tool's nuisances within their bounds."""
    model = objective.model
    name = "poisson_bblite" if model.native is None else "native"
    fitter = Fitter(FitSpec(LIKELIHOODS[name]), objective)
    bounds = np.tile([-np.inf, np.inf], (model.n_parameters, 1))
    if fitter.options.bounds is not None:
        bounds[:] = fitter.options.bounds
    bounds[model.poi_index] = _NO_SIGNAL * abs(model.nominal[model.poi_index]), np.inf
    fitter.options = fitter.options._replace(bounds=bounds)
    return fitter


class ToolFits:
    """The fits behind q̃ and q₀, for each toy of a likelihood. A failure gives NaN.

    Attributes:
        null: The fits without signal.
        best: The best fits, with the POI at or above 0.
    """

    def __init__(self, objective: ToolLikelihood, start: Floats | None = None) -> None:
        """A `start` is next to the best fits."""
        self.objective, self.fitter, model = objective, bounded_fitter(objective), objective.model
        self._no_signal = self.fitter.options.poi_limits(model)[0]
        self.null = self.at(self._no_signal, start)
        self.best = self.fitter.best(model.nominal if start is None and model.is_costly else start)
        lower = succeeded(self.null.status) & ~(self.best.value < self.null.value + _LOWER)
        if (rows := np.flatnonzero(lower)).size:
            again = bounded_fitter(objective.of_toys(rows)).best(self.null.parameters[rows])
            set_rows(self.best, rows, again)
        self.estimate = self.best.parameters[:, model.poi_index]

    def at(self, poi: Floats | float, start: Floats | None = None) -> Estimates:
        """The conditional fits at one value of the POI, or at one for each toy."""
        model = self.objective.model
        start = model.nominal if start is None else np.where(np.isnan(start), model.nominal, start)
        return self.fitter.conditional(np.where(model.is_poi, np.reshape(poi, (-1, 1)), start))

    def significance(self, largest: float = np.inf) -> Floats:
        """``√q₀``, with the estimate cut at the `largest` value of the POI."""
        value = self.best.value
        if (self.estimate > largest).any():
            value = np.where(self.estimate > largest, self.at(largest).value, value)
        ratio = np.where(self.estimate <= self._no_signal, 0.0, self.null.value - value)
        return np.sqrt(np.maximum(ratio, 0.0))

    def asimov(self, fits: Estimates) -> "ToolFits":
        """The fits to the Asimov sets that conditional `fits` give. All must have succeeded."""
        objective = self.objective
        return ToolFits(objective.asimov(objective.batch.rows, fits.parameters), fits.parameters)

    @cached_property
    def null_asimov(self) -> "ToolFits":
        return self.asimov(self.null)

    def has_higher_minimum(self, poi: Floats) -> bool:
        """Whether a fit of the first toy, at one of these values of the POI, could end too high:
        from the nominal parameters, or on the other side of a folded one."""
        model, toys, fitter = self.objective.model, np.zeros(len(poi), dtype=np.int64), self.fitter
        lowest = self._profile.near(toys, rows_of(self._at_best, toys), poi)
        values, folded = self.best.value[0] + lowest.level**2, fitter.options.folded
        starts = np.where(model.is_poi, poi[:, None], model.nominal)
        plain = fitter.local(toys, starts, model.is_poi)
        found = bool(np.any(plain.ok & (plain.value > values + _HIGHER)))
        if found or not folded.size:
            return found
        given = toys, lowest.parameters, folded, model.is_poi, fitter.options
        others = other_sides(self.objective, *given)
        rises = others.value - np.repeat(values, len(folded))
        return bool(np.any(others.ok & (rises > _HIGHER) & (rises < _NEAR)))

    def q_tilde(self, toys: Ints, poi: Floats) -> tuple[Floats, Floats]:
        """The statistic of an upper limit, and the parameters of its conditional fits."""
        found = self._profile.near(toys, rows_of(self._at_best, toys), poi)
        return np.where(poi < self.estimate[toys], 0.0, found.level**2), found.parameters

    def observed_limits(self, asimov: "ToolFits", cl: float) -> Floats:
        """Each toy's limit, with the same row of the background-only `asimov` sets."""

        def statistic(objective: Objective, toys: Ints, parameters: Floats, rise: Floats) -> Floats:
            poi, squares = parameters[:, objective.model.poi_index], np.zeros(len(toys))
            if (above := np.flatnonzero(poi > self.estimate[toys])).size:
                expected = asimov.q_tilde(toys[above], poi[above])[0]
                squares[above] = cls_level(log_cls(np.maximum(rise[above], 0.0), expected)) ** 2
            return squares

        toys = self.objective.batch.rows
        critical = np.full(len(toys), gaussian_quantile(cl) ** 2)
        return find_edges(self.fitter, self.best, statistic, toys, critical).edges[:, 1]

    def expected_limits(self, cl: float, quantiles: Floats) -> Floats:
        """The band (toy, quantile), where these are fits to background-only Asimov sets."""
        levels = special.ndtri(quantiles) - special.ndtri((1 - cl) * quantiles)
        rows = self.objective.batch.rows
        toys, critical = np.repeat(rows, len(levels)), np.tile(levels**2, len(rows))
        found = find_edges(self.fitter, self.best, likelihood_ratio, toys, critical)
        return found.edges[:, 1].reshape(len(rows), -1)

    @cached_property
    def _profile(self) -> Profile:
        return profile_of(self.fitter, self.best, likelihood_ratio, thorough=True)

    @cached_property
    def _at_best(self) -> Points:
        local = profile_of(self.fitter, self.best, likelihood_ratio, thorough=False)
        return local.at(self.objective.batch.rows, self.best.parameters)


@np.errstate(invalid="ignore")
def log_cls(observed: Floats, expected: Floats) -> Floats:
    """ln CLs, from q̃ of the data and of the background-only Asimov set."""
    separation = np.sqrt(np.maximum(expected, _LEAST_RATIO))
    deficit = np.where(
        observed <= expected, np.sqrt(observed), (observed + expected) / (2 * separation)
    )
    logarithms: Floats = special.log_ndtr(-deficit) - special.log_ndtr(separation - deficit)
    return np.minimum(logarithms, 0.0)


def cls_level(logarithms: Floats) -> Floats:
    """ln CLs as a two-sided number of σ, which rises about linearly with the POI."""
    levels: Floats = -special.ndtri_exp(logarithms - np.log(2))
    return levels
