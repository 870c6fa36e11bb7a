"""What scipy's routines do for the compiled kernels."""

import numpy as np
from numpy.typing import NDArray

from mccover.arrays import Floats

poisson_cdf = poisson_survival = None  # only toys need them


def add_gram(sign: float, rows: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    out += np.tril(sign * rows.T @ rows)


def divide_rows(rows: Floats, lower: Floats) -> None:
    rows[:, : len(lower)] = np.linalg.solve(np.tril(lower).T, rows[:, : len(lower)].T).T
