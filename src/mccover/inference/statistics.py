"""The test statistics that intervals invert. Each is compared with χ²₁, or with toys."""

from collections.abc import Callable

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.newton import solve_free
from mccover.objectives.base import Objective
from mccover.objectives.pairs.objective import PairObjective

# Of an objective, some toys, the parameters of their conditional fits, and the amount by which
# −2 ln L there lies above that of the best fits.
Statistic = Callable[[Objective, Ints, Floats, Floats], Floats]


def likelihood_ratio(objective: Objective, toys: Ints, parameters: Floats, rise: Floats) -> Floats:
    """t. It is negative only by rounding, or where the best fit is a local minimum."""
    return np.maximum(rise, 0.0)


def score(objective: Objective, toys: Ints, parameters: Floats, rise: Floats) -> Floats:
    """``gᵀ I⁻¹ g``, which at a conditional fit is the POI's score, and is less sensitive to it."""
    _, gradient, information = objective.evaluate(toys, parameters, information=True)
    return np.vecdot(gradient, solve_free(information, np.zeros(gradient.shape, bool), gradient))


def pair_score(objective: Objective, toys: Ints, parameters: Floats, rise: Floats) -> Floats:
    """The statistic of the pair test."""
    assert isinstance(objective, PairObjective)
    return objective.measures(toys, parameters).statistic
