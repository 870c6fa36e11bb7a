"""The fits of a batch of toys, each made once and shared by all that need it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints, Statuses
from mccover.inference.estimates import Estimates, FitSpec, Fitter
from mccover.model.batch import ToyBatch
from mccover.model.linearised_fit import LinearisedFit, linearised_fit
from mccover.objectives.base import Objective
from mccover.objectives.pairs.objective import PairObjective
from mccover.objectives.pairs.statistic import Measures
from mccover.objectives.table import LIKELIHOODS, PAIRS, Likelihood

PAIR_FIT = FitSpec(PAIRS)
# It allows for MC statistics, and has no plateau that a fit could run away to.
_LOCATOR = FitSpec(LIKELIHOODS["poisson_bblite"])


class ToyFits(NamedTuple):
    """What a campaign stores. `status` is the best fit's; a failed conditional fit leaves NaN."""

    estimate: Floats
    sigma: Floats
    t_true: Floats  # the profile-likelihood ratio at the true POI
    value: Floats  # −2 ln L at the best fit
    parameters: Floats
    conditional: Floats  # the parameters of the conditional fit at the true POI
    left_out: Ints
    status: Statuses

    @property
    def best(self) -> Estimates:
        return Estimates(self.parameters, self.value, self.sigma, self.left_out, self.status)


class FitCache(dict[FitSpec, Estimates]):
    """Looking a `FitSpec` up gives the best fits of the toys, and makes them if need be."""

    def __init__(self, toys: ToyBatch) -> None:
        super().__init__()
        self.toys, self.model = toys, toys.model
        self._objectives: dict[Likelihood, Objective] = {}

    def __missing__(self, spec: FitSpec) -> Estimates:
        return self.setdefault(spec, self.fitter(spec).best(self._head_start()))

    def objective(self, likelihood: Likelihood) -> Objective:
        if likelihood not in self._objectives:
            self._objectives[likelihood] = likelihood(self.toys)
        return self._objectives[likelihood]

    @property
    def pair_objective(self) -> PairObjective:
        objective = self.objective(PAIRS)
        assert isinstance(objective, PairObjective)
        return objective

    def fitter(self, spec: FitSpec) -> Fitter:
        return Fitter(spec, self.objective(spec.likelihood))

    def poi(self, spec: FitSpec) -> Floats:
        """Each toy's estimate."""
        return self[spec].parameters[:, self.model.poi_index]

    def pair_measures(self) -> Measures:
        """What decides whether the pair test's interval holds, at each toy's estimate."""
        best = self[PAIR_FIT]
        found = self.pair_objective.measures(self.toys.rows, best.parameters)
        has_no_profile = np.isinf(best.sigma)
        found.chi2[has_no_profile], found.events[has_no_profile] = np.nan, np.inf
        return found

    def at_truth(self, spec: FitSpec, true_parameters: Floats) -> ToyFits:
        """The best fit, which knows nothing of the truth, and the conditional fit there."""
        best, conditional = self[spec], self.fitter(spec).conditional(true_parameters)
        fitted = best.value, best.parameters, conditional.parameters, best.left_out, best.status
        return ToyFits(self.poi(spec), best.sigma, conditional.value - best.value, *fitted)

    @cached_property
    def linearised_fit(self) -> LinearisedFit:
        """The linear fit behind the diagnostics, with the model linearised at the best fit."""
        if self.model.is_linear:
            return linearised_fit(self.toys)
        return linearised_fit(self.toys, self[_LOCATOR].parameters)

    def _head_start(self) -> Floats | None:
        """The fits of a costly observation start where the one before ended, and only there."""
        if not self.model.is_costly:
            return None
        ends = (fit.parameters for fit in reversed(self.values()) if self.toys.is_observation)
        return next((end for end in ends if np.isfinite(end).all()), self.model.nominal)
