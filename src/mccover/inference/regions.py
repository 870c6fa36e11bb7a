"""Joint regions of several POIs: their test at one point, and the outline of one in a plane."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, Statuses, joined
from mccover.inference.estimates import Estimates, FitSpec, Fitter
from mccover.inference.fit import FitResults, covariance_at
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import QUOTED, Method
from mccover.inference.pair_test import ruggedness
from mccover.inference.profile import Chart, Profile
from mccover.inference.scan import first_crossings, hulls
from mccover.inference.statistics import Statistic, likelihood_ratio
from mccover.linalg import solve_positive
from mccover.newton import solve_free
from mccover.objectives.base import Objective
from mccover.objectives.pairs.objective import PairObjective
from mccover.status import Status, succeeded

_OUTLINE_TOLERANCE = 1e-4


class JointTest(NamedTuple):
    """Each toy's test of a point. Its region holds that if `statistic` is below χ²'s quantile."""

    statistic: Floats  # NaN where the toy has no region
    status: Statuses


def joint_test(method: Method, fits: FitCache, tested: Flags, point: Floats) -> JointTest:
    """Test the values that `point` has in the `tested` parameters, with all others profiled."""
    best, fitter = fits[method.spec], fits.fitter(method.spec)
    toys, statistic = np.flatnonzero(succeeded(best.status)), np.full(len(best.status), np.nan)
    point = np.broadcast_to(point, best.parameters.shape)
    if method.kind == "hessian":
        covariance = covariance_at(
            fitter.objective, toys, best.parameters[toys], fitter.options.bounds, tested
        )
        miss = (point - best.parameters)[toys][:, tested]
        scaled = solve_positive(covariance[:, tested][:, :, tested], miss[:, :, None])
        statistic[toys] = np.vecdot(miss, scaled[:, :, 0])
    elif method.spec.likelihood.is_pairs:
        statistic[toys] = _pair_test(fitter, toys, tested, point[toys], best.parameters[toys])
    else:
        statistic = np.maximum(fitter.conditional(point, tested).value - best.value, 0.0)
    status = np.where(np.isnan(statistic), np.uint8(Status.NOT_CONVERGED), best.status)
    if method == QUOTED:
        missed = fits.pair_measures().misses_the_data
        statistic[missed], status[missed] = np.nan, Status.MISFIT
    return JointTest(statistic, status)


def _pair_test(fitter: Fitter, toys: Ints, tested: Flags, point: Floats, best: Floats) -> Floats:
    """The nuisances start from their estimates, as they do for a contour."""
    found = fitter.local(toys, np.where(tested, point, best), tested)
    statistic = joint_pair_score(tested, fitter.objective, toys, found.parameters, found.value)
    return np.where(found.ok, statistic, np.nan)


@np.errstate(all="ignore")
def joint_pair_score(
    tested: Flags, objective: Objective, toys: Ints, parameters: Floats, rise: Floats
) -> Floats:
    """The `Statistic` of the pair test, for several parameters."""
    assert isinstance(objective, PairObjective)
    parts = objective.scores(toys, parameters, tested) if toys.size else ()
    return np.concatenate([np.zeros(0), *(scores.joint_statistic() for scores in parts)])


@dataclass(frozen=True, eq=False)
class _Rays(Profile):
    """Lines through one toy's estimate. To the scanner, each is a toy, and the distance its POI."""

    origin: Floats  # (parameter,)
    directions: Floats  # (line, parameter)

    @property
    def tested(self) -> Flags:
        return np.logical_or.reduce(self.directions != 0)

    def located(self, toys: Ints, found: FitResults) -> tuple[Floats, Floats]:
        own = self.directions[toys]
        followed = solve_free(found.hessian, found.held, np.matvec(found.hessian, own))
        distance = np.vecdot(found.parameters - self.origin, own) / np.vecdot(own, own)
        return distance, own - np.nan_to_num(followed)

    def placed(self, toys: Ints, poi: Floats, parameters: Floats) -> Floats:
        return np.where(self.tested, self.origin + poi[:, None] * self.directions[toys], parameters)


@np.errstate(all="ignore")
def region_edges(fits: FitCache, spec: FitSpec, directions: Floats, critical: float) -> Floats:
    """The edges of one data set's region, on lines through its estimate: (line, side).

    `directions` is (line, parameter), each about one error long, and the result counts those. It is
    ±inf where the region does not end, and NaN where the fits fail.
    """
    fitter, lines = fits.fitter(spec), np.arange(len(directions))
    rays, criticals = _rays(fitter, fits[spec], directions), np.full(len(lines), critical)
    start = rays.at(lines, np.tile(rays.origin, (len(lines), 1)))
    zeros, ones = np.zeros(len(lines)), np.ones(len(lines))
    if isinstance(objective := fitter.objective, PairObjective):
        [scores] = objective.scores(lines[:1], rays.origin[None], rays.tested)
        tangents = directions[:, rays.tested] @ scores.tangents[0]
        measures = joined([scores.along(tangent[None]) for tangent in tangents])
        chart = Chart.around(zeros, measures.reach, zeros, ones)
        rugged = ruggedness(fits.model, measures, criticals)
        return hulls(rays, lines, start, chart, criticals, *rugged).edges
    limits = np.array([-np.inf, np.inf])
    if fitter.options.bounds is not None:
        moving = np.where(directions != 0, directions, np.nan)[:, :, None]
        ends = np.sort((fitter.options.bounds - rays.origin[:, None]) / moving)
        limits = np.column_stack([np.nanmax(ends[..., 0], axis=1), np.nanmin(ends[..., 1], axis=1)])
    chart = Chart.around(zeros, np.inf * ones, zeros, ones)
    return first_crossings(rays, lines, start, chart, criticals, limits, _OUTLINE_TOLERANCE).edges


def _rays(fitter: Fitter, best: Estimates, directions: Floats) -> _Rays:
    statistic: Statistic = likelihood_ratio
    if fitter.spec.likelihood.is_pairs:
        statistic = partial(joint_pair_score, np.logical_or.reduce(directions != 0))

    def lowest(lines: Ints, starts: Floats, fixed: Flags) -> FitResults:
        return fitter.lowest(0 * lines, fitter.local(0 * lines, starts, fixed), fixed)

    def of_the_toy(objective: Objective, lines: Ints, parameters: Floats, rise: Floats) -> Floats:
        return statistic(objective, 0 * lines, parameters, rise)

    minimum = np.repeat(best.value, len(directions))
    return _Rays(fitter.objective, lowest, of_the_toy, minimum, best.parameters[0], directions)
