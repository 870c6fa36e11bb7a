"""Linear algebra on a stack of matrices, one for each toy.

A toy's numbers must not depend on the toys beside it. So nothing here forms one large product over
the stack, and the choice of an algorithm depends on the size of one matrix alone.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse

from mccover.arrays import Floats, Ints, chunks, flattened

_SINGULAR = 1e-13  # a pivot this far below its diagonal element is rounding noise
_MOST_ELIMINATED = 16  # up to this size, a call to LAPACK for each matrix costs more than its work
_NUMBERS_AT_ONCE = 50_000  # so that an elimination stays in the CPU's cache
_LARGE = 200  # from this size on, one matrix keeps BLAS busy


def solve_positive(matrices: Floats, right_sides: Floats) -> Floats:
    """Solve (toy, n, n) for (toy, n, m). The result is NaN unless a matrix is positive definite."""
    if matrices.shape[-1] <= _MOST_ELIMINATED:
        right_sides = np.broadcast_to(right_sides, (len(matrices), *right_sides.shape[1:]))
        parts = chunks(len(matrices), _NUMBERS_AT_ONCE / matrices.shape[-1] ** 2)
        return np.concatenate([_eliminate(matrices[own], right_sides[own]) for own in parts])
    pivots = diagonal(_cholesky(matrices)) ** 2
    positive = (pivots > _SINGULAR * diagonal(matrices)).all(axis=1)
    solutions = np.full((len(matrices), *right_sides.shape[1:]), np.nan)
    right_sides = np.broadcast_to(right_sides, solutions.shape)
    solutions[positive] = np.linalg.solve(matrices[positive], right_sides[positive])
    return solutions


def inverse_positive(matrices: Floats) -> Floats:
    """The inverse of each matrix; NaN unless it is positive definite."""
    return solve_positive(matrices, np.eye(matrices.shape[-1])[None])


def common_axes(metrics: Floats, matrices: Floats) -> Floats:
    """Rows that make each metric the identity, and each matrix diagonal; NaN where none exist."""
    factors = _cholesky(metrics)
    axes, usable = np.full(metrics.shape, np.nan), np.isfinite(factors + matrices).all(axis=(1, 2))
    whitening = np.linalg.inv(factors[usable])
    _, vectors = np.linalg.eigh(whitening @ matrices[usable] @ whitening.mT)
    axes[usable] = vectors.mT @ whitening
    return axes


def diagonal(matrices: Floats) -> Floats:
    """The diagonal of each matrix, as a view that can be written to."""
    return np.einsum("...ii->...i", matrices)


def weighted_gram(rows: Floats, weights: Floats, single_precision: bool = False) -> Floats:
    """``Σᵢ weights[i] rows[i] rows[i]ᵀ`` for each toy, from (toy, i, n) and (toy, i).

    Large matrices may take `single_precision`, which is twice as fast and good to six digits.
    """
    size = rows.shape[-1]
    if size < _LARGE:
        return rows.mT @ (weights[:, :, None] * rows)
    total = np.zeros((len(rows), size, size))
    for toy, weight in enumerate(weights):
        # BLAS needs half the work for the product of a matrix with itself.
        for accumulate, own in ((np.add, ~(weight <= 0)), (np.subtract, weight < 0)):
            if own.any():
                roots = rows[toy, own].astype(np.float32 if single_precision else float, copy=False)
                roots *= np.sqrt(np.abs(weight[own, None])).astype(roots.dtype)
                accumulate(total[toy], roots.T @ roots, out=total[toy])
    return total


def summing_matrix(
    targets: Ints, sources: Ints, shape: tuple[int, int], weights: Floats | None = None
) -> sparse.csr_array:
    """The matrix that adds each source, times its weight, to its target."""
    values = np.ones(len(targets)) if weights is None else weights
    return sparse.csr_array((values, (targets, sources)), shape=shape)


def summed(matrix: sparse.csr_array, values: Floats) -> Floats:
    """Apply a `summing_matrix` to the second axis of an array that leads with the toys."""
    moved = flattened(np.ascontiguousarray(values.swapaxes(0, 1)))
    found = (matrix @ moved).reshape(matrix.shape[0], len(values), *values.shape[2:])
    return np.ascontiguousarray(found.swapaxes(0, 1))


def _eliminate(matrices: Floats, right_sides: Floats) -> Floats:
    """Gaussian elimination, with the toys on the last axis so that NumPy loops along them."""
    count, size, _ = matrices.shape
    work = np.empty((size, size + right_sides.shape[-1], count))
    work[:, :size], work[:, size:] = matrices.transpose(1, 2, 0), right_sides.transpose(1, 2, 0)
    least = _SINGULAR * np.abs(diagonal(matrices).T)
    with np.errstate(invalid="ignore", over="ignore"):
        for k in range(size):
            work[k, k + 1 :] /= np.where(work[k, k] > least[k], work[k, k], np.nan)
            work[k + 1 :, k + 1 :] -= work[k + 1 :, k, None] * work[k, k + 1 :]
        for k in range(size - 1, 0, -1):
            work[:k, size:] -= work[:k, k, None] * work[k, size:]
    return np.ascontiguousarray(work[:, size:].transpose(2, 0, 1))


def _cholesky(matrices: Floats) -> Floats:
    """NaN where there is no factor. NumPy would refuse the whole stack for one such matrix."""
    with suppress(np.linalg.LinAlgError):
        return np.linalg.cholesky(matrices).astype(float, copy=False)
    factors = np.full(matrices.shape, np.nan)
    for toy, matrix in enumerate(matrices if len(matrices) > 1 else ()):
        with suppress(np.linalg.LinAlgError):
            factors[toy] = np.linalg.cholesky(matrix)
    return factors
