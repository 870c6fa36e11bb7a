"""Array types shared by all layers."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Statuses = NDArray[np.uint8]


def set_rows(columns: Iterable[Any], rows: Ints, values: Iterable[Any]) -> None:
    """Overwrite some rows of a table that is kept as one array for each column."""
    for column, new in zip(columns, values, strict=True):
        column[rows] = new


def contiguous(values: Floats) -> Floats:
    """The array itself where kernels can take it as it is; otherwise a copy that they can."""
    return np.require(values, np.float64, ["C", "W"])
