"""Where a statistic reaches its critical value, for toys that have been fitted."""

from dataclasses import replace
from functools import partial

import numpy as np

from mccover.arrays import Flags, Floats, Ints, set_rows
from mccover.inference.estimates import Estimates, Fitter
from mccover.inference.fit import FitResults, fit
from mccover.inference.minuit import MinuitFitter
from mccover.inference.pair_test import pair_hulls, pair_profile
from mccover.inference.profile import Chart, Profile
from mccover.inference.scan import Edges, first_crossings
from mccover.inference.statistics import Statistic, likelihood_ratio
from mccover.newton import TIGHT
from mccover.objectives.pairs.objective import PairObjective
from mccover.status import Status, succeeded

_RATIO_TOLERANCE = 1e-6  # of a conditional fit, whose value is then exact to its 3/2 power
_SAME_LEVEL = 1e-3


def profile_of(fitter: Fitter, best: Estimates, statistic: Statistic, thorough: bool) -> Profile:
    """A `thorough` profile looks for other minima in each fit."""
    objective = fitter.objective
    if isinstance(objective, PairObjective):
        return pair_profile(objective)

    def lowest(toys: Ints, starts: Floats, fixed: Flags) -> FitResults:
        return fitter.lowest(toys, fitter.local(toys, starts, fixed), fixed)

    tolerance = _RATIO_TOLERANCE if statistic is likelihood_ratio else TIGHT
    local = partial(fit, objective, bounds=fitter.options.bounds, tolerance=tolerance)
    return Profile(objective, lowest if thorough else local, statistic, best.value)


def find_edges(
    fitter: Fitter, best: Estimates, statistic: Statistic, toys: Ints, critical: Floats
) -> Edges:
    """The edges of `toys`, each at its `critical` value: first crossings, or else a hull."""
    count, size = len(toys), fitter.model.n_parameters
    status = np.where(succeeded(best.status[toys]), Status.EDGE_NOT_FOUND, best.status[toys])
    blank = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool), np.zeros((count, 2, size))
    found = Edges(np.full((count, 2), np.nan), status.astype(np.uint8), *blank)
    rows = np.flatnonzero(succeeded(best.status[toys]) & ~np.isnan(critical))
    if isinstance(objective := fitter.objective, PairObjective):
        starts = best.parameters[toys[rows]]
        set_rows(found, rows, pair_hulls(objective, toys[rows], starts, critical[rows]))
    elif not fitter.spec.minuit:
        set_rows(found, rows, _by_newton(fitter, best, statistic, toys[rows], critical[rows]))

    rows = rows[found.status[rows] == Status.EDGE_NOT_FOUND]
    if rows.size and (fitter.spec.minuit or fitter.may_recover):
        again = _by_minuit(fitter, best, statistic, toys[rows], critical[rows])
        edges = found.edges[rows] = np.where(np.isnan(found.edges[rows]), again, found.edges[rows])
        success = Status.OK if fitter.spec.minuit else Status.RECOVERED
        found.status[rows[~np.isnan(edges).any(axis=1)]] = success
    found.edges[np.isnan(found.edges).any(axis=1)] = np.nan
    return found


def crossings(
    fitter: Fitter,
    best: Estimates,
    profile: Profile,
    toys: Ints,
    critical: Floats,
    **options: float,
) -> Edges:
    """The scanner's first crossings on a profile of the fitter's objective."""
    start = replace(profile, statistic=likelihood_ratio).at(toys, best.parameters[toys])
    shift, reach = fitter.objective.noise_scale(toys, start.parameters, start.tangent)
    chart = Chart.around(start.poi + shift, reach, start.poi, best.sigma[toys])
    limits = fitter.options.poi_limits(fitter.model)
    return first_crossings(profile, toys, start, chart, critical, limits, **options)


def _by_newton(
    fitter: Fitter, best: Estimates, statistic: Statistic, toys: Ints, critical: Floats
) -> Edges:
    """Follow one minimum outwards. Search again, thoroughly, if another is lower at an edge."""
    found = crossings(fitter, best, profile_of(fitter, best, statistic, False), toys, critical)
    if not fitter.options.folded.size:
        return found
    thorough = profile_of(fitter, best, statistic, thorough=True)
    limits = fitter.options.poi_limits(fitter.model)
    rows, sides = np.nonzero(np.isfinite(found.edges) & (found.edges != limits))
    starts = np.where(
        fitter.model.is_poi, found.edges[rows, sides, None], found.points[rows, sides]
    )
    moved = np.abs(thorough.at(toys[rows], starts).level ** 2 - critical[rows])
    doubtful = found.status == Status.EDGE_NOT_FOUND
    doubtful[rows[~(moved <= _SAME_LEVEL * critical[rows])]] = True
    if (rows := np.flatnonzero(doubtful)).size:
        set_rows(found, rows, crossings(fitter, best, thorough, toys[rows], critical[rows]))
    return found


def _by_minuit(
    fitter: Fitter, best: Estimates, statistic: Statistic, toys: Ints, critical: Floats
) -> Floats:
    """The edges by MINOS where it finds them, and otherwise by a scan over MIGRAD fits."""
    minuit = MinuitFitter(fitter.objective, fitter.options.bounds)
    edges = np.full((len(toys), 2), np.nan)
    if statistic is likelihood_ratio:
        edges = minuit.minos(toys, best.parameters[toys], critical)
    if (rows := np.flatnonzero(np.isnan(edges).any(axis=1))).size:
        profile = Profile(fitter.objective, minuit.fit, statistic, best.value)
        scanned = crossings(fitter, best, profile, toys[rows], critical[rows]).edges
        edges[rows] = np.where(np.isnan(edges[rows]), scanned, edges[rows])
    return edges
