"""The curves that an assessment's intervals are cut from."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.assessment.result import Assessment
from mccover.inference.edges import profile_of
from mccover.inference.methods import METHODS
from mccover.status import succeeded

SHOWN = (
    "native.plr",
    "poisson.plr",
    "poisson_bblite.plr",
    "poisson_bb.plr",
    "poisson_bb.score",
    "pairs.score",
)
_POINTS, _FEWEST_POINTS = 61, 9
_WORK = 1e6  # points times yields
_MARGIN = 2.2  # in half-widths


class Profiles(NamedTuple):
    poi: Floats
    statistics: dict[str, Floats]  # by method; not finite where there is no fit


def scan_profiles(assessment: Assessment, names: Sequence[str] = SHOWN) -> Profiles:
    """Scan each statistic a little beyond the widest of the bounded intervals."""
    fits, intervals = assessment.fits, assessment.intervals
    shown = [name for name in names if name in intervals]
    bounded = [intervals[name] for name in shown if math.isfinite(intervals[name].half_width)]
    if not bounded:
        return Profiles(np.empty(0), {})
    low = min(one.estimate + _MARGIN * (one.lower - one.estimate) for one in bounded)
    high = max(one.estimate + _MARGIN * (one.upper - one.estimate) for one in bounded)
    count = min(max(int(_WORK / fits.model.templates.size), _FEWEST_POINTS), _POINTS)
    poi, statistics = np.linspace(low, high, count), {}
    for name in shown:
        method = METHODS[name]
        assert method.statistic is not None
        if succeeded((best := fits[method.spec]).status)[0] and not intervals[name].undefined:
            profile = profile_of(fits.fitter(method.spec), best, method.statistic, thorough=True)
            statistics[name] = profile.along(0, best.parameters[0], poi)
    return Profiles(poi, statistics)
