"""Lanes as NumPy arrays, so wide that one pass covers all bins of a small model."""

from typing import Any

import numpy as np

from mccover.arrays import Floats

WIDTH, REGISTERS = 256, 64

Lanes = Singles = Words = Mask = Any

sqrt, floor, absolute = np.sqrt, np.floor, np.absolute
polynomial = narrow = widen = least = None  # only toys need these
load_singles = store_singles = single_registers = None


class _Vector(np.ndarray):
    """A value, as in compiled code: ``+=`` does not change it for others who hold it."""

    def _not_in_place(self, _other: object) -> Any:
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __iand__ = __ior__ = _not_in_place


def padded(size: int, multiple: int = WIDTH) -> int:
    return -(-size // multiple) * multiple


def aligned_zeros(*shape: int) -> Floats:
    return np.zeros(shape)


def lanes(x: float) -> Any:
    return np.float64(x)  # it broadcasts


def load(array: Floats, start: int) -> Floats:
    return array[start : start + WIDTH].copy().view(_Vector)


def store(array: Floats, start: int, x: Floats) -> None:
    array[start : start + WIDTH] = x


def load_before(array: Floats, start: int, stop: int) -> Floats:
    x, count = np.zeros(WIDTH), min(stop - start, WIDTH)
    x[:count] = array[start : start + count]
    return x.view(_Vector)


def store_before(array: Floats, start: int, stop: int, x: Floats) -> None:
    count = min(stop - start, WIDTH)
    array[start : start + count] = x[:count]


def where(mask: Any, if_true: Any, if_false: Any) -> Any:
    return np.where(mask, if_true, if_false).view(_Vector)


def maximum(x: Any, y: Any) -> Any:
    return where(x > y, x, y)


def minimum(x: Any, y: Any) -> Any:
    return where(x < y, x, y)


def every(mask: Any) -> bool:
    return bool(mask.all())


def total(x: Any) -> Any:
    return np.asarray(x).sum()


def registers() -> list[Any]:
    return [None] * REGISTERS


def words(x: int) -> Any:
    return np.full(WIDTH, x, dtype=np.uint64)


def lane_numbers() -> Any:
    return np.arange(WIDTH, dtype=np.uint64)


def from_bits(x: Any) -> Floats:
    return x.view(np.float64)
