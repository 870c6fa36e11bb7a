"""Rates of exclusion and discovery, and medians, from the limits of many toys."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.assessment.limits.calibrated import toy_quantiles
from mccover.campaign.planning.datasets import Recipe, settings_of
from mccover.campaign.planning.plan import BACKGROUND, Plan, Point, shift_name
from mccover.campaign.results.counting import mean_true_value
from mccover.campaign.results.outcomes import pooled, true_values
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.store import Columns

LIMIT_METHODS = ("native", "quoted")


class LimitCounts(NamedTuple):
    """One row of limits.csv. docs/results.md defines the columns."""

    toys: int
    true_value: float
    excluded: float
    excluded_error: float
    median: float
    median_error: float
    failed: int
    unbounded: int
    reached_2sigma: float
    reached_2sigma_error: float
    reached_3sigma: float
    reached_3sigma_error: float
    significance_median: float
    significance_failed: int
    calibrated: int
    left_out: int


def limit_rows(plan: Plan, folders: Folders, point: Point) -> Iterator[dict[str, Any]]:
    """A point's rows of limits.csv. A generator's toys without signal get rows of their own."""
    for (shift, cl), toys in point.limit_cells().items():
        settings = settings_of(plan, folders, point, shift)
        found, true = pooled(settings, Recipe("limits", cl=cl), toys), true_values(settings, toys)
        for place, own in ((BACKGROUND, true == 0), (shift, true != 0)):
            if not own.any():
                continue
            columns = {name: rows[own] for name, rows in found.items()}
            for method in LIMIT_METHODS:
                counts = count_limits(columns, method, true[own])
                yield {"method": method, "shift": shift_name(place), "cl": cl} | counts._asdict()


def count_limits(found: Columns, method: str, true: Floats) -> LimitCounts:
    """Count one row of limits.csv. A rate is a share of all toys; a failed one claims nothing."""
    limit, significance = found[f"{method}_limit"], found[f"{method}_significance"]
    return LimitCounts(
        len(true),
        mean_true_value(true),
        *(_rate(limit < true) if true.any() else (math.nan, math.nan)),
        *_median(limit),
        int(np.isnan(limit).sum()),
        int(np.isinf(limit).sum()),
        *_rate(significance >= 2),
        *_rate(significance >= 3),
        significance_median=_median(significance)[0],
        significance_failed=int(np.isnan(significance).sum()),
        calibrated=int(found["has_few_events"].sum()) if method == "quoted" else 0,
        left_out=int(np.count_nonzero(found["left_out"])) if method == "native" else 0,
    )


def _rate(hits: Flags) -> tuple[float, float]:
    """The share of hits and its binomial error, which is never less than that of one hit."""
    toys, share = len(hits), float(hits.mean())
    return share, math.sqrt(max(share * (1 - share), (toys - 1) / toys**2) / toys)


def _median(values: Floats) -> tuple[float, float]:
    """The median of the values that are not NaN, and its error."""
    if not (values := values[~np.isnan(values)]).size:
        return math.nan, math.nan
    [median] = toy_quantiles(values, np.array([0.5]))
    return float(median.value), float(median.error)
