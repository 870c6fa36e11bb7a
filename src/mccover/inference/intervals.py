"""The built-in ways from fits to an interval. `methods` gives them their names."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Statuses
from mccover.inference.edges import find_edges
from mccover.inference.estimates import FitSpec
from mccover.inference.fit_cache import FitCache
from mccover.inference.statistics import Statistic
from mccover.linalg import solve_positive
from mccover.model.linearised_fit import linearised_asimov_fit, linearised_fit
from mccover.status import Status, succeeded


class Intervals(NamedTuple):
    """Each toy's interval. An edge is ±inf where unbounded, and NaN where it failed."""

    lower: Floats
    upper: Floats
    critical: Floats
    status: Statuses


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a method is given."""

    fits: FitCache  # which holds the toys too
    specs: tuple[FitSpec, ...]  # the fits that the method has asked for
    cl: float
    critical: Floats  # for each toy: the χ² quantile, or that of the method's ensemble
    true_parameters: Floats | None  # only in a campaign, and for a method that uses them


def hessian(evidence: Evidence) -> Intervals:
    return _symmetric(evidence, evidence.fits[evidence.specs[0]].sigma)


def sandwich(evidence: Evidence) -> Intervals:
    """``√[H⁻¹ I H⁻¹]`` of the POI at the best fit: Newey and Windmeijer's many-moment variance."""
    fits, (spec,) = evidence.fits, evidence.specs
    objective, sigma = fits.objective(spec.likelihood), np.full(len(fits.toys), np.nan)
    toys = np.flatnonzero(succeeded(fits[spec].status))
    hessian, information = (
        objective.evaluate(toys, fits[spec].parameters[toys], kind).curvature
        for kind in (False, True)
    )
    response = solve_positive(hessian, fits.model.poi_axis[None, :, None])[:, :, 0]
    sigma[toys] = np.sqrt(np.vecdot(response, np.matvec(information, response)))
    return _symmetric(evidence, sigma)


def heuristic(evidence: Evidence) -> Intervals:
    """``σ̄ √(1 + 1/k) σ(BB)/σ(lite)``. Without the truth, σ̄ and k come from each toy."""
    full, lite = (evidence.fits[spec] for spec in evidence.specs)
    if evidence.true_parameters is None:
        linear = linearised_fit(evidence.fits.toys, lite.parameters)
        exact = linear.sigma_infinite_mc
    else:
        linear = linearised_asimov_fit(evidence.fits.model, evidence.true_parameters)
        exact = linear.sigma
    return _symmetric(
        evidence, exact * np.sqrt(1 + linear.inverse_mc_ratio) * full.sigma / lite.sigma
    )


def inverted(statistic: Statistic, evidence: Evidence) -> Intervals:
    """The values of the POI at which a statistic stays below its critical value."""
    fits, (spec,) = evidence.fits, evidence.specs
    found = find_edges(fits.fitter(spec), fits[spec], statistic, fits.toys.rows, evidence.critical)
    return Intervals(found.edges[:, 0], found.edges[:, 1], evidence.critical, found.status)


def unless_misfit(statistic: Statistic, evidence: Evidence) -> Intervals:
    """The pair test's interval, but none where the model misses the data."""
    missed = evidence.fits.pair_measures().misses_the_data
    found = inverted(statistic, evidence)
    found.lower[missed] = found.upper[missed] = np.nan
    found.status[missed] = Status.MISFIT
    return found


def _symmetric(evidence: Evidence, sigma: Floats) -> Intervals:
    fits, spec = evidence.fits, evidence.specs[0]
    estimate, half_width = fits.poi(spec), np.sqrt(evidence.critical) * sigma
    status = np.where(np.isnan(half_width), np.uint8(Status.EDGE_NOT_FOUND), fits[spec].status)
    return Intervals(estimate - half_width, estimate + half_width, evidence.critical, status)
