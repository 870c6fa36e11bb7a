"""The hot loop in single precision: one inner toy in each lane, by plain Newton steps.

This serves the ensembles that keep their templates. Nothing large is subtracted: the residuals at
the centre come from double precision, and the sums go back to it every few bins. A lane's numbers
do not depend on its neighbours, so the vectors may be as wide as the CPU's.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mccover.arrays import Floats, Ints
from mccover.kernels.algebra import chain_rule, newton_step, set_mixed
from mccover.kernels.ensemble_f64 import INVERSE_ROOT, LOADINGS, ROOT, SPREAD, Ensembles
from mccover.kernels.jit import Shape, inlined, known, plain_int
from mccover.kernels.sampler import counts, counts_around, fill_normals
from mccover.kernels.simd import (
    Pointer,
    Vector,
    every,
    full,
    lane,
    lane_numbers,
    maximum,
    minimum,
    narrow,
    pointer,
    registers,
    where,
    widen,
    zeros,
)
from mccover.objectives.binned import MOST_FUSED as ROW
from mccover.objectives.binned import Family
from mccover.toys.streams import Run

_STEPS = 6
_ROUNDING = 1e-3  # of −2 ln L
_BINS_AT_ONCE = 64  # so a sum is good to 64 roundings of 6e-8, however many bins there are
_NEAREST_POLE = 0.5  # the Poisson form is not trusted where a yield doubles in the fit
# What is known of each yield.
TEMPLATE, VARIANCE, COUNTED_VARIANCE, EVENT_WEIGHT, GAUSSIAN_VARIANCE, N_NUMBERS = range(6)


class Singles(NamedTuple):
    """What this loop needs beside the `Ensembles`."""

    yields: NDArray[np.float32]  # (ensemble, bin, template, the numbers above)
    coefficients: Floats  # (ensemble, template), at the centre
    predictions: Floats  # (ensemble, bin), likewise
    void: Floats  # (ensemble, bin)
    normals: Floats  # room: (run, number, lane)
    drawn: Floats  # room for single precision: (bin, the data and their residual, lane)


class _Fit(NamedTuple):
    model: Pointer
    yields: Pointer
    coefficients: Pointer
    distances: Pointer  # of the centre from the auxiliary measurements
    drawn: Pointer
    n_bins: int


def quick_ratios(
    shape: Shape,
    width: Any,
    ensembles: Ensembles,
    singles: Singles,
    rows: Ints,
    tolerances: tuple[float, float],
    ratios: Floats,
) -> None:
    """Fill `ratios` for some ensembles. The tolerances are of the best and the conditional fit."""
    zero, n_bins, size = zeros(width), singles.void.shape[1], ratios.shape[1]
    stride, distances, start = singles.normals.shape[1], registers(0.0), 0
    normals, model = (
        pointer(singles.normals.ctypes.data, zero),
        pointer(ensembles.model.ctypes.data, 0.0),
    )
    drawn = pointer(singles.drawn.ctypes.data, narrow(zero))
    while start < len(rows):
        stream, stop = ensembles.streams[rows[start]], start + 1
        while stop < len(rows) and ensembles.streams[rows[stop]] == stream:
            stop += 1
        for first in range(0, size, known(width)):
            inner_toys = lane_numbers(zero) + first
            for k in range(3 if ensembles.redraws_nuisances else 1):
                run = (Run.DATA.value, Run.BINS.value, Run.NUISANCES.value)[k]
                count, own = (
                    ROW if k == 2 else stride // 4,
                    pointer(singles.normals[k].ctypes.data, zero),
                )
                fill_normals(
                    ensembles.key,
                    full(inner_toys, 0),
                    plain_int(1),
                    inner_toys,
                    stream,
                    run,
                    count,
                    own,
                )
            for place in range(start, stop):
                row = rows[place]
                for a in range(known(shape.n_parameters)):
                    distances[a] = ensembles.parameters[row, a] - ensembles.aux[row, a]
                yields = pointer(singles.yields[row].ctypes.data, np.float32(0))
                fit = _Fit(model, yields, _row(singles.coefficients, row), distances, drawn, n_bins)
                means = (
                    _row(ensembles.means, row),
                    ensembles.means.shape[2],
                    ensembles.redraws_nuisances,
                )
                at_centre = _row(singles.predictions, row), _row(singles.void, row)
                usable = _draw(shape, fit, *means, *at_centre, normals, stride)
                found = _ratio(shape, fit, tolerances, usable)
                for k in range(min(known(width), size - first)):
                    ratios[place, first + k] = lane(found, k)
        start = stop


@inlined
def _row(array: Floats, row: int) -> Pointer:
    return pointer(array.ctypes.data + np.uint64(row * array.strides[0]), 0.0)


@inlined
def _draw(
    shape: Shape,
    fit: _Fit,
    means: Pointer,
    n: int,
    smears: bool,
    predictions: Pointer,
    void: Pointer,
    normals: Pointer,
    stride: int,
) -> Vector:
    """Draw the data. Give 0, or NaN in a lane with an empty bin: that needs care."""
    zero = full(normals[0], 0.0)
    fewest = narrow(zero + 1.0)
    for i in range(fit.n_bins):
        at = (i & ~31) + 4 * (i & 7) + (i >> 3 & 3)  # where the stream's number i lies
        if smears:
            mean = means[i] + means[SPREAD * n + i] * normals[stride + at]
            for a in range(known(shape.n_parameters) - 1):
                mean += means[(LOADINGS + a) * n + i] * normals[2 * stride + 4 * a]
            count = counts_around(mean, normals[at])
        else:
            roots = full(zero, means[ROOT * n + i]), full(zero, means[INVERSE_ROOT * n + i])
            count = counts(full(zero, means[i]), *roots, normals[at])
        data = narrow(count) + void[i]
        fit.drawn[2 * i], fit.drawn[2 * i + 1] = data, narrow(count - predictions[i])
        fewest = minimum(data, fewest)
    return where(fewest > 0.0, zero, math.nan)


@inlined
def _ratio(shape: Shape, fit: _Fit, tolerances: tuple[float, float], usable: Vector) -> Vector:
    """The conditional fit starts at the centre, and the best fit goes on from there.

    A lane that has arrived waits for the others. One that goes uphill, or is not convex, turns NaN.
    """
    size, zero = known(shape.n_parameters), full(usable, 0.0)
    moves, step, gradient, hessian = (
        registers(zero),
        registers(zero),
        registers(zero),
        registers(zero),
    )
    for a in range(size):
        moves[a] = zero
    first, steps, value, conditional = plain_int(1), 0, usable + math.inf, zero
    while True:
        reached = _evaluate(shape, fit, moves, gradient, hessian)
        value = where(reached < value + _ROUNDING, reached, math.nan)
        while True:
            gain = newton_step(shape, first, gradient, hessian, step) + 0.0 * value
            arrived = maximum(gain, 0.0) < tolerances[first]
            if steps < _STEPS and not every(arrived):
                break
            lowest = where(arrived, value - gain, math.nan)
            if not first:
                return conditional - lowest
            first, steps, conditional, value = 0, 0, lowest, value + 0.0 * lowest
        steps += 1
        for a in range(size):
            moves[a] -= where(arrived, zero, step[a])


@inlined
def _evaluate(
    shape: Shape, fit: _Fit, moves: Pointer, gradient: Pointer, hessian: Pointer
) -> Vector:
    """−2 ln L where the parameters have moved so far from the centre; NaN where it is in doubt."""
    count, value = known(shape.n_templates), full(moves[0], 0.0)
    changes, descent, curvature = registers(value), registers(value), registers(value)
    zero = narrow(value)
    c, change, theta, stiffness = registers(zero), registers(zero), registers(zero), registers(zero)
    slopes, descents, curvatures = registers(zero), registers(zero), registers(zero)
    set_mixed(shape, fit.model, moves, changes)
    for j in range(count):
        change[j], c[j] = narrow(changes[j]), narrow(changes[j] + fit.coefficients[j])
        descent[j] = value
        for k in range(count):
            curvature[j * ROW + k] = value

    room = zero + 1.0
    for start in range(0, fit.n_bins, _BINS_AT_ONCE):
        values = zero
        for j in range(count):
            descents[j] = zero
            for k in range(count):
                curvatures[j * ROW + k] = zero
        for i in range(start, min(start + _BINS_AT_ONCE, fit.n_bins)):
            y, r, at = fit.drawn[2 * i], fit.drawn[2 * i + 1], i * count * N_NUMBERS
            variance = y
            for j in range(count):
                r -= change[j] * fit.yields[at + j * N_NUMBERS + TEMPLATE]
                variance += c[j] * c[j] * fit.yields[at + j * N_NUMBERS + VARIANCE]
            if known(shape.family) == Family.GAUSS_BB:
                term, pull, weight = _gauss(shape, fit, at, c, r, variance, theta, stiffness)
            else:
                term, pull, weight, nearest = _poisson(
                    shape, fit, at, c, y, r, variance, theta, stiffness
                )
                room = minimum(nearest, room)
            values += term
            for j in range(count):
                response = stiffness[j] * pull
                slopes[j] = theta[j] + c[j] * response
                descents[j] += theta[j] * pull
                curvatures[j * ROW + j] -= response * pull
            for j in range(count):
                weighted = weight * slopes[j]
                for k in range(count):
                    if k <= j:  # a fixed number of turns, so that the loop unrolls
                        curvatures[j * ROW + k] += weighted * slopes[k]
        value += widen(values)
        for j in range(count):
            descent[j] += widen(descents[j])
            for k in range(count):
                curvature[j * ROW + k] += widen(curvatures[j * ROW + k])

    for a in range(known(shape.n_parameters)):
        changes[a] = moves[a] + fit.distances[a]
    value += chain_rule(shape, fit.model, changes, descent, curvature, gradient, hessian)
    return where(room > _NEAREST_POLE, value, math.nan)


@inlined
def _gauss(
    shape: Shape,
    fit: _Fit,
    at: int,
    c: Pointer,
    r: Vector,
    variance: Vector,
    theta: Pointer,
    stiffness: Pointer,
) -> tuple[Vector, Vector, Vector]:
    """Give −2 ln L, u and w, and set θ and ṽ."""
    weight = 1.0 / variance
    pull = r * weight
    for j in range(known(shape.n_templates)):
        stiffness[j] = full(r, fit.yields[at + j * N_NUMBERS + VARIANCE])
        theta[j] = fit.yields[at + j * N_NUMBERS + TEMPLATE] + c[j] * (stiffness[j] * pull)
    return r * pull, pull, weight


@inlined
def _poisson(
    shape: Shape,
    fit: _Fit,
    at: int,
    c: Pointer,
    y: Vector,
    r: Vector,
    variance: Vector,
    theta: Pointer,
    stiffness: Pointer,
) -> tuple[Vector, Vector, Vector, Vector]:
    """The Poisson form of `_gauss`. It also gives the least distance to a pole.

    The pull solves ``r = u W(u)``, where W(0) is the Gaussian variance. One Newton step from the
    Gaussian pull leaves an error of order u⁴. Half the value is ``u r − ∫ u W du``, which Hermite's
    rule gives without a logarithm.
    """
    u = r / variance
    room, inverse = 1.0 + u, 1.0 / (1.0 + u)
    secant = y * inverse
    slope = secant * inverse
    for j in range(known(shape.n_templates)):
        own = at + j * N_NUMBERS
        remaining = 1.0 - fit.yields[own + EVENT_WEIGHT] * (c[j] * u)
        room, scale = minimum(remaining, room), 1.0 / remaining
        gaussian, counted = (
            fit.yields[own + GAUSSIAN_VARIANCE],
            fit.yields[own + COUNTED_VARIANCE] * scale,
        )
        stiffness[j] = counted * scale + gaussian
        theta[j] = fit.yields[own + TEMPLATE] + (counted + gaussian) * (c[j] * u)
        secant += c[j] * c[j] * (counted + gaussian)
        slope += c[j] * c[j] * stiffness[j]
    weight, excess = 1.0 / slope, r - u * secant
    step = excess * weight
    for j in range(known(shape.n_templates)):
        theta[j] += stiffness[j] * (c[j] * step)
    return (
        u * (r + excess + u * (slope - variance) * (1 / 6)) + excess * step,
        u + step,
        weight,
        room,
    )
