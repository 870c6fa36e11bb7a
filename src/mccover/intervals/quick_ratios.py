"""The likelihood ratios of WIDTH inner toys at once, by plain Newton steps in single precision.

This serves ensembles of a small linear model that keep their templates. It gives NaN for any toy
that needs more care, and its caller tries it against the hot loop in each ensemble.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.compiled.jit import inlined, kernel, plain_int, variant
from mccover.compiled.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    every,
    lanes,
    load,
    maximum,
    padded,
    registers,
    store,
    where,
)
from mccover.fitting.newton import FIXED_POI, FREE_POI
from mccover.intervals.pseudo_experiments import Sampler, begin_ensemble
from mccover.likelihoods.problem import SMALL, Problem, Shape, constant_shape
from mccover.likelihoods.rough import (
    Registers,
    Rough,
    evaluate_roughly,
    load_data,
    load_templates,
    new_rough,
)
from mccover.likelihoods.table import Family
from mccover.sampling.poisson import Rates, empty_rates, fill_counts, set_rates
from mccover.sampling.streams import Place, fill_normals
from mccover.sampling.toys import BINS, DATA, NUISANCES

_STEPS = 6
_ROUNDING = 1e-3  # of −2 ln L
_NORMALS_AT_ONCE = 2**21


class _Draws(NamedTuple):
    """The last axis of each array is (bin, lane), flat."""

    normals: Floats  # (block of inner toys, part, ·)
    means: Floats
    rates: Rates
    counts: Floats


def has_quick_ratios(shape: Shape, problem: Problem, sampler: Sampler) -> bool:
    is_small = not problem.work.kind and shape.n_parameters <= SMALL
    is_full_bb = shape.family in (Family.GAUSS_BB, Family.POISSON_BB)
    return is_small and is_full_bb and not sampler.redraws_mc


def quick_ratios(
    shape: Shape,
    problem: Problem,
    sampler: Sampler,
    key: int,
    streams: Ints,
    rows: Ints,
    size: int,
    tolerances: tuple[float, float],
) -> Floats:
    """t of the experiments `rows`. The tolerances are those of the best and the conditional fit."""
    numbers, parts = len(problem.data) * WIDTH, 3 if sampler.redraws_nuisances else 1
    n_blocks = padded(size) // WIDTH
    at_once = min(max(_NORMALS_AT_ONCE // (numbers * parts), 1), n_blocks)
    means, counts = aligned_zeros(2, numbers)
    draws = _Draws(aligned_zeros(at_once, parts, numbers), means, empty_rates(numbers), counts)
    rough, ratios = new_rough(shape, problem), np.empty((len(rows), n_blocks * WIDTH))
    _quick_loop(shape)(
        shape, problem, sampler, draws, rough, key, streams, rows, tolerances, ratios
    )
    return ratios[:, :size]


@cache
def _quick_loop(specialisation: Shape) -> Callable[..., None]:
    family, n_templates, n_parameters = specialisation

    def quick_loop(
        shape: Shape,
        problem: Problem,
        sampler: Sampler,
        draws: _Draws,
        rough: Rough,
        key: int,
        streams: Ints,
        rows: Ints,
        tolerances: tuple[float, float],
        ratios: Floats,
    ) -> None:
        constant = constant_shape(shape, family, n_templates, n_parameters)
        size, at_once = ratios.shape[1], len(draws.normals) * WIDTH
        for start in range(0, size, at_once):
            count = min(at_once, size - start)
            for k, row in enumerate(rows):
                if k == 0 or streams[row] != streams[rows[k - 1]]:
                    _fill_normals(sampler, key, streams[row], start, count, draws)
                _begin(shape, problem, sampler, row, draws, rough)
                for block in range(count // WIDTH):
                    if sampler.redraws_nuisances:
                        _redraw_nuisances(shape, problem, sampler, row, draws, block)
                    fill_counts(draws.rates, draws.normals[block, 0], draws.counts)
                    doubt = load_data(problem, draws.counts, rough)
                    ratio = _ratio(constant, problem, rough, tolerances, doubt)
                    store(ratios[k], start + block * WIDTH, ratio)

    return variant(quick_loop, *specialisation)


@kernel
def _fill_normals(
    sampler: Sampler, key: int, stream: int, start: int, count: int, draws: _Draws
) -> None:
    """The numbers that `pseudo_experiments.draw` takes, with one inner toy in each lane."""
    for number in range(draws.normals.shape[1]):
        part = (DATA, BINS, NUISANCES)[number]
        size = SMALL if part == NUISANCES else len(sampler.means)
        for k in range(count):
            fill_normals(Place(key, stream, start + k, part), size, sampler.normals)
            lane = draws.normals[k // WIDTH, number, k % WIDTH :: WIDTH]
            for i in range(size):
                lane[i] = sampler.normals[i]


@kernel
def _begin(
    shape: Shape, problem: Problem, sampler: Sampler, row: int, draws: _Draws, rough: Rough
) -> None:
    begin_ensemble(shape, problem, sampler, row)
    load_templates(shape, problem, sampler.centres.parameters[row], rough)
    for i in range(len(sampler.means)):
        store(draws.means, i * WIDTH, sampler.means[i])
    set_rates(draws.rates, draws.means)


@kernel
def _redraw_nuisances(
    shape: Shape, problem: Problem, sampler: Sampler, row: int, draws: _Draws, block: int
) -> None:
    spread, means = sampler.centres.spread[row], draws.means
    for i in range(len(spread)):
        own = load(draws.normals[block, 1], i * WIDTH)
        store(means, i * WIDTH, sampler.means[i] + spread[i] * own)
    for a in range(shape.n_parameters - 1):
        loading, normal = sampler.centres.loadings[row, a], load(draws.normals[block, 2], a * WIDTH)
        for i in range(len(spread)):
            store(means, i * WIDTH, load(means, i * WIDTH) + normal * loading[i])
    set_rates(draws.rates, means)


@inlined
def _ratio(
    shape: Shape, problem: Problem, rough: Rough, tolerances: tuple[float, float], doubt: Lanes
) -> Lanes:
    """The conditional fit starts at the centre, and the best fit goes on from there.

    A lane whose fit goes uphill, or is not convex, turns to NaN and holds the others up no longer.
    """
    moves, step, gradient, hessian = registers(), registers(), registers(), registers()
    for a in range(shape.n_parameters):
        moves[a] = lanes(0.0)
    first, steps, value, conditional = plain_int(FIXED_POI), 0, doubt + math.inf, doubt
    while True:
        reached = evaluate_roughly(shape, problem, rough, moves, gradient, hessian)
        value = where(reached < value + _ROUNDING, reached, math.nan)
        while True:
            gain = _newton_step(shape, first, gradient, hessian, step) + 0.0 * value
            if steps < _STEPS and not every(maximum(gain, 0.0) < tolerances[first]):
                break
            minimum = where(gain < tolerances[first], value - gain, math.nan)
            if first == FREE_POI:
                return conditional - minimum
            first, steps, conditional = plain_int(FREE_POI), 0, minimum
        steps += 1
        for a in range(shape.n_parameters):
            moves[a] -= step[a]


@inlined
def _newton_step(
    shape: Shape, first: int, gradient: Registers, hessian: Registers, step: Registers
) -> Lanes:
    """`compiled.elimination` for a matrix in each lane. The gain is NaN unless it is positive."""
    size, triangle, gain = shape.n_parameters, registers(), lanes(0.0)
    for a in range(size):
        step[a] = gradient[a]
        for b in range(a + 1):
            triangle[a * SMALL + b] = hessian[a * SMALL + b]
    for k in range(size - 1, first - 1, -1):
        pivot = triangle[k * SMALL + k]
        inverse = triangle[k * SMALL + k] = where(pivot > 0.0, 1.0 / pivot, math.nan)
        gain += step[k] * step[k] * inverse
        for a in range(k):
            multiple = triangle[k * SMALL + a] * inverse
            step[a] -= multiple * step[k]
            for b in range(a + 1):
                triangle[a * SMALL + b] -= multiple * triangle[k * SMALL + b]
    for k in range(size):
        for a in range(k):
            step[k] -= triangle[k * SMALL + a] * step[a]
        step[k] = step[k] * triangle[k * SMALL + k] if k >= first else lanes(0.0)
    return gain
