"""How much each bin and each event weighs, at given coefficients.

A bin is weighed by ``1/L``, where ``L = base + Σ c² ṽ`` estimates the variance of its residual.
An event adds ℓ to L, and so lowers its own weight. Its *gain* ``L/(L − ℓ)`` undoes that.
"""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.lanes import (
    WIDTH,
    Lanes,
    absolute,
    aligned_zeros,
    lanes,
    load,
    maximum,
    store,
    total,
    where,
)
from mccover.pairs.problem import Bins

# L holds this many imaginary events, times the cube root of the number of bins. What the gains
# leave of the bias then stays the same fraction of the error, however many bins there are.
_FLOOR_EVENTS = 2.0
_LEAST_FLOOR = 0.25  # in data events, for exact templates
_STEADY = 0.1  # keeps the scale finite and smooth where the floor is all that there is
_TRACE = 1e-3  # of a data event: keeps an average bin from being empty


class Weighing(NamedTuple):
    """It is held fixed while the objective is differentiated."""

    scale: Floats  # one element: gives the bins back the weight that the floor takes from them
    base: Floats
    data_gains: Floats
    # Sheets.
    smooth_variances: Floats  # ṽ
    templates: Floats  # times their gains
    variances: Floats  # times the squares of their gains


def new_weighing(shape: tuple[int, ...]) -> Weighing:
    """For sheets of this shape."""
    return Weighing(np.ones(1), *aligned_zeros(2, shape[1]), *aligned_zeros(3, *shape))


@kernel
def weigh(bins: Bins, coefficients: Floats, weighing: Weighing) -> None:
    floor_events = _FLOOR_EVENTS * bins.n_filled[0] ** (1 / 3)
    shares, squares = lanes(0.0), lanes(0.0)
    for i in range(0, len(bins.data), WIDTH):
        real_share = _weigh_bin(bins, coefficients, weighing, floor_events, i)
        shares += real_share
        squares += real_share * real_share
    weighing.scale[0] = (total(shares) + _STEADY) / (total(squares) + _STEADY)


@inlined
def _weigh_bin(
    bins: Bins, coefficients: Floats, weighing: Weighing, floor_events: float, i: int
) -> Lanes:
    """Return the share of L that is not the floor."""
    rows = range(len(coefficients))
    typical_yield, typical_mc = lanes(0.0), lanes(0.0)
    for j in rows:
        c = load(coefficients[j], i)
        typical_yield += c * load(bins.typical_yields[j], i)
        typical_mc += c * c * load(bins.typical_variances[j], i)
    typical_yield = absolute(typical_yield) + _TRACE
    inverse = 1.0 / (typical_yield + typical_mc)
    # The data and the MC both estimate the bin's yield. This is the data's part, and their ℓ.
    data_share = typical_mc * inverse

    typical_step = data_share * typical_yield
    for j in rows:
        c = load(coefficients[j], i)
        step = _step(c, load(bins.floor_weights[j], i), data_share)
        typical_step += step * c * c * load(bins.typical_variances[j], i)
    floor = maximum(floor_events * typical_step * inverse, _LEAST_FLOOR)

    prediction, mc = lanes(0.0), lanes(0.0)
    for j in rows:
        c, template = load(coefficients[j], i), load(bins.templates[j], i)
        if bins.signed[j]:
            smooth = load(bins.variances[j], i)
            prediction += where(smooth > 0.0, 0.0, c * template)  # no gain could undo its noise
        else:
            smooth = load(bins.weights[j], i) * template
            # A negative strength must not cancel the others: L would be small, and the gains large.
            prediction += maximum(c, 0.0) * template
        added = floor * inverse * load(bins.typical_variances[j], i)
        smooth = maximum(smooth + added, 0.1 * added)
        store(weighing.smooth_variances[j], i, smooth)
        mc += c * c * smooth
    added = (1.0 - data_share) * floor
    base = data_share * load(bins.data, i) + (1.0 - data_share) * prediction
    base = maximum(base + added, 0.5 * added)
    store(weighing.base, i, base)

    variance, least = maximum(base + mc, 0.5 * floor), 0.5 * floor
    store(weighing.data_gains, i, variance / maximum(variance - data_share, least))
    for j in rows:
        step = _step(load(coefficients[j], i), load(bins.weights[j], i), data_share)
        gain = variance / maximum(variance - step, least)
        store(weighing.templates[j], i, gain * load(bins.templates[j], i))
        store(weighing.variances[j], i, gain * gain * load(bins.variances[j], i))
    return maximum(1.0 - floor / variance, 0.0)


@inlined
def _step(c: Lanes, weight: Lanes, data_share: Lanes) -> Lanes:
    """ℓ of one MC event."""
    return weight * ((1.0 - data_share) * maximum(c, 0.0) + c * c * weight)


@inlined
def bin_sums(
    bins: Bins, coefficients: Floats, weighing: Weighing, i: int
) -> tuple[Lanes, Lanes, Lanes]:
    """The residual r, the sum s of the squares of its events, and 1/L."""
    gain = load(weighing.data_gains, i)
    residual = gain * load(bins.data, i)
    squares, variance = gain * residual, load(weighing.base, i)
    for j in range(len(coefficients)):
        c = load(coefficients[j], i)
        residual -= c * load(weighing.templates[j], i)
        squares += c * c * load(weighing.variances[j], i)
        variance += c * c * load(weighing.smooth_variances[j], i)
    return residual, squares, 1.0 / variance
