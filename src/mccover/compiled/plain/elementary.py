"""NumPy's own elementary functions."""

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.plain.lanes import where

log = np.log


def log1p_ratio(x: Floats) -> Floats:
    return where(x == 0, 1.0, np.log1p(x) / x)


def unit_circle(turn: Floats) -> tuple[Floats, Floats]:
    angle = 2 * np.pi * (turn - 0.5)
    return np.cos(angle), np.sin(angle)
