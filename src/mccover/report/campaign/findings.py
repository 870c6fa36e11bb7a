"""A finished campaign, in the form that the tables and figures read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import xarray as xr

from mccover.campaign.planning.plan import Plan, label_names
from mccover.campaign.results.counting import Counts
from mccover.campaign.results.limit_counting import LimitCounts
from mccover.campaign.results.opening import open_results
from mccover.campaign.results.region_counting import RegionCounts
from mccover.campaign.results.summary import LIMIT, REGION
from mccover.campaign.storage.folders import Folders
from mccover.report.campaign.grading import grades
from mccover.report.campaign.published import compare_with_paper


@dataclass(frozen=True)
class Findings:
    """The results of `plan`, which lie in `folders`."""

    plan: Plan
    folders: Folders

    def title(self, index: int) -> str:
        return f"Point {index}: {self.plan.points[index].title}"

    @cached_property
    def summary(self) -> xr.Dataset:
        return open_results(self.folders.campaign)

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The rows of coverage.csv, each with its `grade`."""
        return self._graded(Counts._fields)

    @cached_property
    def regions(self) -> pd.DataFrame:
        """The rows of regions.csv, each with its `grade`. The plan must have some."""
        return self._graded(RegionCounts._fields, REGION)

    def _graded(self, columns: Sequence[str], prefix: str = "") -> pd.DataFrame:
        names = {prefix + name: name for name in columns}
        cells = self.summary[list(names)].to_dataframe(["point", "cl", "method", "shift"])
        cells = cells.rename(columns=names).reset_index()
        cells = cells[cells["toys"] > 0]
        measured = (cells[name].to_numpy(float) for name in ("coverage", "toys", "cl"))
        return cells.assign(grade=grades(*measured))

    @cached_property
    def limits(self) -> pd.DataFrame:
        """The rows of limits.csv, without the points' labels."""
        axes = ["cl", "shift", "method"]
        names = {LIMIT + name: name for name in (*axes, *LimitCounts._fields)}
        if not self.plan.has_limits:
            return pd.DataFrame(columns=["point", *names.values()])
        own = self.summary[[LIMIT + name for name in LimitCounts._fields]].reset_coords(drop=True)
        cells = own.rename(names).to_dataframe(["point", *axes]).reset_index()
        return cells[cells["toys"] > 0]

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """The published values of the cells that have any."""
        return compare_with_paper(self.cells, self.folders.campaign)

    @cached_property
    def labels(self) -> pd.DataFrame:
        """The labels of each point that has methods; NaN where it lacks one."""
        measured = self.cells["point"].unique()
        rows = [self.plan.points[index].labels for index in measured]
        return pd.DataFrame(rows, measured, label_names(self.plan.points), dtype=object)
