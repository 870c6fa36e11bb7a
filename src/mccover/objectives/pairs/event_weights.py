"""The weight ``ω = E[w²]/E[w]`` of the MC events in each bin, from the bins around it.

A bin's own ``v/T`` would not do: with spread or signed weights it follows the bin's fluctuation.
Arrays are (toy, cell), over the cells of one process in all its channels.
"""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, quotient, set_rows

_WINDOW_EVENTS = 30.0  # effective ones, in the bins that a weight is taken from
_OWN_SIGMAS = 5.0  # how far a bin's own v/T may lie from its weight
_WIDE_NOISE = 4.0  # the variance of ln(v/T) times the effective count, for widely spread weights
_SMOOTH = 0.1  # a variance of ln ω between neighbours that does no harm
_ROUNDING = 1e-9  # of a difference of running sums


class EventWeights(NamedTuple):
    """Each is 0 in a bin that holds no event at all."""

    local: Floats  # that of the neighbours, as far as the bin's own events allow
    own: Floats  # ω: the same, moved towards the bin's own where the process is rough
    roughness: Floats  # the variance of ln ω between neighbours
    typical_yield: Floats  # of the process's average bin


def event_weights(yields: Floats, variances: Floats, filled: Flags) -> EventWeights:
    """`filled` tells the bins that hold any event. The others are no one's neighbours.

    Where the weights jump from cell to cell, the cells may be an unrolled histogram, whose weights
    are alike along another axis.
    """
    found, size = _along(yields, variances, filled), yields.shape[1]
    for period in (period for period in range(2, size // 3 + 1) if size % period == 0):
        if not (rough := np.flatnonzero(found.roughness.any(axis=1))).size:
            break
        order = np.arange(size).reshape(-1, period).T.ravel()
        other = _along(yields[rough][:, order], variances[rough][:, order], filled[rough][:, order])
        is_better = 2 * other.roughness.max(axis=1) < found.roughness[rough].max(axis=1)
        set_rows(found, rough[is_better], (one[is_better][:, np.argsort(order)] for one in other))
    return found


def is_absent(yields: Floats, variances: Floats) -> Flags:
    """The stretches of cells that a process leaves empty, far too long for its average density."""
    empty, cells = (yields == 0) & (variances == 0), np.arange(yields.shape[1])
    if not empty.any():
        return empty
    before = np.maximum.accumulate(np.where(empty, -1, cells), axis=1)
    after = np.minimum.accumulate(np.where(empty, len(cells), cells)[:, ::-1], axis=1)[:, ::-1]
    events = quotient(yields.sum(axis=1) ** 2, variances.sum(axis=1))[:, None] / len(cells)
    inside = (cells - before > 1) | (before < 0)
    inside &= (after - cells > 1) | (after == len(cells))
    return empty & inside & ((after - before - 1) * events >= _WINDOW_EVENTS)


@np.errstate(all="ignore")
def _along(yields: Floats, variances: Floats, filled: Flags) -> EventWeights:
    total_variance = variances.sum(axis=1, keepdims=True)
    # No less than its own error, since signed weights may cancel.
    total = np.maximum(yields.sum(axis=1, keepdims=True), np.sqrt(total_variance))
    if filled.all():
        local = _of_neighbours(yields, variances)
    else:
        order, local = np.argsort(~filled, axis=1, kind="stable"), np.empty(yields.shape)
        packed = (np.take_along_axis(one, order, axis=1) for one in (yields, variances))
        np.put_along_axis(local, order, _of_neighbours(*packed), axis=1)
    local = np.where(np.isnan(local), quotient(total_variance, total), local)

    measured, own = (yields > 0) & (variances > 0), variances / yields
    distance, error = np.log(local / own), np.sqrt(variances) / yields
    # Where the bin's own events rule the weight of its neighbours out, they know better.
    far = measured & (np.abs(distance) > _OWN_SIGMAS * error)
    local[far] = own[far] * np.exp(np.copysign(_OWN_SIGMAS * error[far], distance[far]))
    local[~filled | (yields > 0) & (variances == 0)] = 0.0

    precision = np.where(measured, (error**2 + 1 / _WINDOW_EVENTS) ** -2, 0.0)
    excess = np.where(measured, precision * (distance**2 - _WIDE_NOISE * error**2), 0.0)
    roughness = np.maximum(quotient(excess.sum(axis=1), precision.sum(axis=1)) - _SMOOTH, 0.0)
    weights, roughness = local.copy(), roughness[:, None] * filled
    if roughness.any():
        moved = local * (own / local) ** (roughness / (roughness + error**2))
        weights = np.where(measured & (roughness > 0), moved, local)
    typical = quotient(total, 1.0 * filled.sum(axis=1, keepdims=True)) * filled
    return EventWeights(local, weights, roughness, typical)


def _of_neighbours(yields: Floats, variances: Floats) -> Floats:
    """From the narrowest window around each cell that holds enough other events; or else NaN."""
    size, weights = yields.shape[1], np.full(yields.shape, np.nan)
    sums, squares = np.zeros((2, len(yields), size + 1))
    sums[:, 1:], squares[:, 1:] = yields.cumsum(axis=1), variances.cumsum(axis=1)
    cells, reach = np.arange(size), 1
    while reach < 2 * size and (missing := np.isnan(weights)).any():
        low, high = np.maximum(cells - reach, 0), np.minimum(cells + reach + 1, size)
        around = sums[:, high] - sums[:, low] - yields
        variance = squares[:, high] - squares[:, low] - variances
        resolved = (around > 0) & (variance > _ROUNDING * squares[:, high])
        enough = missing & resolved & (around * around >= _WINDOW_EVENTS * variance)
        np.divide(variance, around, out=weights, where=enough)
        reach *= 2
    return weights
