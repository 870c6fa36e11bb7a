"""The two fits that a review sets side by side: the user's own, and the pair test's."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, joined
from mccover.inference.estimates import Fitter
from mccover.inference.fit import covariance_at
from mccover.inference.fit_cache import FitCache
from mccover.inference.limits.native import tool_likelihood
from mccover.inference.methods import PAIR_SCORE, usual_method
from mccover.linalg import diagonal, solve_positive, weighted_gram
from mccover.objectives.native.observables import ToolLikelihood
from mccover.objectives.pairs.objective import PairObjective
from mccover.objectives.pairs.point import PairPoint
from mccover.objectives.pairs.statistic import LEAST_REST
from mccover.status import succeeded


class UsualFit(NamedTuple):
    """The tool's own fit of one data set, or else the lite one. A failed one is all NaN."""

    fitter: Fitter
    likelihood: ToolLikelihood  # the fitter's, with its per-bin parameters
    parameters: Floats
    covariance: Floats
    deviance: float  # −2 ln L, over that of the saturated model

    @classmethod
    def of(cls, fits: FitCache, tool: str | None, pois: Flags) -> "UsualFit":
        spec = usual_method(tool).spec
        fitter, best = fits.fitter(spec), fits[spec]
        likelihood = fitter.objective
        if not isinstance(likelihood, ToolLikelihood):
            likelihood = tool_likelihood(fits.toys)
        # A likelihood leaves out a bin without MC, and so would ignore the data there.
        if not succeeded(best.status)[0] or fits.toys.data[0, fits.model.empty_bins].any():
            blank = np.full((len(pois), len(pois)), np.nan)
            return cls(fitter, likelihood, blank[0], blank, np.nan)
        bounds = fitter.options.bounds
        covariance = covariance_at(likelihood, fits.toys.rows, best.parameters, bounds, pois)
        return cls(fitter, likelihood, best.parameters[0], covariance[0], float(best.value[0]))

    @property
    def errors(self) -> Floats:
        """NaN for a nuisance that is held on a bound."""
        variances = np.diag(self.covariance)
        return np.sqrt(np.where(variances > 0, variances, np.nan))


class PairFits(NamedTuple):
    """One row for each toy. All is NaN where the pair test has no minimum."""

    poi_covariance: Floats  # (toy, POI, POI)
    misfit: Floats  # Q, whose mean at the truth is the number of constraints
    misfit_variance: Floats  # of the bins' part of it

    @classmethod
    def of(cls, fits: FitCache, pois: Flags, most_toys: int) -> "PairFits":
        objective, best = fits.objective(PAIR_SCORE.spec.likelihood), fits[PAIR_SCORE.spec]
        assert isinstance(objective, PairObjective)
        toys = fits.toys.rows[:most_toys]
        parameters = np.where(np.isfinite(best.sigma)[:, None], best.parameters, np.nan)
        return joined(
            [
                _pair_fits(objective, toys[own], parameters[toys[own]], pois)
                for own in objective.chunks(toys)
            ]
        )


@np.errstate(all="ignore")
def _pair_fits(objective: PairObjective, toys: Ints, parameters: Floats, pois: Flags) -> PairFits:
    """The covariance is the sandwich ``H⁻¹ V H⁻¹``, with V the variance of the gradient."""
    point, aux = objective.point(toys, parameters), objective.batch.aux[toys]
    terms = objective.constraints.terms(parameters, aux)
    hessian, variance = point.hessian.copy(), _gradient_variance(point)
    diagonal(hessian)[:] += terms.second_derivative
    diagonal(variance)[:] += terms.information
    response = solve_positive(hessian, np.eye(len(pois))[None, :, pois]).mT
    misfit = point.weighing.scale[:, 0] * point.pairs.sum(axis=1) + terms.value.sum(axis=1)
    return PairFits(response @ variance @ response.mT, misfit, _misfit_variance(point))


def _gradient_variance(point: PairPoint) -> Floats:
    """Of the bins' part. Folds show what the bins share, as they do for the score."""
    if point.folds is None:
        return point.information.copy()
    weights, deviations = point.bin_weights, point.deviations
    rest = weights * np.maximum(1 - weights * np.sum(deviations**2, axis=1), LEAST_REST)
    in_folds = point.jacobian @ (weights[:, None] * deviations).mT
    return weighted_gram(point.jacobian.mT, rest) + in_folds @ in_folds.mT


def _misfit_variance(point: PairPoint) -> Floats:
    """Twice the sum of the squared covariances of the weighted residuals."""
    squares = np.sum((point.bin_weights * point.squares) ** 2, axis=1)
    if point.folds is not None:
        # A product of two different folds has no bias from their small number.
        scaled = point.deviations * np.sqrt(point.bin_weights)[:, None]
        between = (scaled @ scaled.mT) ** 2 - scaled**2 @ (scaled**2).mT
        diagonal(between)[:] = 0.0
        squares += np.maximum(between.sum(axis=(1, 2)), 0.0)
    return 2 * squares
