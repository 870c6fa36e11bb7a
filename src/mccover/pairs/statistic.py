"""The score along the profile, its variance, and what tells how far to trust them."""

import math
from typing import NamedTuple

from mccover.arrays import Floats
from mccover.compiled.elimination import Factors, factorise
from mccover.compiled.external import divide_rows
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.lanes import WIDTH, aligned_zeros, lanes, load, maximum, total
from mccover.compiled.vectors import copy, dot, fill
from mccover.likelihoods.priors import prior_terms
from mccover.model.coefficients import State
from mccover.model.constraints import Constraints
from mccover.pairs.objective import GRADIENT, VARIANCE, YIELD, Slopes
from mccover.pairs.problem import Bins
from mccover.pairs.weighing import Weighing, bin_sums

_ENOUGH_TERMS = 30.0  # from so many effective terms on, their squares alone give the variance
_DENSE = 200.0  # with more effective events a bin, the model needs less and less help from them
_NO_EVENTS = 0.1  # of the information: with less variance, the bins predict next to nothing
_LEAST_VARIANCE = 1e-4  # of the information: a bin that predicts nothing has no variance at all
_MOST_LEVERAGE = 0.95


class Measures(NamedTuple):
    """Of one point of the profile."""

    statistic: float  # to be compared with χ²₁
    sigma: float  # the error of the POI, were the profile a parabola
    strength: float  # the profile's curvature, over what MC noise alone could make it
    reach: float  # the change in the POI over which the MC noise in the residuals doubles
    events: float  # the effective number of events in the score
    bins: float  # and of bins
    misfit: float  # about χ²
    freedom: float  # its degrees of freedom at the best fit


class Room(NamedTuple):
    changes: Floats  # a sheet: how the coefficients follow the POI
    leverages: Floats


def new_room(shape: tuple[int, ...]) -> Room:
    return Room(aligned_zeros(*shape), aligned_zeros(shape[1]))


@kernel
def fill_leverages(size: int, slopes: Slopes, factors: Factors, room: Room) -> None:
    """How much of each bin's fluctuation the fit of the nuisances takes up."""
    fill(room.leverages, 0.0)
    if not factorise(slopes.information, size, 1, factors):
        return
    factors.triangle[0, 0] = 1.0  # the POI's pivot plays no part, and may be 0
    rows = slopes.weighted
    for i in range(len(rows)):
        copy(slopes.jacobians[YIELD, i], rows[i])
    divide_rows(rows, factors.triangle)
    for i in range(len(rows)):
        variance = 0.0
        for a in range(1, size):
            variance += rows[i, a] * rows[i, a] / factors.inverse_pivots[a]
        room.leverages[i] = min(slopes.bin_weights[i] * variance, _MOST_LEVERAGE)


@kernel
def measure(
    bins: Bins,
    constraints: Constraints,
    state: State,
    weighing: Weighing,
    slopes: Slopes,
    room: Room,
    tangent: Floats,
) -> Measures:
    """`room` holds the leverages, and the changes along `tangent`."""
    modelled = observed = fourth = shape = shape_squares = lanes(0.0)
    bend = noise = noise_squares = misfit = lanes(0.0)
    for i in range(0, len(bins.data), WIDTH):
        residual, squares, inverse = bin_sums(bins, state.coefficients, weighing, i)
        # Sums over the templates; `tilt` is the part of the residual that is noise of the shape.
        slope = term = tilt = lanes(0.0)
        skew = kurtosis = load(weighing.base, i) * inverse
        for j in range(len(room.changes)):
            change, share = load(room.changes[j], i), load(slopes.sheets[VARIANCE, j], i)
            slope += change * load(slopes.sheets[YIELD, j], i)
            term += change * load(slopes.sheets[GRADIENT, j], i)
            tilt += change * share
            c = load(state.coefficients[j], i)
            event = c * load(bins.weights[j], i)
            skew -= event * c * share
            kurtosis += event * event * c * share
        slope += tilt * residual
        gain = load(weighing.data_gains, i)
        slope_noise = tilt * tilt * gain * gain * load(bins.data, i)
        smooth_noise = tilt * tilt * load(weighing.base, i)
        for j in range(len(room.changes)):
            change = load(room.changes[j], i) - tilt * load(state.coefficients[j], i)
            slope_noise += change * change * load(weighing.variances[j], i)
            smooth_noise += change * change * load(weighing.smooth_variances[j], i)

        weight = load(slopes.bin_weights, i)
        information, spurious = weight * slope * slope, weight * slope_noise
        pairs = (residual * residual - squares) * inverse
        # s, less what it owes to the residual: with exact templates, that leaves the prediction.
        variance = weight * information * maximum(squares - skew * residual, 0.0)
        modelled += variance
        observed += term * term / (1.0 - load(room.leverages, i))
        fourth += variance * weight * information * kurtosis
        shape += information
        shape_squares += information * information
        bend += information - spurious - weight * smooth_noise * pairs
        noise += spurious
        noise_squares += spurious * spurious
        misfit += pairs

    of_priors, prior_misfit, free = _prior_sums(bins, constraints, state, tangent)
    score = curvature = 0.0
    for a in range(len(tangent)):
        score += tangent[a] * slopes.gradient[a]
        curvature += tangent[a] * dot(tangent, slopes.hessian[a])
    n_bins = _ratio(total(shape) ** 2, total(shape_squares))
    events = _ratio((total(modelled) + of_priors) ** 2, total(fourth))
    if total(modelled) < _NO_EVENTS * total(shape):
        events = 0.0  # however much the priors add, the next event would change everything
    variance = _blend(total(modelled), total(observed), n_bins, events)
    variance += of_priors + _LEAST_VARIANCE * total(shape)
    strength = _ratio(total(bend) + of_priors, 2.0 * math.sqrt(total(noise_squares)))
    # The score also vanishes at the profile's maximum. The curvature tells that from a minimum.
    downwards = max(-strength, 0.0)
    return Measures(
        statistic=(score * score / variance if variance > 0 else 0.0) + downwards**2,
        sigma=math.sqrt(max(variance, curvature)) / abs(curvature),
        strength=strength,
        reach=math.sqrt(_ratio(total(noise), total(noise_squares))),
        events=events,
        bins=n_bins,
        misfit=bins.n_filled[0] + total(misfit) + prior_misfit,
        freedom=bins.n_filled[0] - free,
    )


@inlined
def _prior_sums(
    bins: Bins, constraints: Constraints, state: State, tangent: Floats
) -> tuple[float, float, int]:
    """What the priors add to the score's variance and to χ²; and how many parameters have none."""
    variance, misfit, free = 0.0, 0.0, 0
    for a in range(len(tangent)):
        value, _, _, information = prior_terms(constraints, a, state.parameters[a], bins.aux[a])
        variance += tangent[a] ** 2 * information
        misfit += value
        free += information == 0
    return variance, misfit, free


@inlined
def _blend(modelled: float, observed: float, n_bins: float, events: float) -> float:
    """The squares of the terms are right for any weights, but noisy where they are few.

    That noise costs as much coverage as a variance that is short by one term, as in Student's t.
    """
    terms = 1.0 / (1.0 / n_bins + 1.0 / events)
    share = min(terms / _ENOUGH_TERMS, 1.0)
    if events > _DENSE * n_bins:
        share *= _DENSE * n_bins / events
    inflation = 1.0 + share / max(terms, 1.0)
    return (1.0 - share) * modelled + share * inflation * observed


@inlined
def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else math.inf
