"""Intervals on the one data set at hand, observed or Asimov."""

from collections.abc import Sequence
from dataclasses import replace

from mccover.assessment.interval import FAILED, Interval
from mccover.inference.belt import BeltEdge, belt_edges, calibrated_edges
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import Method
from mccover.inference.quantiles import least_ensemble
from mccover.model.base import Model
from mccover.progress import stage
from mccover.status import Status, succeeded

# Toys times yields in one ensemble. A belt takes some thirty, and then up to a minute.
_WHOLE_BELT, _SHORT_CUT = 1e6, 2e6
_FEWEST_TOYS = 200


def observed_intervals(
    methods: Sequence[Method], cl: float, fits: FitCache, key: int, ensemble_toys: int
) -> dict[str, Interval]:
    """Each method's interval. An ensemble method gets its full belt."""
    if fits.toys.has_data_without_mc[0]:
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
    few = bool(fits.pair_measures().has_few_events[0])
    return _between(method, fits, *belt_edges(method, fits, cl, key, size, few))


def short_cut_toys(model: Model, cl: float, size: int) -> int | None:
    """The toys at each edge of the quote, where a whole belt of that `size` would take too long."""
    if size * model.templates.size <= _WHOLE_BELT:
        return None
    return min(
        size, max(int(_SHORT_CUT / model.templates.size), _FEWEST_TOYS, 10 * least_ensemble(cl))
    )


def few_events_interval(method: Method, cl: float, fits: FitCache, key: int, size: int) -> Interval:
    """The pair test's interval, where toys must calibrate it."""
    if (toys := short_cut_toys(fits.model, cl, size)) is None:
        return belt_interval(method, cl, fits, key, size)
    return _between(method, fits, *calibrated_edges(method, fits, cl, key, toys))


def _between(method: Method, fits: FitCache, lower: BeltEdge, upper: BeltEdge) -> Interval:
    estimate, errors = float(fits.poi(method.spec)[0]), (lower.toy_error, upper.toy_error)
    return Interval(estimate, lower.position, upper.position, toy_errors=errors)


def _asymptotic_interval(method: Method, cl: float, fits: FitCache) -> Interval:
    found = method.intervals(fits, cl)
    estimate, lower, upper = (float(one[0]) for one in (fits.poi(method.spec), *found[:2]))
    return Interval(estimate, lower, upper, stopped=bool(found.status[0] == Status.WORK_LIMIT))
