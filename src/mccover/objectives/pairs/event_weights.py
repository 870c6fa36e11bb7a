"""The weight ``ω = E[w²]/E[w]`` of the MC events in each bin, from the bins around it.

A bin's own ``v/T`` would not do: with spread or signed weights it follows the bin's fluctuation.
Arrays are (toy, cell), over the cells of one process in all its channels.
"""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, quotient, rows_of, set_rows

_WINDOW_EVENTS = 30.0  # effective ones, in the bins that a weight is taken from
_OWN_SIGMAS = 5.0  # how far a bin's own v/T may lie from its weight
_WIDE_NOISE = 4.0  # the variance of ln(v/T) times the effective count, for widely spread weights
_SMOOTH = 0.1  # a variance of ln ω between neighbours that does no harm
_ROUNDING = 1e-9  # of a difference of running sums


class EventWeights(NamedTuple):
    """The event weights of a process. Each array is 0 in a bin that holds no event at all."""

    local: Floats  # that of the neighbours, as far as the bin's own events allow
    own: Floats  # ω: the same, moved towards the bin's own where the process is rough
    roughness: Floats  # the variance of ln ω between neighbours
    typical_yield: Floats  # of the process's average bin


class _Cells(NamedTuple):
    """What each cell's own events say."""

    yields: Floats
    variances: Floats
    filled: Flags
    weights: Floats  # v/T; 1 where there is none
    errors: Floats  # of its logarithm; 0 where there is none
    precisions: Floats  # with which a cell counts in the roughness
    average: Floats  # (toy, 1): the weight over the whole process


@np.errstate(all="ignore")
def event_weights(yields: Floats, variances: Floats, filled: Flags) -> EventWeights:
    """The weights of one process. Bins that are not `filled` with any event are no neighbours."""
    total_variance = variances.sum(axis=1, keepdims=True)
    # No less than its own error, since signed weights may cancel.
    total = np.maximum(yields.sum(axis=1, keepdims=True), np.sqrt(total_variance))
    measured = (yields > 0) & (variances > 0)
    own = np.where(measured, variances / yields, 1.0)
    errors = np.where(measured, np.sqrt(variances) / yields, 0.0)
    precisions = measured / (errors**2 + 1 / _WINDOW_EVENTS) ** 2
    average = quotient(total_variance, total)
    local, roughness = _along_best_axis(
        _Cells(yields, variances, filled, own, errors, precisions, average)
    )

    # Where the bin's own events rule the weight of its neighbours out, they know better.
    distance = np.log(local / own)
    far = measured & (np.abs(distance) > _OWN_SIGMAS * errors)
    local[far] = own[far] * np.exp(np.copysign(_OWN_SIGMAS * errors[far], distance[far]))
    local[~filled | (yields > 0) & (variances == 0)] = 0.0

    weights, roughness = local.copy(), roughness[:, None] * filled
    if (rough := measured & (roughness > 0)).any():
        share = roughness[rough] / (roughness[rough] + errors[rough] ** 2)
        weights[rough] *= (own[rough] / local[rough]) ** share
    typical = quotient(total, 1.0 * filled.sum(axis=1, keepdims=True)) * filled
    return EventWeights(local, weights, roughness, typical)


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


def _along_best_axis(cells: _Cells) -> tuple[Floats, Floats]:
    """The neighbours' weight in each cell, and the roughness of each toy.

    Where the weights jump from cell to cell, the cells may be an unrolled histogram, whose weights
    are alike along another axis.
    """
    size = cells.yields.shape[1]
    local, roughness = _along(cells, np.arange(size))
    rough = np.flatnonzero(roughness)
    if rough.size:
        cells = rows_of(cells, rough)
        for period in (period for period in range(2, size // 3 + 1) if size % period == 0):
            other = _along(cells, np.arange(size).reshape(-1, period).T.ravel())
            better = 2 * other[1] < roughness[rough]
            set_rows((local, roughness), rough[better], (one[better] for one in other))
    return local, roughness


def _along(cells: _Cells, order: Ints) -> tuple[Floats, Floats]:
    """The neighbours' weight and the roughness, where cells are neighbours in this order."""
    count, size = cells.yields.shape
    places = order[:, None]
    if not cells.filled.all():
        places = order[np.argsort(~cells.filled.take(order, axis=1), axis=1, kind="stable")].T
    places = places + size * np.arange(count)
    local = np.empty((count, size))
    local.ravel()[places] = _of_neighbours(cells.yields.take(places), cells.variances.take(places))
    local = np.where(np.isnan(local), cells.average, local)
    squares = np.where(cells.precisions > 0, np.log(local / cells.weights) ** 2, 0.0)
    excess = np.sum(cells.precisions * (squares - _WIDE_NOISE * cells.errors**2), axis=1)
    return local, np.maximum(quotient(excess, cells.precisions.sum(axis=1)) - _SMOOTH, 0.0)


def _of_neighbours(yields: Floats, variances: Floats) -> Floats:
    """The weight in the narrowest window around each cell that holds enough other events; or NaN.

    The arrays are (cell, toy), so that a window's ends are whole rows.
    """
    size, weights = len(yields), np.full(yields.shape, np.nan)
    sums, squares = np.zeros((2, size + 1, yields.shape[1]))
    sums[1:], squares[1:] = yields.cumsum(axis=0), variances.cumsum(axis=0)
    cells, reach, missing = np.arange(size), 1, np.ones(yields.shape, dtype=bool)
    while reach < 2 * size and missing.any():
        low, high = np.maximum(cells - reach, 0), np.minimum(cells + reach + 1, size)
        around, up_to_end = sums[high] - sums[low] - yields, squares[high]
        variance = up_to_end - squares[low] - variances
        enough = missing & (around * around >= _WINDOW_EVENTS * variance)
        if enough.any():
            enough &= (around > 0) & (variance > _ROUNDING * up_to_end)
            weights, missing = np.where(enough, variance / around, weights), missing & ~enough
        reach *= 2
    return weights
