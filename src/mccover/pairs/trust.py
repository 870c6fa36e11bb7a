"""The two questions that decide what is quoted. Both are asked of the estimate."""

import numpy as np
from scipy import special

from mccover.arrays import Flags
from mccover.pairs.solver import Solutions

# One count of mean n moves in steps of 1/√n σ, which can cost χ²₁ 0.24/√n of its coverage: 0.02
# at this n. Several bins blur each other's steps.
_ENOUGH_EVENTS = 150.0
_BAD_FIT = 1e-6  # a p-value


def has_few_events(best: Solutions) -> Flags:
    """Whether toys must take the place of χ²₁."""
    return best.events * best.bins < _ENOUGH_EVENTS


def misses_the_data(best: Solutions) -> Flags:
    """Whether no value of the parameters describes the data."""
    chance = special.chdtrc(np.maximum(best.freedom, 1), np.maximum(best.misfit, 0))
    missed: Flags = (best.freedom > 0) & (chance < _BAD_FIT)
    return missed
