"""How much each bin and each event weighs, at given coefficients.

A bin is weighed by ``1/L``, where ``L = base + Σ c² ṽ`` estimates the variance of its residual.
An event adds ℓ to L, and so lowers its own weight. Its *gain* ``L/(L − ℓ)`` undoes that.
"""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.model.linearisation import combined
from mccover.objectives.pairs.bins import Bins

# L holds this many imaginary events, times the cube root of the number of bins. What the gains
# leave of the bias then stays the same fraction of the error, however many bins there are.
_FLOOR_EVENTS = 2.0
_LEAST_FLOOR = 0.25  # in data events, for exact templates
_STEADY = 0.1  # keeps the scale finite and smooth where the floor is all that there is
_LEAST_SMOOTH = 0.1  # of the imaginary events' variance: negative weights must not cancel it
_LEAST_REST = 0.5  # of the floor: what is left of L without one event
_TRACE = 1e-3  # of a data event: keeps an average bin from being empty


class Weighing(NamedTuple):
    """The weights of one point. They are held fixed while the objective is differentiated."""

    scale: Floats  # λ, (toy, 1): gives the bins back the weight that the floor takes from them
    base: Floats
    data: Floats  # times their gains
    data_squares: Floats  # times the squares of their gains
    # Sheets.
    smooth_variances: Floats  # ṽ
    gains: Floats
    variances: Floats  # times the squares of their gains


def weigh(bins: Bins, c: Floats, square: Floats, exact: Floats, signed: Flags) -> Weighing:
    """Weigh the bins at the coefficients c of their rows, whose variances count with `square`.

    `exact` is the prediction of the rows that have no noise.
    """
    positive = np.maximum(c, 0.0)
    typical_yield = np.abs(combined(c, bins.typical_yields)) + _TRACE
    typical_mc = combined(square, bins.typical_variances)
    inverse = 1 / (typical_yield + typical_mc)
    # The data and the MC both estimate the bin's yield. This is the data's part, and their ℓ.
    data_share = typical_mc * inverse
    mc_share = 1 - data_share

    skew = bins.floor_weights * bins.typical_variances
    typical_step = data_share * typical_yield + mc_share * combined(positive * square, skew)
    typical_step += combined(square * square, bins.floor_weights * skew)
    floor_events = _FLOOR_EVENTS * np.cbrt(bins.n_filled)[:, None]
    floor = np.maximum(floor_events * typical_step * inverse, _LEAST_FLOOR)

    imaginary = (floor * inverse)[:, None] * bins.typical_variances
    smooth = np.maximum(bins.smooth_variances + imaginary, _LEAST_SMOOTH * imaginary)
    # A negative strength must not cancel the others: L would be small, and the gains large.
    prediction = exact + combined(np.where(signed[:, None], c, positive), bins.steady_templates)
    base = data_share * bins.data + mc_share * (prediction + floor)
    least = _LEAST_REST * floor
    base = np.maximum(base, mc_share * least)

    variance = np.maximum(base + combined(square, smooth), least)
    data_gain = variance / np.maximum(variance - data_share, least)
    steps = bins.weights * (mc_share[:, None] * positive + square * bins.weights)
    gains = variance[:, None] / np.maximum(variance[:, None] - steps, least[:, None])
    real = np.maximum(1 - floor / variance, 0.0)
    scale = (real.sum(axis=1) + _STEADY) / (np.vecdot(real, real) + _STEADY)
    data, sheets = data_gain * bins.data, (gains, gains * gains * bins.variances)
    return Weighing(scale[:, None], base, data, data_gain * data, smooth, *sheets)
