"""The coverage of joint regions, from the tests of many toys at their true POIs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mccover.campaign.planning.datasets import Recipe, settings_of
from mccover.campaign.planning.plan import Plan, Point
from mccover.campaign.results.counting import binomial_error
from mccover.campaign.results.outcomes import pooled
from mccover.campaign.storage.folders import Folders
from mccover.inference.methods import METHODS
from mccover.inference.quantiles import chi2_quantile


class RegionCounts(NamedTuple):
    """One row of regions.csv. A failed toy counts as not covering."""

    toys: int
    failed: int
    coverage: float
    coverage_error: float


def region_rows(plan: Plan, folders: Folders, point: Point) -> Iterator[dict[str, Any]]:
    """A point's rows of regions.csv."""
    for name, shift, toys in point.region_cells():
        settings = settings_of(plan, folders, point, shift)
        recipe = Recipe.of_regions(METHODS[name])
        statistic = pooled(settings, recipe, toys, "statistic")["statistic"]
        for cl in plan.cl:
            coverage = float(np.mean(statistic <= chi2_quantile(cl, len(point.region))))
            error = binomial_error(coverage, len(statistic))
            counts = RegionCounts(len(statistic), int(np.isnan(statistic).sum()), coverage, error)
            yield {"method": name, "shift": shift, "cl": cl} | counts._asdict()
