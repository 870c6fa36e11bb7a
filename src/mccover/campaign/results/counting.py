"""Coverage and widths from the intervals of many toys."""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.campaign.storage.store import STATUS, Columns
from mccover.inference.quantiles import gaussian_quantile
from mccover.status import succeeded


class Counts(NamedTuple):
    """One row of coverage.csv. docs/results.md defines the columns."""

    toys: int
    failed: int
    unbounded: int
    coverage: float
    coverage_error: float
    sigma_mean: float
    sigma_median: float
    bias: float
    left_out: int
    true_value: float
    bias_error: float
    pull_mean: float
    pull_width: float
    missed_below: int
    missed_above: int


def count(intervals: Columns, fits: Columns, true_values: Floats | float, cl: float) -> Counts:
    """Count one row of coverage.csv. A failed toy does not cover, and has no width."""
    usable = succeeded(intervals[STATUS])
    lower, upper = intervals["lower"][usable], intervals["upper"][usable]
    toys, true = len(usable), np.broadcast_to(true_values, usable.shape)
    coverage = int(np.sum((lower <= true[usable]) & (true[usable] <= upper))) / toys
    half_widths = (upper - lower) / 2
    bounded = np.isfinite(half_widths)
    errors = (fits["estimate"] - true)[succeeded(fits[STATUS])]
    pulls = _pulls(fits["estimate"][usable], lower, upper, true[usable], cl)
    return Counts(
        toys=toys,
        failed=int(np.sum(~usable)),
        unbounded=int(np.sum(~bounded)),
        coverage=coverage,
        coverage_error=binomial_error(coverage, toys),
        sigma_mean=_mean(half_widths[bounded]),
        sigma_median=float(np.median(half_widths)) if usable.any() else np.nan,
        bias=_mean(errors),
        left_out=int(np.count_nonzero(fits["left_out"])),
        true_value=mean_true_value(true),
        bias_error=_standard_deviation(errors) / math.sqrt(max(len(errors), 1)),
        pull_mean=_mean(pulls),
        pull_width=_standard_deviation(pulls),
        missed_below=int(np.sum(upper < true[usable])),
        missed_above=int(np.sum(lower > true[usable])),
    )


def binomial_error(share: float, toys: int) -> float:
    return math.sqrt(share * (1 - share) / toys)


def mean_true_value(true: Floats) -> float:
    """The mean of the toys' true values, free of rounding where they are all the same."""
    return float(true[0] if np.ptp(true) == 0 else true.mean())


def _pulls(estimate: Floats, lower: Floats, upper: Floats, true: Floats, cl: float) -> Floats:
    """Each estimate less the true value, over its error on that side, if finite and not 0."""
    error = np.where(estimate > true, estimate - lower, upper - estimate)
    has_error = np.isfinite(error) & (error > 0)
    return gaussian_quantile(cl) * (estimate - true)[has_error] / error[has_error]


def _standard_deviation(values: Floats) -> float:
    return float(np.std(values, ddof=1)) if values.size > 1 else np.nan


def _mean(values: Floats) -> float:
    return float(np.mean(values)) if values.size else np.nan
