"""Intervals on the one data set at hand, observed or Asimov."""

from collections.abc import Sequence
from dataclasses import replace

from mccover.assessment.interval import FAILED, Interval
from mccover.inference.belt import belt_edges
from mccover.inference.fit_cache import FitCache
from mccover.inference.intervals import pair_measures
from mccover.inference.methods import PAIR_SCORE, Method
from mccover.progress import stage
from mccover.status import Status, succeeded


def observed_intervals(
    methods: Sequence[Method], cl: float, fits: FitCache, key: int, ensemble_toys: int
) -> dict[str, Interval]:
    """Each method's interval. An ensemble method gets its full belt."""
    if fits.toys.data[0, fits.model.empty_bins].any():
        return {method.name: replace(FAILED, undefined=True) for method in methods}
    intervals = {}
    for number, method in enumerate(methods, start=1):
        with stage(f"{method.name} ({number} of {len(methods)})"):
            if not succeeded(fits[method.spec].status)[0]:
                intervals[method.name] = FAILED
            elif method.ensemble is None:
                intervals[method.name] = _asymptotic_interval(method, cl, fits)
            else:
                intervals[method.name] = belt_interval(method, cl, fits, key, ensemble_toys)
    return intervals


def belt_interval(method: Method, cl: float, fits: FitCache, key: int, size: int) -> Interval:
    few = bool(pair_measures(fits, PAIR_SCORE.spec).has_few_events[0])
    lower, upper = belt_edges(method, fits, cl, key, size, few)
    estimate, errors = float(fits.poi(method.spec)[0]), (lower.toy_error, upper.toy_error)
    return Interval(estimate, lower.position, upper.position, toy_errors=errors)


def _asymptotic_interval(method: Method, cl: float, fits: FitCache) -> Interval:
    found = method.intervals(fits, cl)
    estimate, lower, upper = (float(one[0]) for one in (fits.poi(method.spec), *found[:2]))
    return Interval(estimate, lower, upper, stopped=bool(found.status[0] == Status.WORK_LIMIT))
