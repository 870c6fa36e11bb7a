"""The curves that an assessment's intervals are cut from."""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.assessment.result import Assessment
from mccover.fitting.edges import Scan
from mccover.fitting.pair_edges import at_estimates
from mccover.fitting.statistics import STATISTICS
from mccover.intervals.methods import METHODS
from mccover.pairs.profile import rows_of, solve_at
from mccover.status import succeeded

SHOWN = (
    "native.plr",
    "poisson.plr",
    "poisson_bblite.plr",
    "poisson_bb.plr",
    "poisson_bb.score",
    "pairs.score",
)
_POINTS = 61
_MARGIN = 1.6  # in half-widths


class Profiles(NamedTuple):
    poi: Floats
    statistics: dict[str, Floats]  # by method; not finite where there is no fit


def scan_profiles(assessment: Assessment) -> Profiles:
    """Scan each statistic a little beyond the widest of the bounded intervals."""
    experiment, intervals = assessment.experiment, assessment.intervals
    shown = [name for name in SHOWN if name in intervals]
    bounded = [intervals[name] for name in shown if math.isfinite(intervals[name].half_width)]
    if not bounded:
        return Profiles(np.empty(0), {})
    low = min(one.estimate + _MARGIN * (one.lower - one.estimate) for one in bounded)
    high = max(one.estimate + _MARGIN * (one.upper - one.estimate) for one in bounded)
    poi, statistics = np.linspace(low, high, _POINTS), {}
    for name in shown:
        method = METHODS[name]
        fit = assessment.fits[method.fitter]
        if not succeeded(fit.status)[0] or intervals[name].undefined:
            continue
        if method.fitter.likelihood.is_pairs:
            solver, rows, best = at_estimates(experiment, fit)
            rows = rows.repeat(_POINTS)
            statistics[name] = solve_at(solver, rows, rows_of(best, rows), poi).statistic
            continue
        statistic = STATISTICS[method.interval.statistic]
        statistics[name] = np.empty(_POINTS)
        above = poi >= fit.parameters[0, 0]
        for outwards in (np.flatnonzero(above), np.flatnonzero(~above)[::-1]):
            scan = Scan(method.fitter.likelihood, experiment, fit, statistic)
            statistics[name][outwards] = [scan.probe(value).level ** 2 for value in poi[outwards]]
    return Profiles(poi, statistics)
