"""Intervals on the one data set at hand, observed or Asimov."""

import math
from collections.abc import Sequence

import numpy as np

from mccover.assessment.result import Interval
from mccover.fitting.fits import Fits, best_fits
from mccover.fitting.fitter import Fitter
from mccover.intervals.belt import belt_edges
from mccover.intervals.construct import build_intervals
from mccover.intervals.methods import Method
from mccover.model.experiments import Experiments
from mccover.model.projection import project
from mccover.status import succeeded


def careful_fit(fitter: Fitter, experiment: Experiments) -> Fits:
    """The better of two fits: real data may lie far from the nominal parameters."""
    starts = (experiment.model.nominal, project(experiment).parameters[0])
    fits = [best_fits(fitter, experiment, start) for start in starts if np.isfinite(start).all()]
    return min(fits, key=lambda fit: np.nan_to_num(fit.value[0], nan=math.inf))


def observed_intervals(
    methods: Sequence[Method], cl: float, experiment: Experiments, key: int, ensemble_toys: int
) -> dict[str, Interval]:
    """Each method's interval. An ensemble method gets its full belt."""
    fitters = dict.fromkeys(fitter for method in methods for fitter in method.fitters)
    fits = {fitter: careful_fit(fitter, experiment) for fitter in fitters}
    intervals = {}
    for method in methods:
        fit = fits[method.fitter]
        estimate = float(fit.parameters[0, 0])
        if not succeeded(fit.status)[0]:
            interval = Interval(math.nan, math.nan, math.nan)
        elif method.interval.ensemble is None:
            found = build_intervals(method, cl, experiment, fits)
            interval = Interval(estimate, float(found.lower[0]), float(found.upper[0]))
        else:
            lower, upper = belt_edges(method, cl, experiment, fit, key, ensemble_toys)
            errors = (lower.toy_error, upper.toy_error)
            interval = Interval(estimate, lower.position, upper.position, toy_errors=errors)
        intervals[method.name] = interval
    return intervals
