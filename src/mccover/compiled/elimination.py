"""Symmetric Gaussian elimination, from the last parameter to the first.

The POI is eliminated last. So one factorisation serves the best fit and the conditional fit,
and its last pivot is the curvature of the profile, ``1/σ²``.
"""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.jit import inlined

_SINGULAR = 1e-13  # a pivot this far below its diagonal element is rounding noise


class Factors(NamedTuple):
    triangle: Floats  # row k as it stood when parameter k was eliminated
    inverse_pivots: Floats


def new_factors(size: int) -> Factors:
    return Factors(np.zeros((size, size)), np.zeros(size))


@inlined
def factorise(matrix: Floats, size: int, first: int, factors: Factors) -> bool:
    """Return whether the block of parameters from `first` on is positive definite."""
    triangle = factors.triangle
    for a in range(size):
        for b in range(a + 1):
            triangle[a, b] = matrix[a, b]
    for k in range(size - 1, -1, -1):
        if k >= first and not triangle[k, k] > _SINGULAR * abs(matrix[k, k]):
            return False
        inverse = factors.inverse_pivots[k] = 1.0 / triangle[k, k]
        for a in range(k):
            multiple = triangle[k, a] * inverse
            for b in range(a + 1):
                triangle[a, b] -= multiple * triangle[k, b]
    return True


@inlined
def solve(factors: Factors, size: int, first: int, vector: Floats, solution: Floats) -> float:
    """Solve for the parameters from `first` (0 or 1) on, and return ``vector · solution``."""
    for a in range(size):
        solution[a] = vector[a]
    product = 0.0
    for k in range(size - 1, first - 1, -1):
        scaled = solution[k] * factors.inverse_pivots[k]
        product += scaled * solution[k]
        for a in range(k):
            solution[a] -= factors.triangle[k, a] * scaled
    solution[0] = 0.0 if first else solution[0] * factors.inverse_pivots[0]
    _substitute(factors, size, solution)
    return product


@inlined
def fill_tangent(factors: Factors, size: int, tangent: Floats) -> None:
    """How each parameter follows the POI along the profile."""
    for a in range(size):
        tangent[a] = 0.0 if a else 1.0
    _substitute(factors, size, tangent)


@inlined
def _substitute(factors: Factors, size: int, solution: Floats) -> None:
    for k in range(1, size):
        rest = solution[k]
        for a in range(k):
            rest -= factors.triangle[k, a] * solution[a]
        solution[k] = rest * factors.inverse_pivots[k]
