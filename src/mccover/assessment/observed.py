"""Intervals on the one data set at hand, observed or Asimov."""

from collections.abc import Sequence
from dataclasses import replace

from mccover.assessment.result import FAILED, Interval
from mccover.fitting.fitted import Fitted
from mccover.intervals.belt import belt_edges
from mccover.intervals.construct import build_intervals
from mccover.intervals.methods import Method
from mccover.status import succeeded


def observed_intervals(
    methods: Sequence[Method], cl: float, fits: Fitted, key: int, ensemble_toys: int
) -> dict[str, Interval]:
    """Each method's interval. An ensemble method gets its full belt."""
    experiment, intervals = fits.experiments, {}
    if experiment.data[0, experiment.model.empty_bins].any():
        return {method.name: replace(FAILED, undefined=True) for method in methods}
    for method in methods:
        fit = fits[method.fitter]
        estimate = float(fit.parameters[0, 0])
        if not succeeded(fit.status)[0]:
            interval = FAILED
        elif method.interval.ensemble is None:
            found = build_intervals(method, cl, experiment, fits)
            interval = Interval(estimate, float(found.lower[0]), float(found.upper[0]))
        else:
            lower, upper = belt_edges(method, cl, experiment, fit, key, ensemble_toys)
            errors = (lower.toy_error, upper.toy_error)
            interval = Interval(estimate, lower.position, upper.position, toy_errors=errors)
        intervals[method.name] = interval
    return intervals
