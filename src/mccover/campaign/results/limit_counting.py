"""Rates of exclusion and discovery, and medians, from the limits of many toys."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.assessment.limits.calibrated import toy_quantiles
from mccover.campaign.planning.datasets import Recipe, settings_of
from mccover.campaign.planning.plan import BACKGROUND, Plan, Point, shift_name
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
    """Those of one point. A generator's toys without signal are counted apart from its others."""
    for (shift, cl), toys in point.limit_cells().items():
        settings = settings_of(plan, folders, point, shift)
        found, true = pooled(settings, Recipe("limits", cl=cl), toys), true_values(settings, toys)
        for place, own in ((BACKGROUND, true == 0), (shift, true != 0)):
            for method in LIMIT_METHODS if own.any() else ():
                counts = count_limits(
                    {k: rows[own] for k, rows in found.items()}, method, true[own]
                )
                yield {"method": method, "shift": shift_name(place), "cl": cl} | counts._asdict()


def count_limits(found: Columns, method: str, true: Floats) -> LimitCounts:
    """A rate is a share of all toys. A failed one excludes nothing, and is counted beside it."""
    limit, significance = found[f"{method}_limit"], found[f"{method}_significance"]
    return LimitCounts(
        len(true),
        float(true[0] if np.ptp(true) == 0 else true.mean()),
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
    """With its binomial error. Where no toy or every toy hits, that is the error of one toy."""
    toys, share = len(hits), float(hits.mean())
    return share, math.sqrt(max(share * (1 - share), (toys - 1) / toys**2) / toys)


def _median(values: Floats) -> tuple[float, float]:
    if not (values := values[~np.isnan(values)]).size:
        return math.nan, math.nan
    [median] = toy_quantiles(values, np.array([0.5]))
    return float(median.value), float(median.error)
