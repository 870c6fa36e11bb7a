"""Coverage and widths from the intervals of many toys."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.campaign.storage.store import Columns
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


def count(intervals: Columns, fits: Columns, true_values: Floats | float) -> Counts:
    """A failed toy counts as not covering, and has no width."""
    usable = succeeded(intervals["status"])
    lower, upper = intervals["lower"][usable], intervals["upper"][usable]
    toys, true = len(usable), np.broadcast_to(true_values, usable.shape)
    coverage = int(np.sum((lower <= true[usable]) & (true[usable] <= upper))) / toys
    half_widths = (upper - lower) / 2
    bounded = np.isfinite(half_widths)
    return Counts(
        toys=toys,
        failed=int(np.sum(~usable)),
        unbounded=int(np.sum(~bounded)),
        coverage=coverage,
        coverage_error=float(np.sqrt(coverage * (1 - coverage) / toys)),
        sigma_mean=_mean(half_widths[bounded]),
        sigma_median=float(np.median(half_widths)) if usable.any() else np.nan,
        bias=_mean((fits["estimate"] - true)[succeeded(fits["status"])]),
        left_out=int(np.count_nonzero(fits["left_out"])),
    )


def _mean(values: Floats) -> float:
    return float(np.mean(values)) if values.size else np.nan
