"""Whether the model describes the data."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from mccover.arrays import Floats
from mccover.assessment.review.best_fits import pair_points
from mccover.inference.fit_cache import FitCache
from mccover.linalg import diagonal
from mccover.objectives.pairs.point import PairPoint


class GoodnessOfFit(NamedTuple):
    """How well the model fits. The numbers are NaN for Asimov data, and where `ndof` is 0.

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
def goodness_of_fit(fits: FitCache, deviance: float, is_asimov: bool) -> GoodnessOfFit:
    """Test the model against one data set. The `deviance` is that of the user's own fit."""
    n_bins, n_free = fits.model.n_bins, int(np.isinf(fits.model.prior_width).sum())
    if (ndof := n_bins - n_free) < 1 or is_asimov:
        return GoodnessOfFit(math.nan, ndof, math.nan, math.nan, math.nan)
    [(point, terms)] = pair_points(fits, 1)
    misfit = point.weighing.scale[0, 0] * point.pairs.sum() + terms.value.sum()
    # The bins' part of that has mean 0. It is read as a χ² of its variance, less its mean. So bins
    # of few events, which weigh little, count as fewer than they are.
    bins = np.maximum(_misfit_variance(point)[0] / 2, n_free + 1)
    p_value = float(special.chdtrc(bins - n_free, np.maximum(misfit + bins, 0.0)))
    statistic = special.chdtri(ndof, p_value) if p_value > 0 else misfit + n_bins
    native_p_value = float(special.chdtrc(ndof, np.maximum(deviance, 0.0)))
    return GoodnessOfFit(float(statistic), ndof, p_value, deviance, native_p_value)


def _misfit_variance(point: PairPoint) -> Floats:
    """Twice the sum of the squared covariances of the weighted residuals."""
    squares = np.sum((point.bin_weights * point.squares) ** 2, axis=1)
    if point.folds is not None:
        # A product of two different folds has no bias from their small number.
        scaled = point.deviations * np.sqrt(point.bin_weights)[:, None]
        between = (scaled @ scaled.mT) ** 2 - scaled**2 @ (scaled**2).mT
        diagonal(between)[:] = 0.0
        squares += np.maximum(between.sum(axis=(1, 2)), 0.0)
    return 2 * squares
