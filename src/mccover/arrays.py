"""Array types shared by all layers, and tables that are kept as one array for each column."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Statuses = NDArray[np.uint8]

Table = TypeVar("Table", bound=tuple[Any, ...])  # a NamedTuple of arrays with equal first axes


def rows_of(table: Table, which: Ints | Flags) -> Table:
    """A copy of some rows of a table."""
    rows = np.flatnonzero(which) if which.dtype == bool else which
    return type(table)(*(column.take(rows, axis=0) for column in table))


def set_rows(columns: Iterable[Any], rows: Ints, values: Iterable[Any]) -> None:
    """Overwrite some rows of a table."""
    for column, new in zip(columns, values, strict=True):
        column[rows] = new


def joined(tables: Sequence[Table]) -> Table:
    """The rows of several tables, one after the other."""
    if len(tables) == 1:
        return tables[0]
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def chunks(count: int, most: float) -> Iterator[slice]:
    """Cut `count` rows into equal runs of at most `most` rows, but of at least one."""
    parts = max(-(-count // max(int(most), 1)), 1)
    return (slice(count * k // parts, count * (k + 1) // parts) for k in range(parts))


def integers(values: Iterable[int]) -> Ints:
    return np.fromiter(values, dtype=np.int64)


def quotient(numerator: Floats | float, denominator: Floats, otherwise: float = 0.0) -> Floats:
    """The ratio where the denominator is positive, and `otherwise` where it is not."""
    shape = np.broadcast_shapes(np.shape(numerator), denominator.shape)
    return np.divide(numerator, denominator, out=np.full(shape, otherwise), where=denominator > 0)


def flattened(sheets: Floats) -> Floats:
    """The sheets with one flat row for each toy. It works without any toy too."""
    return sheets.reshape(len(sheets), math.prod(sheets.shape[1:]))
