"""Cutting a stage's missing work into jobs and tasks. This module loads no compiled code."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mccover.campaign.planning.costs import block_size, seconds_per_toy
from mccover.campaign.planning.products import Product, Setting
from mccover.campaign.storage.store import blocks

_SECONDS_TOGETHER = 1.0


class Task(NamedTuple):
    """The same toys of one or more products of a setting, which share the reading of inputs."""

    toys: range
    products: tuple[Product, ...]

    @property
    def seconds(self) -> float:
        return len(self.toys) * sum(map(seconds_per_toy, self.products))


def share(products: list[Product], part: int, parts: int) -> list[Product]:
    """One of `parts` consecutive runs of about equal cost. Each store thus has one job."""
    costs = [product.toys * seconds_per_toy(product) for product in products]
    total, before, own = sum(costs), 0.0, []
    for product, cost in zip(products, costs, strict=True):
        if min(int(parts * (before + cost / 2) / total), parts - 1) == part:
            own.append(product)
        before += cost
    return own


def prepare_tasks(products: Iterable[Product]) -> list[Task]:
    """List the work that the stores lack, the longest tasks first."""
    lacking: dict[tuple[Setting, range], list[Product]] = defaultdict(list)
    for product in products:
        for toys in _missing(product):
            lacking[product.setting, toys].append(product)
    tasks = (task for (_, toys), group in lacking.items() for task in _bundle(toys, group))
    return sorted(tasks, key=lambda task: -task.seconds)


def _missing(product: Product) -> Iterable[range]:
    if product.store.is_readable():
        return product.store.missing(product.toys)
    return blocks(range(product.toys), block_size(product))


def _bundle(toys: range, products: list[Product]) -> Iterator[Task]:
    task = Task(toys, ())
    for product in products:
        larger = Task(toys, (*task.products, product))
        if task.products and larger.seconds > _SECONDS_TOGETHER:
            yield task
            larger = Task(toys, (product,))
        task = larger
    yield task
