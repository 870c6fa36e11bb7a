"""The per-bin terms of `objectives.totals` and `objectives.barlow_beeston`, WIDTH bins at once."""

import math
from typing import NamedTuple

from mccover.kernels.elementary import log1p_ratio
from mccover.kernels.jit import Shape, inlined, known
from mccover.kernels.simd import Pointer, Vector, absolute, every, lanes, maximum, minimum, where
from mccover.model.constraints import ZERO_COUNT
from mccover.objectives.barlow_beeston import NO_POLE, ROOT_ITERATIONS, ROOT_TOLERANCE
from mccover.objectives.binned import Family

Terms = tuple[Vector, Vector, Vector, Vector]  # as in `objectives.binned.BinTerms`

# The first rows of a toy's table. Then come up to three sheets: the templates; their variances, or
# in the Poisson form their event weights; and there also their Gaussian variances.
DATA, EXTRA, RELATIVE, SHEETS = range(4)
TEMPLATES, NOISE, GAUSSIAN = range(3)


class Toy(NamedTuple):
    """One toy under one likelihood."""

    table: Pointer  # (row, vector of bins). EXTRA is its extra variance, or else tells void bins.
    n_vectors: int
    aux: Pointer
    model: Pointer  # rows of MOST_FUSED: the constraints' precisions, the offset, then the mixing


@inlined
def in_row(toy: Toy, row: int, i: int) -> Vector:
    return toy.table[row * toy.n_vectors + i]


@inlined
def in_sheet(shape: Shape, toy: Toy, sheet: int, j: int, i: int) -> Vector:
    return in_row(toy, SHEETS + sheet * known(shape.n_templates) + j, i)


@inlined
def bin_terms(shape: Shape, toy: Toy, c: Pointer, i: int) -> Terms:
    family, f = known(shape.family), lanes(0.0)
    for j in range(known(shape.n_templates)):
        f += c[j] * in_sheet(shape, toy, TEMPLATES, j, i)
    y, extra = in_row(toy, DATA, i), in_row(toy, EXTRA, i)
    if family == Family.GAUSS_BB:
        variance = y + extra
        for j in range(known(shape.n_templates)):
            variance += c[j] * c[j] * in_sheet(shape, toy, NOISE, j, i)
        weight = 1.0 / variance
        return (y - f) * (y - f) * weight, (y - f) * weight, weight, weight
    if family == Family.GAUSS_TOTAL:
        return _gauss_total(y, y + extra, f, in_row(toy, RELATIVE, i))
    y = maximum(y + extra, ZERO_COUNT)
    if family == Family.POISSON_TOTAL:
        return _poisson_total(y, f + extra, in_row(toy, RELATIVE, i))
    return _poisson_bb(shape, toy, c, i, y, f + extra)


@inlined
def floated(shape: Shape, toy: Toy, j: int, i: int, scaled_pull: Vector) -> tuple[Vector, Vector]:
    """θ and ṽ of template `j`, where `scaled_pull` is ``c u``."""
    template = in_sheet(shape, toy, TEMPLATES, j, i)
    if known(shape.family) == Family.GAUSS_BB:
        variance = in_sheet(shape, toy, NOISE, j, i)
        return template + variance * scaled_pull, variance
    if known(shape.family) == Family.POISSON_BB:
        weight, variance = in_sheet(shape, toy, NOISE, j, i), in_sheet(shape, toy, GAUSSIAN, j, i)
        scale = 1.0 / (1.0 - weight * scaled_pull)
        counted = template * scale
        return counted + variance * scaled_pull, weight * counted * scale + variance
    return template, lanes(0.0)


@inlined
def _gauss_total(y: Vector, variance: Vector, f: Vector, relative: Vector) -> Terms:
    weight = 1.0 / (variance + relative * f * f)
    pull = (y - f) * weight
    stretch = relative * f * pull
    slope = 1.0 + 2.0 * stretch
    hessian = weight * slope * slope - relative * pull * pull
    return (y - f) * pull, pull * (1.0 + stretch), hessian, weight


@inlined
def _poisson_total(y: Vector, f: Vector, relative: Vector) -> Terms:
    inflation = 1.0 + relative * f
    beta = (1.0 + relative * y) / inflation
    z = (f - y) / (f * (1.0 + relative * y))
    value = 2.0 * z * (f * log1p_ratio(relative * f * z) - y * log1p_ratio(0.0 - z))
    information = 1.0 / (f * inflation)
    hessian = y / (f * f) - beta * relative / inflation
    return where(f > 0.0, value, math.inf), (y - f) * information, hessian, information


@inlined
def _poisson_bb(shape: Shape, toy: Toy, c: Pointer, i: int, y: Vector, f: Vector) -> Terms:
    z = _root(shape, toy, c, i, y, f)
    half, fitted = in_row(toy, EXTRA, i) - y * log1p_ratio(0.0 - z), y / (1.0 - z)
    second, variance = fitted / (1.0 - z), fitted
    for j in range(known(shape.n_templates)):
        weight, gaussian = in_sheet(shape, toy, NOISE, j, i), in_sheet(shape, toy, GAUSSIAN, j, i)
        cz = c[j] * z
        counted = in_sheet(shape, toy, TEMPLATES, j, i) * log1p_ratio(weight * cz)
        half += c[j] * (counted - 0.5 * gaussian * cz)
        theta, stiffness = floated(shape, toy, j, i, 0.0 - cz)
        second += c[j] * c[j] * stiffness
        variance += c[j] * c[j] * (weight * theta + gaussian)
    return where(z > -0.1 / NO_POLE, 2.0 * z * half, math.inf), 0.0 - z, 1 / second, 1 / variance


@inlined
def _root(shape: Shape, toy: Toy, c: Pointer, i: int, y: Vector, f: Vector) -> Vector:
    largest, smallest, variance = lanes(NO_POLE), lanes(-1.0), lanes(0.0)
    for j in range(known(shape.n_templates)):
        rate = c[j] * in_sheet(shape, toy, NOISE, j, i)
        largest, smallest = maximum(largest, rate), minimum(smallest, rate)
        counted = rate * in_sheet(shape, toy, TEMPLATES, j, i)
        variance += c[j] * (counted + c[j] * in_sheet(shape, toy, GAUSSIAN, j, i))
    left_pole, right_pole = -1.0 / largest, -1.0 / smallest
    z = f * (f - y) / (f * f + y * variance)
    z = where((f > 0.0) & (z > left_pole) & (z < right_pole), z, 0.0)
    low, high = left_pole, right_pole
    for _ in range(ROOT_ITERATIONS):
        scale = 1.0 / (1.0 - z)
        slope, second = in_row(toy, EXTRA, i) - y * scale, y * scale * scale
        for j in range(known(shape.n_templates)):
            theta, stiffness = floated(shape, toy, j, i, 0.0 - c[j] * z)
            slope += c[j] * theta
            second += c[j] * c[j] * stiffness
        rising, size = slope > 0.0, absolute(slope)
        low, high = where(rising, z, low), where(rising, high, z)
        to_left, to_right = z - left_pole, right_pole - z
        ahead, behind = where(rising, to_right, to_left), where(rising, to_left, to_right)
        leaving = (behind < ahead) & (second * behind > size)
        distance = where(leaving, behind, ahead)
        step = slope * distance / (second * distance + where(leaving, 0.0 - size, size))

        settled = absolute(step) < ROOT_TOLERANCE * minimum(ahead, behind)
        if every(settled):
            return z + step
        z = where(settled | ((z + step > low) & (z + step < high)), z + step, 0.5 * (low + high))
    return z
