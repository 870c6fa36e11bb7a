"""The full Barlow-Beeston likelihoods in single precision, for WIDTH data sets at once.

Here a lane is one data set, and all share their templates. The formulas are those of
`likelihoods.terms`. Nothing large is subtracted: the residuals at a centre come from double
precision, and the sums go back to it every few bins.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mccover.arrays import Floats
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.lanes import (
    WIDTH,
    Lanes,
    Singles,
    aligned_zeros,
    lanes,
    least,
    load,
    load_singles,
    minimum,
    narrow,
    registers,
    single_registers,
    store_singles,
    where,
    widen,
)
from mccover.likelihoods.problem import SMALL, Problem, Shape
from mccover.likelihoods.table import Family

Registers: TypeAlias = Any  # a vector, or a matrix with rows of SMALL

_BINS_AT_ONCE = 64  # so a sum is good to 64 roundings of 6e-8, however many bins there are
_NEAREST_POLE = 0.5  # the Poisson form is not trusted where a yield doubles in the fit
_TEMPLATE, _VARIANCE, _COUNTED_VARIANCE, _EVENT_WEIGHT, _GAUSSIAN_VARIANCE = range(5)


class Rough(NamedTuple):
    yields: NDArray[np.float32]  # (bin, template, the five numbers above), flat
    centre: Floats  # parameters
    coefficients: Floats  # at the centre
    prediction: Floats  # at the centre
    data: NDArray[np.float32]  # (bin, lane), flat
    residuals: NDArray[np.float32]  # at the centre


def new_rough(shape: Shape, problem: Problem) -> Rough:
    n_bins = len(problem.data)
    data, residuals = aligned_zeros(2, n_bins * WIDTH // 2).view(np.float32)
    yields = np.zeros(n_bins * shape.n_templates * 5, dtype=np.float32)
    centre, coefficients = np.zeros((2, SMALL))
    return Rough(yields, centre, coefficients, np.zeros(n_bins), data, residuals)


@kernel
def load_templates(shape: Shape, problem: Problem, centre: Floats, rough: Rough) -> None:
    """Those of the experiment that `problem` holds."""
    rough.prediction[:] = 0.0
    for j in range(shape.n_templates):
        c = problem.offset[j]
        for a in range(shape.n_parameters):
            rough.centre[a] = centre[a]
            c += problem.mixing[j, a] * centre[a]
        rough.coefficients[j] = c
        for i in range(len(problem.data)):
            template, at = problem.templates[j, i], (i * shape.n_templates + j) * 5
            weight = problem.event_weights[j, i] if template > 0 else 0.0
            rough.prediction[i] += c * template
            rough.yields[at + _TEMPLATE] = template
            rough.yields[at + _VARIANCE] = problem.variances[j, i]
            rough.yields[at + _COUNTED_VARIANCE] = weight * template
            rough.yields[at + _EVENT_WEIGHT] = weight
            rough.yields[at + _GAUSSIAN_VARIANCE] = problem.gaussian_variances[j, i]


@inlined
def load_data(problem: Problem, counts: Floats, rough: Rough) -> Lanes:
    """Take counts (bin, lane). Give 0, or NaN in a lane with an empty bin: that needs care."""
    fewest = lanes(1.0)
    for i in range(np.uint64(len(rough.prediction))):
        count, at = load(counts, i * WIDTH), i * WIDTH
        fewest = minimum(count + problem.void[i], fewest)
        store_singles(rough.data, at, narrow(count + problem.void[i]))
        store_singles(rough.residuals, at, narrow(count - rough.prediction[i]))
    return where(fewest > 0.0, 0.0, math.nan)


@inlined
def evaluate_roughly(
    shape: Shape,
    problem: Problem,
    rough: Rough,
    moves: Registers,
    gradient: Registers,
    hessian: Registers,
) -> Lanes:
    """−2 ln L where the parameters have these `moves` from the centre; NaN where it is in doubt."""
    count, size, mixing = shape.n_templates, shape.n_parameters, problem.mixing
    changes, descent, curvature = registers(), registers(), registers()
    for j in range(count):
        changes[j] = lanes(0.0)
        for a in range(size):
            changes[j] += mixing[j, a] * moves[a]
    value = _sum_bins(shape, rough, changes, descent, curvature)

    for a in range(size):
        distance = moves[a] + (rough.centre[a] - problem.aux[a])
        gradient[a] = problem.prior_precision[a] * distance
        value += gradient[a] * distance
        for b in range(size):
            hessian[a * SMALL + b] = lanes(problem.prior_precision[a] if a == b else 0.0)
        for j in range(count):
            gradient[a] -= mixing[j, a] * descent[j]
            element = lanes(0.0)
            for k in range(count):
                element += curvature[max(j, k) * SMALL + min(j, k)] * mixing[k, a]
            for b in range(size):
                hessian[a * SMALL + b] += element * mixing[j, b]
    return value


@inlined
def _sum_bins(
    shape: Shape, rough: Rough, changes: Registers, descent: Registers, curvature: Registers
) -> Lanes:
    count, zero = shape.n_templates, narrow(0.0)
    c, change, theta = single_registers(), single_registers(), single_registers()
    stiffness, slopes = single_registers(), single_registers()
    descents, curvatures = single_registers(), single_registers()
    for j in range(count):
        change[j], c[j] = narrow(changes[j]), narrow(changes[j] + rough.coefficients[j])
        descent[j] = lanes(0.0)
        for k in range(count):
            curvature[j * SMALL + k] = lanes(0.0)

    value, room = lanes(0.0), narrow(1.0)
    for start in range(0, len(rough.prediction), _BINS_AT_ONCE):
        values = zero
        for j in range(count):
            descents[j] = zero
            for k in range(count):
                curvatures[j * SMALL + k] = zero
        for i in range(start, min(start + _BINS_AT_ONCE, len(rough.prediction))):
            y, r = load_singles(rough.data, i * WIDTH), load_singles(rough.residuals, i * WIDTH)
            variance = y
            for j in range(count):
                r -= change[j] * _number(shape, rough, i, j, _TEMPLATE)
                variance += c[j] * c[j] * _number(shape, rough, i, j, _VARIANCE)
            if shape.family == Family.GAUSS_BB:
                term, pull, weight = _gauss(shape, rough, i, c, r, variance, theta, stiffness)
            else:
                term, pull, weight, room = _poisson(
                    shape, rough, i, c, y, r, variance, theta, stiffness, room
                )
            values += term
            for j in range(count):
                response = stiffness[j] * pull
                slopes[j] = theta[j] + c[j] * response
                descents[j] += theta[j] * pull
                curvatures[j * SMALL + j] -= response * pull
            for j in range(count):
                weighted = weight * slopes[j]
                for k in range(count):
                    if k <= j:  # a fixed number of turns, so that the loop unrolls
                        curvatures[j * SMALL + k] += weighted * slopes[k]
        value += widen(values)
        for j in range(count):
            descent[j] += widen(descents[j])
            for k in range(count):
                if k <= j:
                    curvature[j * SMALL + k] += widen(curvatures[j * SMALL + k])
    return where(widen(room) > _NEAREST_POLE, value, math.nan)


@inlined
def _number(shape: Shape, rough: Rough, i: int, j: int, which: int) -> float:
    return rough.yields[np.uint64((i * shape.n_templates + j) * 5 + which)]  # no wrap-around


@inlined
def _gauss(
    shape: Shape,
    rough: Rough,
    i: int,
    c: Registers,
    r: Singles,
    variance: Singles,
    theta: Registers,
    stiffness: Registers,
) -> tuple[Singles, Singles, Singles]:
    """Give −2 ln L, u and w, and set θ and ṽ."""
    weight = 1.0 / variance
    pull = r * weight
    for j in range(shape.n_templates):
        stiffness[j] = narrow(_number(shape, rough, i, j, _VARIANCE))
        theta[j] = _number(shape, rough, i, j, _TEMPLATE) + c[j] * (stiffness[j] * pull)
    return r * pull, pull, weight


@inlined
def _poisson(
    shape: Shape,
    rough: Rough,
    i: int,
    c: Registers,
    y: Singles,
    r: Singles,
    variance: Singles,
    theta: Registers,
    stiffness: Registers,
    room: Singles,
) -> tuple[Singles, Singles, Singles, Singles]:
    """As `_gauss`; and the least distance to a pole so far.

    The pull solves ``r = u W(u)``, where W(0) is the Gaussian variance. One Newton step from the
    Gaussian pull leaves an error of order u⁴. Half the value is ``u r − ∫ u W du``, which Hermite's
    rule gives without a logarithm.
    """
    u = r / variance
    room, inverse = least(1.0 + u, room), 1.0 / (1.0 + u)
    secant = y * inverse
    slope = secant * inverse
    for j in range(shape.n_templates):
        remaining = 1.0 - _number(shape, rough, i, j, _EVENT_WEIGHT) * (c[j] * u)
        room, scale = least(remaining, room), 1.0 / remaining
        gaussian = _number(shape, rough, i, j, _GAUSSIAN_VARIANCE)
        counted = _number(shape, rough, i, j, _COUNTED_VARIANCE) * scale
        stiffness[j] = counted * scale + gaussian
        theta[j] = _number(shape, rough, i, j, _TEMPLATE) + (counted + gaussian) * (c[j] * u)
        secant += c[j] * c[j] * (counted + gaussian)
        slope += c[j] * c[j] * stiffness[j]
    weight, excess = 1.0 / slope, r - u * secant
    step = excess * weight
    for j in range(shape.n_templates):
        theta[j] += stiffness[j] * (c[j] * step)
    term = u * (r + excess + u * (slope - variance) * (1 / 6)) + excess * step
    return term, u + step, weight, room
