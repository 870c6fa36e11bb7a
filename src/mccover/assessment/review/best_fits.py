"""The two fits that a review sets side by side: the user's own, and the pair test's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.inference.estimates import Fitter
from mccover.inference.fit import covariance_at
from mccover.inference.fit_cache import FitCache
from mccover.inference.limits.native import tool_likelihood
from mccover.inference.methods import PAIR_SCORE, usual_method
from mccover.linalg import diagonal, solve_positive, weighted_gram
from mccover.model.constraints import Terms
from mccover.objectives.native.observables import ToolLikelihood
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
        if not succeeded(best.status)[0] or fits.toys.has_data_without_mc[0]:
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


def pair_points(fits: FitCache, most_toys: int) -> Iterator[tuple[PairPoint, Terms]]:
    """The bins and the constraints at the pair test's estimates; NaN where it has no minimum."""
    objective, best = fits.pair_objective, fits[PAIR_SCORE.spec]
    parameters = np.where(np.isfinite(best.sigma)[:, None], best.parameters, np.nan)
    for own in objective.chunks(toys := fits.toys.rows[:most_toys]):
        terms = objective.constraints.terms(parameters[own], fits.toys.aux[own])
        yield objective.point(toys[own], parameters[own]), terms


@np.errstate(all="ignore")
def pair_covariances(fits: FitCache, pois: Flags, most_toys: int) -> Floats:
    """The sandwich ``H⁻¹ V H⁻¹``, with V the variance of the gradient: (toy, POI, POI)."""
    found = []
    for point, terms in pair_points(fits, most_toys):
        hessian, variance = point.hessian.copy(), _gradient_variance(point)
        diagonal(hessian)[:] += terms.second_derivative
        diagonal(variance)[:] += terms.information
        response = solve_positive(hessian, np.eye(len(pois))[None, :, pois]).mT
        found.append(response @ variance @ response.mT)
    return np.concatenate(found)


def _gradient_variance(point: PairPoint) -> Floats:
    """The variance of the bins' part of the gradient. Folds show what the bins share."""
    if point.folds is None:
        return point.information.copy()
    weights, deviations = point.bin_weights, point.deviations
    rest = weights * np.maximum(1 - weights * np.sum(deviations**2, axis=1), LEAST_REST)
    in_folds = point.jacobian @ (weights[:, None] * deviations).mT
    return weighted_gram(point.jacobian.mT, rest) + in_folds @ in_folds.mT
