"""What one Snakemake job of a stage works on: a point, a group of points, or a share of all."""

import hashlib
import json
import re
import zlib
from collections.abc import Iterable
from functools import cached_property
from pathlib import PurePath
from typing import NamedTuple

from mccover.campaign.planning.costs import seconds_per_toy
from mccover.campaign.planning.datasets import Dataset, datasets
from mccover.campaign.planning.plan import Plan, Point, distinct, value_text
from mccover.campaign.storage.folders import Folders
from mccover.errors import InputError, suggestion

# Snakemake spends some hundredths of a second on each job, and each unit has one in each stage.
MOST_SINGLE_POINTS = 32
GROUPS = 16
_LONGEST_NAME = 150


class Unit(NamedTuple):
    """The points of one job, or its share of their stores."""

    name: str  # the value of the rules' wildcard `point`
    points: tuple[int, ...]  # their places in the plan
    part: int = 0  # of `parts` shares of their stores
    parts: int = 1

    def datasets(self, plan: Plan, folders: Folders, stage: str) -> list[Dataset]:
        found = datasets(plan, folders, stage, (plan.points[index] for index in self.points))
        return share(found, self.part, self.parts) if self.parts > 1 else found


class Units:
    """The units of a plan. A point keeps its name and its group however the grid grows."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    @cached_property
    def of_points(self) -> list[Unit]:
        """A unit for each point, which can be a target in a grid of any size."""
        units, taken = [], set()
        for index, point in enumerate(self._plan.points):
            name = _unit_name(point)
            if name.lower() in taken:
                name += f"-{index}"
            taken.add(name.lower())
            units.append(Unit(name, (index,)))
        return units

    @cached_property
    def of_campaign(self) -> list[Unit]:
        """The units that make up the whole campaign: points, groups or parts."""
        every, parts = tuple(range(len(self._plan.points))), self._plan.jobs_per_stage
        if parts > 1:
            return [Unit(f"part-{part}", every, part, parts) for part in range(parts)]
        if len(every) <= MOST_SINGLE_POINTS:
            return self.of_points
        groups: dict[int, list[int]] = {}
        for unit in self.of_points:
            groups.setdefault(zlib.crc32(unit.name.encode()) % GROUPS, []).extend(unit.points)
        return [Unit(f"group-{group}", tuple(groups[group])) for group in sorted(groups)]

    def named(self, name: str) -> Unit:
        if name not in self.by_name:
            raise InputError(
                f"The campaign has no point {name!r}. {suggestion(name, self.by_name)}"
            )
        return self.by_name[name]

    @cached_property
    def by_name(self) -> dict[str, Unit]:
        return {unit.name: unit for unit in (*self.of_points, *self.of_campaign)}


def needs(wanted: Iterable[Dataset]) -> str:
    """A hash of the stores and their toys. A job is out of date once it has changed."""
    listed = sorted(
        (dataset.setting.store_name(dataset.recipe), dataset.toys) for dataset in wanted
    )
    return hashlib.sha256(json.dumps(listed).encode()).hexdigest()[:16]


def share(datasets: list[Dataset], part: int, parts: int) -> list[Dataset]:
    """The datasets of one part, when the list is cut into `parts` of about equal cost."""
    costs = [dataset.toys * seconds_per_toy(dataset) for dataset in datasets]
    total, before, own = sum(costs), 0.0, []
    for dataset, cost in zip(datasets, costs, strict=True):
        if min(int(parts * (before + cost / 2) / total), parts - 1) == part:
            own.append(dataset)
        before += cost
    return own


def _unit_name(point: Point) -> str:
    """A point's name, such as ``n_events_2e6-…``, safe in a path, a shell and a submit file."""
    labels = distinct(point.labels).items()
    text = "-".join(f"{key}_{PurePath(value_text(value)).name}" for key, value in labels)
    name = re.sub(r"[^A-Za-z0-9_.+-]", "_", text)
    if len(name) <= _LONGEST_NAME:
        return name
    return f"{name[:_LONGEST_NAME]}-{zlib.crc32(text.encode()):08x}"
