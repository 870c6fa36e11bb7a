"""Slice arithmetic, in place of loops."""

from typing import Any

from mccover.arrays import Floats


def copy(source: Floats, target: Floats) -> None:
    target[: len(source)] = source


def fill(target: Floats, value: float) -> None:
    target.fill(value)


def add_multiple(factor: float, source: Floats, target: Floats) -> None:
    target[: len(source)] += factor * source


def add_products(factor: float, one: Floats, other: Floats, target: Floats) -> None:
    target[: len(one)] += factor * one * other[: len(one)]


def dot(one: Floats, other: Floats) -> Any:
    return one @ other[: len(one)]
