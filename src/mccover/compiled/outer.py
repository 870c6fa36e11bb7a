"""A sum of outer products, which BLAS forms many at a time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mccover.arrays import Floats, Ints
from mccover.compiled.external import add_gram
from mccover.compiled.jit import allocating_kernel, inlined, kernel
from mccover.compiled.vectors import add_multiple, fill

_AT_ONCE = 256
_LARGE = 256  # the length of a vector from which on single precision saves much
_ADDED, _SUBTRACTED, _PAIRS = range(3)


class OuterSum(NamedTuple):
    """Stands for the symmetric matrix ``half + halfᵀ``, once it is flushed."""

    half: Floats
    left: Floats  # the pairs of vectors that wait
    right: Floats
    roots: NDArray[np.float32]  # the rough squares that wait to be added, and to be subtracted
    waiting: Ints  # the numbers of those two kinds, and of the pairs
    product: Floats
    rough: NDArray[np.float32]  # the lower triangle of the rough squares' sum


def new_outer_sum(size: int) -> OuterSum:
    half, product = np.zeros((2, size, size))
    left, right = np.zeros((2, _AT_ONCE, size))
    length = size if size >= _LARGE else 0
    roots = np.zeros((2, _AT_ONCE, length), dtype=np.float32)
    rough = np.zeros((length, length), dtype=np.float32)
    return OuterSum(half, left, right, roots, np.zeros(3, dtype=np.int64), product, rough)


@inlined
def clear(outer: OuterSum) -> None:
    for kind in range(len(outer.waiting)):
        outer.waiting[kind] = 0
    for a in range(len(outer.half)):
        fill(outer.half[a], 0.0)


@kernel
def next_pair(outer: OuterSum) -> int:
    """A row of zeros in `left` and `right`, to be filled. It adds ``left rightᵀ + right leftᵀ``."""
    if outer.waiting[_PAIRS] == _AT_ONCE:
        _flush_pairs(outer)
    pair = outer.waiting[_PAIRS]
    outer.waiting[_PAIRS] += 1
    fill(outer.left[pair], 0.0)
    fill(outer.right[pair], 0.0)
    return pair


@kernel
def add_square(outer: OuterSum, weight: float, vector: Floats) -> None:
    """Add ``weight · vector vectorᵀ``."""
    pair = next_pair(outer)
    add_multiple(1.0, vector, outer.left[pair])
    add_multiple(0.5 * weight, vector, outer.right[pair])


@kernel
def add_rough_square(outer: OuterSum, weight: float, vector: Floats) -> None:
    """As `add_square`; for long vectors four times as fast, and good to six digits."""
    if not len(outer.rough):
        return add_square(outer, weight, vector)
    kind = _ADDED if weight > 0 else _SUBTRACTED
    if outer.waiting[kind] == _AT_ONCE:
        _flush_roots(outer, kind)
    row, root = outer.roots[kind, outer.waiting[kind]], math.sqrt(abs(weight))
    outer.waiting[kind] += 1
    for a in range(len(vector)):
        row[a] = root * vector[a]
    return None


@inlined
def flush(outer: OuterSum) -> None:
    _flush_pairs(outer)
    if outer.waiting[_ADDED] or outer.waiting[_SUBTRACTED]:
        for kind in (_ADDED, _SUBTRACTED):
            _flush_roots(outer, kind)
        for a in range(len(outer.rough)):
            outer.rough[a, a] *= 0.5
            for b in range(a + 1):
                outer.half[a, b] += outer.rough[a, b]
                outer.rough[a, b] = 0.0


@inlined
def _flush_roots(outer: OuterSum, kind: int) -> None:
    add_gram(1.0 if kind == _ADDED else -1.0, outer.roots[kind, : outer.waiting[kind]], outer.rough)
    outer.waiting[kind] = 0


@allocating_kernel
def _flush_pairs(outer: OuterSum) -> None:
    count = outer.waiting[_PAIRS]
    if count:
        np.dot(outer.left[:count].T, outer.right[:count], outer.product)
        for a in range(len(outer.half)):
            add_multiple(1.0, outer.product[a], outer.half[a])
    outer.waiting[_PAIRS] = 0
