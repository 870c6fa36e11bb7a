"""A sum of outer products, which BLAS forms many at a time."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.compiled.jit import allocating_kernel, inlined, kernel
from mccover.compiled.vectors import add_multiple, fill

_AT_ONCE = 256


class OuterSum(NamedTuple):
    """Stands for the symmetric matrix ``half + halfᵀ``, once it is flushed."""

    half: Floats
    left: Floats  # the pairs of vectors that wait
    right: Floats
    waiting: Ints  # one element: their number
    product: Floats


def new_outer_sum(size: int) -> OuterSum:
    half, product = np.zeros((2, size, size))
    left, right = np.zeros((2, _AT_ONCE, size))
    return OuterSum(half, left, right, np.zeros(1, dtype=np.int64), product)


@inlined
def clear(outer: OuterSum) -> None:
    outer.waiting[0] = 0
    for a in range(len(outer.half)):
        fill(outer.half[a], 0.0)


@kernel
def next_pair(outer: OuterSum) -> int:
    """A row of zeros in `left` and `right`, to be filled. It adds ``left rightᵀ + right leftᵀ``."""
    if outer.waiting[0] == len(outer.left):
        flush(outer)
    pair = outer.waiting[0]
    outer.waiting[0] += 1
    fill(outer.left[pair], 0.0)
    fill(outer.right[pair], 0.0)
    return pair


@kernel
def add_square(outer: OuterSum, weight: float, vector: Floats) -> None:
    """Add ``weight · vector vectorᵀ``."""
    pair = next_pair(outer)
    add_multiple(1.0, vector, outer.left[pair])
    add_multiple(0.5 * weight, vector, outer.right[pair])


@allocating_kernel
def flush(outer: OuterSum) -> None:
    count = outer.waiting[0]
    if count:
        np.dot(outer.left[:count].T, outer.right[:count], outer.product)
        for a in range(len(outer.half)):
            add_multiple(1.0, outer.product[a], outer.half[a])
    outer.waiting[0] = 0
