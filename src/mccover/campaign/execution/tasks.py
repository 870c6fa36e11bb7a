"""Cutting a stage's missing work into jobs and tasks. This module loads no compiled code."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mccover.campaign.planning.costs import block_size, seconds_per_toy
from mccover.campaign.planning.datasets import Dataset, Setting
from mccover.campaign.storage.store import blocks

_SECONDS_TOGETHER = 1.0


class Task(NamedTuple):
    """The same toys of one or more datasets of a setting, which share the reading of inputs."""

    toys: range
    datasets: tuple[Dataset, ...]

    @property
    def seconds(self) -> float:
        return len(self.toys) * sum(map(seconds_per_toy, self.datasets))


def share(datasets: list[Dataset], part: int, parts: int) -> list[Dataset]:
    """One of `parts` consecutive runs of about equal cost. Each store thus has one job."""
    costs = [dataset.toys * seconds_per_toy(dataset) for dataset in datasets]
    total, before, own = sum(costs), 0.0, []
    for dataset, cost in zip(datasets, costs, strict=True):
        if min(int(parts * (before + cost / 2) / total), parts - 1) == part:
            own.append(dataset)
        before += cost
    return own


def prepare_tasks(datasets: Iterable[Dataset]) -> list[Task]:
    """List the work that the stores lack, the longest tasks first."""
    lacking: dict[tuple[Setting, range], list[Dataset]] = defaultdict(list)
    for dataset in datasets:
        for toys in _missing(dataset):
            lacking[dataset.setting, toys].append(dataset)
    tasks = (task for (_, toys), group in lacking.items() for task in _bundle(toys, group))
    return sorted(tasks, key=lambda task: -task.seconds)


def _missing(dataset: Dataset) -> Iterable[range]:
    if dataset.store.is_readable():
        return dataset.store.missing(dataset.toys)
    return blocks(range(dataset.toys), block_size(dataset))


def _bundle(toys: range, datasets: list[Dataset]) -> Iterator[Task]:
    task = Task(toys, ())
    most = math.inf if datasets[0].setting.generator else _SECONDS_TOGETHER
    for dataset in datasets:
        larger = Task(toys, (*task.datasets, dataset))
        if task.datasets and larger.seconds > most:
            yield task
            larger = Task(toys, (dataset,))
        task = larger
    yield task
