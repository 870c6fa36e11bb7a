"""The exponents of a sample's bins, in tiles that are dense enough for BLAS."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from mccover.arrays import Floats, Ints, chunks, integers
from mccover.model.interpolation import InterpolationTable
from mccover.model.samples import Exponents

_MOST_NUMBERS = 3_000_000  # of a tile
_KEPT_DENSE = 20_000  # a larger tile of a sparse tensor is filled in only while it is used


class Tile:
    """Some cells of one sample, and the interpolations that their exponents hold.

    Attributes:
        cells: Their place among all cells.
        parameters: The floating parameters that act on them.
    """

    def __init__(self, cells: slice, sizes: Any, rows: Ints, parameters: Ints, n_floating: int):
        """`rows` and `parameters` give the interpolation of each column of `sizes`."""
        if sparse.issparse(sizes):
            used = np.unique(sizes.indices)
            sizes, rows, parameters = sizes[:, used], rows[used], parameters[used]
            sizes = sizes.toarray() if np.prod(sizes.shape) <= _KEPT_DENSE else sizes
        self.cells, self._sizes, self._rows = cells, sizes, rows
        self.parameters = np.unique(parameters[parameters < n_floating])
        # A parameter can have several columns. A layer holds at most one of each.
        self._layers, left = [], np.flatnonzero(parameters < n_floating)
        while left.size:
            own, first = np.unique(parameters[left], return_index=True)
            places = np.searchsorted(self.parameters, own)
            self._layers.append((as_slice(left[first]), as_slice(places)))
            left = np.delete(left, first)

    def exponent(self, by_interpolation: Floats) -> Floats:
        """The sum of each cell's terms, from (interpolation, toy) to (cell, toy)."""
        return np.matvec(self._dense(), np.ascontiguousarray(by_interpolation[self._rows].T)).T

    def gradient(self, by_interpolation: Floats) -> Floats:
        """The terms of each cell in each of `parameters`: (toy, cell, parameter)."""
        sizes, derivatives = self._dense(), np.ascontiguousarray(by_interpolation[self._rows].T)
        gradient = np.empty((len(derivatives), len(sizes), len(self.parameters)))
        for layer, (columns, places) in enumerate(self._layers):
            if layer == 0:  # which has every parameter
                np.multiply(sizes[:, columns], derivatives[:, None, columns], out=gradient)
            else:
                gradient[:, :, places] += sizes[:, columns] * derivatives[:, None, columns]
        return gradient

    def summed_gradient(self, by_interpolation: Floats, weights: Floats) -> Floats:
        """The `gradient`, summed over cells with weights (cell, toy): (toy, parameter)."""
        terms = np.vecmat(np.ascontiguousarray(weights.T), self._dense())
        terms *= by_interpolation[self._rows].T
        summed = np.zeros((len(terms), len(self.parameters)))
        for columns, places in self._layers:
            summed[:, places] += terms[:, columns]
        return summed

    def _dense(self) -> Floats:
        return self._sizes.toarray() if sparse.issparse(self._sizes) else self._sizes


def tiles_of(
    exponents: Exponents, first_cell: int, table: InterpolationTable, n_floating: int
) -> Iterator[Tile]:
    rows = integers(table.rows[one] for one in exponents.interpolations)
    for bins in chunks(exponents.sizes.shape[0], _MOST_NUMBERS / max(len(rows), 1)):
        cells = slice(first_cell + bins.start, first_cell + bins.stop)
        yield Tile(cells, exponents.sizes[bins], rows, table.parameters[rows], n_floating)


def as_slice(indices: Ints) -> Ints | slice:
    """A slice in place of consecutive indices, since it gives a view and no copy."""
    if len(indices) and (np.diff(indices) == 1).all():
        return slice(int(indices[0]), int(indices[-1]) + 1)
    return indices
