"""Cutting a stage's missing work into tasks. This module loads no compiled code."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from mccover.campaign.planning.costs import block_size, seconds_per_toy
from mccover.campaign.planning.datasets import Dataset, Setting
from mccover.campaign.storage.store import blocks

_MOST_SECONDS_OF_A_BUNDLE = 1.0


class Task(NamedTuple):
    """The same toys of one or more datasets of a setting, which share the reading of inputs."""

    toys: range
    datasets: tuple[Dataset, ...]

    @property
    def seconds(self) -> float:
        return len(self.toys) * sum(map(seconds_per_toy, self.datasets))


def prepare_tasks(datasets: Iterable[Dataset], forced: Container[Dataset] = ()) -> list[Task]:
    """List the work that the stores lack, and all of the `forced` ones, the longest tasks first."""
    lacking: dict[tuple[Setting, range], list[Dataset]] = defaultdict(list)
    for dataset in datasets:
        for toys in _blocks_to_compute(dataset, dataset in forced):
            lacking[dataset.setting, toys].append(dataset)
    tasks = (task for (_, toys), group in lacking.items() for task in _bundle(toys, group))
    return sorted(tasks, key=lambda task: -task.seconds)


def _blocks_to_compute(dataset: Dataset, is_forced: bool) -> Iterable[range]:
    store, toys = dataset.store, dataset.toys
    if not store.is_readable():
        return blocks(range(toys), block_size(dataset))
    return blocks(range(toys), store.block) if is_forced else store.missing(toys)


def _bundle(toys: range, datasets: list[Dataset]) -> Iterator[Task]:
    """Put quick datasets into one task, and all those of a generator, which share its draws."""
    task = Task(toys, ())
    most = math.inf if datasets[0].setting.generator else _MOST_SECONDS_OF_A_BUNDLE
    for dataset in datasets:
        larger = Task(toys, (*task.datasets, dataset))
        if task.datasets and larger.seconds > most:
            yield task
            larger = Task(toys, (dataset,))
        task = larger
    yield task
