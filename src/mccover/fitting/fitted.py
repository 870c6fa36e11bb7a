"""The best fits of some experiments, each made once and shared by all that need it."""

from functools import cached_property

import numpy as np

from mccover.arrays import Floats
from mccover.fitting.fits import Fits, best_fits
from mccover.fitting.fitter import Fitter
from mccover.likelihoods.table import LIKELIHOODS
from mccover.model.experiments import Experiments
from mccover.model.projection import Projection, project

# It allows for MC statistics, and has no plateau that a fit could run away to.
_LOCATOR = Fitter(LIKELIHOODS["poisson_bblite"])


class Fitted(dict[Fitter, Fits]):
    """Looking a fitter up fits the experiments with it, unless that has been done."""

    def __init__(self, experiments: Experiments) -> None:
        super().__init__()
        self.experiments = experiments

    def __missing__(self, fitter: Fitter) -> Fits:
        return self.setdefault(fitter, best_fits(fitter, self.experiments, self._head_start()))

    def _head_start(self) -> Floats | None:
        """The fits of a costly model start where the one before ended, and only there."""
        if not self.experiments.model.is_costly:
            return None
        ends = (fit.parameters for fit in reversed(self.values()))
        return next((end for end in ends if np.isfinite(end).all()), self.experiments.model.nominal)

    @cached_property
    def projection(self) -> Projection:
        """The linear fit behind the diagnostics, with the model's tangent at the best fit."""
        if self.experiments.model.is_linear:
            return project(self.experiments)
        return project(self.experiments, self[_LOCATOR].parameters)
