"""The pair test as a search uses it: one-sided, at a POI of 0 or above, and without toys."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mccover.arrays import Flags, Floats, Ints, rows_of
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import PAIR_SCORE
from mccover.inference.pair_test import pair_hulls, pair_profile
from mccover.inference.profile import Points
from mccover.model.base import Model
from mccover.objectives.pairs.statistic import Measures


class PairLimits(NamedTuple):
    limit: Floats  # inf where nothing is excluded
    untested: Flags  # it is inf because fits have failed


class PairFits:
    """The pair test's estimate of each toy, and its fit without signal.

    Attributes:
        null: The fits without signal.
        at_null: Their measures. The pull is NaN where the fit has failed.
        misfit: Where the model misses the data, so that nothing is quoted.
        has_few_events: Where toys must calibrate the test.
    """

    def __init__(self, fits: FitCache) -> None:
        spec, model, toys = PAIR_SCORE.spec, fits.model, fits.toys.rows
        self.objective, self._profile = fits.pair_objective, pair_profile(fits.pair_objective)
        self.estimate, at_best = fits.poi(spec), fits.pair_measures()
        self.misfit = at_best.misses_the_data
        best = fits[spec].parameters
        self._best = self._profile.at(toys, np.where(np.isnan(best), model.nominal, best))
        self.null, self.at_null = self._near(toys, self._best, np.zeros(len(toys)))
        # The signal's own MC events count only where there is a signal.
        few = self.at_null.has_few_events | at_best.has_few_events & (self.estimate > 0)
        self.has_few_events = few & np.isfinite(self.at_null.pull)
        # A limit is sought from here. Below 0, a fit may meet negative yields.
        self._start = Points(
            *(
                np.where((self.estimate > 0).reshape(-1, *[1] * (one.ndim - 1)), one, other)
                for one, other in zip(self._best, self.null, strict=True)
            )
        )

    def at(self, toys: Ints, poi: Floats) -> tuple[Points, Measures]:
        """The conditional fits of some toys, each at its own value of the POI."""
        return self._near(toys, rows_of(self._start, toys), poi)

    def limits(self, toys: Ints, cl: float, goal: float = np.inf) -> PairLimits:
        """The μ at which ``Φ(Z(μ))/Φ(Z(0))`` is 1 − cl: a hull's upper edge at that level.

        A limit above the `goal` is only known to lie above it.
        """
        at_null, is_positive = rows_of(self.at_null, toys), self.estimate[toys] > 0
        # A positive estimate is an excess, whatever has become of the score so far from it.
        excess = np.where(is_positive, np.fmax(at_null.pull, 0.0), -deficit_of(at_null))
        levels = -special.ndtri_exp(np.log1p(-cl) + special.log_ndtr(excess))
        limits, untested = np.full(len(toys), np.inf), ~np.isfinite(levels)
        if (rows := np.flatnonzero(~untested)).size:
            starts = self._start.parameters[toys[rows]]
            critical = (levels[rows] + self._downward_bias(toys[rows], starts)) ** 2
            found = pair_hulls(self.objective, toys[rows], starts, critical, goal)
            limits[rows], untested[rows] = found.edges[:, 1], found.untested
        return PairLimits(limits, untested & np.isinf(limits))

    @np.errstate(all="ignore")
    def _downward_bias(self, toys: Ints, parameters: Floats) -> Floats:
        """How far the model's curvature lowers the pull. Where it raises it, nothing is gained."""
        if (model := self.objective.model).is_linear:
            return np.zeros(len(toys))
        parts = self.objective.scores(toys, parameters, model.is_poi)
        return np.fmax(-np.concatenate([one.mean_pull(one.tangents[:, 0]) for one in parts]), 0.0)

    def _near(self, toys: Ints, known: Points, poi: Floats) -> tuple[Points, Measures]:
        points = self._profile.near(toys, known, poi, self.objective.model.nominal)
        measures = self.objective.measures(toys, points.parameters)
        failed = ~np.isfinite(points.level)
        measures.pull[failed] = measures.statistic[failed] = np.nan
        return points, measures


def is_signal_strength(model: Model) -> bool:
    """Whether the POI is free, and scales some process."""
    at_0, at_1 = (model.strengths(np.where(model.is_poi, poi, model.nominal)) for poi in (0, 1))
    return bool(np.isinf(model.prior_width[model.poi_index])) and at_0 != at_1


def signal_only_parameters(model: Model) -> list[str]:
    """The free nuisances that change nothing without signal, such as a floating mass.

    They follow the data's fluctuations, so that the pull at 0 is far wider than a Gaussian.
    """
    null = np.where(model.is_poi, 0.0, model.nominal)
    slopes = model.linearised(null[None], model.templates[None]).jacobian()[0]
    is_idle = np.isinf(model.prior_width) & ~model.is_poi & ~slopes.any(axis=1)
    return [model.parameter_names[k] for k in np.flatnonzero(is_idle)]


def deficit_of(measures: Measures) -> Floats:
    """−Z: the root of the test's statistic where the estimate lies below the tested value."""
    return np.where(measures.pull > 0, -measures.pull, np.sqrt(measures.statistic))


def significance_of(measures: Measures) -> Floats:
    """The pull at 0, less the most that its skewness can add to it.

    Of all sums of events with its variance and fourth cumulant, a plain Poisson count is the most
    skewed. So the pull is read as that of such a count, and turned into its likelihood ratio.
    """
    pull = np.maximum(measures.pull, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        x = pull / np.sqrt(measures.events)
        shrinkage = np.where(x > 1e-4, 2 * ((1 + x) * np.log1p(x) - x) / x**2, 1.0)
    return pull * np.sqrt(np.nan_to_num(shrinkage))
