"""The weight ``E[w²]/E[w]`` of the MC events in each bin, from the bins around it.

A bin's own ``v/T`` would not do: with spread or signed weights it follows the bin's fluctuation.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints
from mccover.compiled.jit import inlined
from mccover.model.base import Model

_WINDOW_EVENTS = 30.0  # effective ones, in the bins that a weight is taken from
_OWN_SIGMAS = 5.0  # how far a bin's own v/T may lie from its weight
_WIDE_NOISE = 4.0  # the variance of ln(v/T) times the effective count, for widely spread weights
_SMOOTH = 0.1  # a variance of ln ω between neighbours that does no harm
_ROUNDING = 1e-9  # of a difference of running sums


class Series(NamedTuple):
    """The cells of each process, through all its channels; and those of each noisy variation."""

    rows: Ints
    bins: Ints
    starts: Ints
    # Room for one series: its cells in bins that hold an event, and running sums over them.
    cells: Ints
    yields: Floats
    variances: Floats


def series_of(model: Model) -> Series:
    cells: dict[str | int, list[Ints]] = defaultdict(list)
    for number, (_, process, row, start, stop) in enumerate(model.parts):
        if not model.signed[row] or model.variances[row, start:stop].any():
            own = np.stack([np.full(stop - start, row), np.arange(start, stop)])
            cells[number if model.signed[row] else process].append(own)
    joined = [np.concatenate(own, axis=1) for own in cells.values()]
    lengths = [one.shape[1] for one in joined]
    rows, bins = np.concatenate(joined, axis=1)
    yields, variances = np.zeros((2, max(lengths) + 1))
    room = np.zeros(max(lengths), dtype=np.int64)
    return Series(rows.copy(), bins.copy(), np.cumsum([0, *lengths]), room, yields, variances)


@inlined
def accumulate(
    series: Series, number: int, filled: Flags, templates: Floats, variances: Floats
) -> int:
    """Fill the room for one series, and give its length."""
    length = 0
    for cell in range(series.starts[number], series.starts[number + 1]):
        row, i = series.rows[cell], series.bins[cell]
        if filled[i]:
            series.cells[length] = cell
            series.yields[length + 1] = series.yields[length] + templates[row, i]
            series.variances[length + 1] = series.variances[length] + variances[row, i]
            length += 1
    return length


@inlined
def total_yield(series: Series, length: int) -> float:
    """No less than its own error, since signed weights may cancel."""
    return max(series.yields[length], math.sqrt(series.variances[length]))


@inlined
def fill_local_weights(
    series: Series, length: int, templates: Floats, variances: Floats, weights: Floats
) -> float:
    """Of the series in the room. Return its roughness: the variance of ln ω between neighbours."""
    excess = precision = 0.0
    for k in range(length):
        j, i = series.rows[series.cells[k]], series.bins[series.cells[k]]
        own, variance = templates[j, i], variances[j, i]
        weight = _of_neighbours(series, length, k, own, variance)
        if own > 0 and variance > 0:
            distance, error = math.log(weight * own / variance), math.sqrt(variance) / own
            # Where the bin's own events rule the weight of its neighbours out, they know better.
            if abs(distance) > _OWN_SIGMAS * error:
                weight = variance / own * math.exp(math.copysign(_OWN_SIGMAS * error, distance))
            trust = (error**2 + 1.0 / _WINDOW_EVENTS) ** -2
            excess += trust * (distance**2 - _WIDE_NOISE * error**2)
            precision += trust
        weights[j, i] = 0.0 if own > 0 and variance == 0 else weight
    return max(excess / precision - _SMOOTH, 0.0) if precision > 0 else 0.0


@inlined
def _of_neighbours(series: Series, length: int, k: int, own: float, own_variance: float) -> float:
    """From the narrowest window around the k-th cell that holds enough other events."""
    if series.variances[length] == 0:
        return 0.0
    reach = 1
    while reach < 2 * length:
        low, high = max(k - reach, 0), min(k + reach + 1, length)
        around = series.yields[high] - series.yields[low] - own
        variance = series.variances[high] - series.variances[low] - own_variance
        resolved = around > 0 and variance > _ROUNDING * series.variances[high]
        if resolved and around * around >= _WINDOW_EVENTS * variance:
            return variance / around
        reach *= 2
    return series.variances[length] / total_yield(series, length)


@inlined
def towards_own(weight: float, own: float, variance: float, roughness: float) -> float:
    """The rougher a process's weights, the more a bin's own ``v/T`` counts."""
    if roughness == 0 or own <= 0 or variance == 0:
        return weight
    share = roughness / (roughness + variance / own**2)
    return weight * math.exp(share * math.log(variance / own / weight))
