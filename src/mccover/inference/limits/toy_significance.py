"""Significances from toys without signal."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from mccover.arrays import Flags, Floats, Ints
from mccover.inference.calibration import MOST_FAILED
from mccover.inference.limits.toy_tests import ToyTest, count_at_least

_ENOUGH_IN_TAIL = 10


class ToySignificances(NamedTuple):
    """A significance is NaN where too many fits failed."""

    significance: Floats
    error: Floats  # from the finite number of toys
    is_bound: Flags  # no toy reached the data, so the significance is at least this


def toy_significances(
    test: ToyTest, toys: Ints, excesses: Floats, sizes: Sequence[int]
) -> ToySignificances:
    """The significances of `excesses` (toy, value), in each toy's ensemble without signal.

    An ensemble takes the next of its `sizes` while few of its toys reach the largest value. A
    failed toy counts as one that does.
    """
    above, failed = np.zeros(excesses.shape), np.zeros((len(toys), 1))
    drawn, rows = np.zeros((len(toys), 1)), np.flatnonzero(~np.isnan(excesses).all(axis=1))
    for before, size in pairwise((0, *sizes)):
        null, inner = test.null.parameters[toys[rows]], range(before, size)
        found = test.ensembles(test.excess, toys[rows], null, null, inner)
        above[rows] += count_at_least(found, excesses[rows])
        failed[rows, 0] += np.isnan(found).sum(axis=1)
        drawn[rows] = inner.stop
        is_thin = (above[rows] + failed[rows] < _ENOUGH_IN_TAIL) & ~np.isnan(excesses[rows])
        rows = rows[is_thin.any(axis=1)]
    chance = (above + failed + 1) / (drawn + 1)
    significance = np.maximum(-special.ndtri(chance), 0.0)
    significance[np.isnan(excesses) | (failed > MOST_FAILED * drawn)] = np.nan
    density = np.exp(-(significance**2) / 2) / math.sqrt(2 * math.pi)
    error = np.sqrt(chance * (1 - chance) / (drawn + 1)) / density
    is_bound = (above == 0) & (significance > 0)
    has_error = ~is_bound & (significance > 0)
    return ToySignificances(significance, np.where(has_error, error, np.nan), is_bound)
