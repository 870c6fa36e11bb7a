"""Whether the model describes the data."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from mccover.arrays import Floats


class GoodnessOfFit(NamedTuple):
    """All but `ndof` are NaN for Asimov data, and where no degree of freedom is left.

    Attributes:
        statistic: The pair test's χ², which allows for all MC noise.
        ndof: The number of bins, less that of the free parameters.
        p_value: The chance of a larger `statistic`, were the model right.
        native_statistic: The deviance of the user's own fit, against the saturated model.
        native_p_value: Its chance, as a χ².
    """

    statistic: float
    ndof: int
    p_value: float
    native_statistic: float
    native_p_value: float


@np.errstate(all="ignore")
def pair_p_values(misfit: Floats, variance: Floats, n_free: int) -> Floats:
    """The bins' part of the `misfit` has mean 0. It is read as a χ² of its `variance`, less ν.

    So bins of few events, which weigh little, count as fewer than they are.
    """
    bins = np.maximum(variance / 2, n_free + 1)
    return special.chdtrc(bins - n_free, np.maximum(misfit + bins, 0.0))


def goodness_of_fit(
    misfit: Floats, variance: Floats, deviance: float, n_bins: int, n_free: int
) -> GoodnessOfFit:
    """Of one data set."""
    if (ndof := n_bins - n_free) < 1:
        return GoodnessOfFit(math.nan, ndof, math.nan, math.nan, math.nan)
    p_value = float(pair_p_values(misfit, variance, n_free)[0])
    statistic = special.chdtri(ndof, p_value) if p_value > 0 else misfit[0] + n_bins
    native_p_value = float(special.chdtrc(ndof, np.maximum(deviance, 0.0)))
    return GoodnessOfFit(float(statistic), ndof, p_value, deviance, native_p_value)
