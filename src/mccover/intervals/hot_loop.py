"""The hot loop: draw and fit whole ensembles, in one kernel specialised for the model's shape."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.compiled.jit import inlined, plain_int, variant
from mccover.fitting.newton import FIXED_POI, FREE_POI, Solver, descend, new_solver
from mccover.fitting.terrain import Terrain
from mccover.intervals.pseudo_experiments import Sampler, begin_ensemble, draw
from mccover.intervals.quick_ratios import has_quick_ratios, quick_ratios
from mccover.likelihoods.evaluate import evaluate
from mccover.likelihoods.problem import ANY_SHAPE, Problem, Shape, constant_shape, is_defined
from mccover.sampling.streams import Place

_TRIALS = 16
_ROUGH_BEST_FIT, _CAREFUL = 0.3, 1e-5  # tolerances
# This moves a critical value by about 1e-3; with 1,000 ensemble toys it is uncertain by 0.06.
_SHORTCUT_ERROR = 5e-3
_QUICK_TOLERANCES = ((_ROUGH_BEST_FIT, math.inf), (0.01, 0.01))  # of the best and conditional fits
_FEWEST_QUICK = 4 * _TRIALS  # a smaller ensemble would not repay its trial

UNDEFINED = math.inf  # marks a pseudo-experiment that no fitter can treat


def fill_ratios(
    shape: Shape,
    problem: Problem,
    terrain: Terrain,
    sampler: Sampler,
    key: int,
    streams: Ints,
    ratios: Floats,
) -> None:
    """Replace the NaN in `ratios` (experiment, inner toy) by t, except where a fit fails."""
    specialisation = ANY_SHAPE if problem.work.kind else shape
    solver = new_solver(shape, problem, terrain, specialisation)
    loop, size = _hot_loop(specialisation), ratios.shape[1]
    errors = np.zeros((len(ratios), 2))
    loop(shape, problem, sampler, solver, key, streams, 0, min(size, _TRIALS), errors, ratios)
    if size >= _FEWEST_QUICK and has_quick_ratios(shape, problem, sampler):
        _fill_quickly(shape, problem, sampler, key, streams, ratios)
    loop(shape, problem, sampler, solver, key, streams, _TRIALS, size, errors, ratios)


def _fill_quickly(
    shape: Shape, problem: Problem, sampler: Sampler, key: int, streams: Ints, ratios: Floats
) -> None:
    """Each ensemble takes the loosest tolerances that reproduce its first, careful inner toys."""
    rows, recipe = np.arange(len(ratios)), (shape, problem, sampler, key, streams)
    for tolerances in _QUICK_TOLERANCES:
        tried = quick_ratios(*recipe, rows, _TRIALS, tolerances)
        answered = ~np.isnan(tried)
        error = np.sum(np.abs(tried - ratios[rows, :_TRIALS]), axis=1, where=answered)
        count = answered.sum(axis=1)
        passed = (count >= _TRIALS // 2) & (error < _SHORTCUT_ERROR * count)
        found = quick_ratios(*recipe, rows[passed], ratios.shape[1], tolerances)
        ratios[rows[passed], _TRIALS:] = found[:, _TRIALS:]
        rows = rows[~passed]


@cache
def _hot_loop(specialisation: Shape) -> Callable[..., None]:
    family, n_templates, n_parameters = specialisation

    def hot_loop(
        shape: Shape,
        problem: Problem,
        sampler: Sampler,
        solver: Solver,
        key: int,
        streams: Ints,
        start: int,
        stop: int,
        errors: Floats,
        ratios: Floats,
    ) -> None:
        constant = constant_shape(shape, family, n_templates, n_parameters)
        for index in range(len(streams)):
            begin_ensemble(constant, problem, sampler, index)
            for inner_toy in range(start, stop):
                if math.isnan(ratios[index, inner_toy]):
                    place = Place(key, streams[index], inner_toy, plain_int(0))
                    ratios[index, inner_toy] = _ratio(
                        constant, problem, sampler, solver, index, place, errors[index]
                    )

    return variant(hot_loop, *specialisation)


@inlined
def _ratio(
    shape: Shape,
    problem: Problem,
    sampler: Sampler,
    solver: Solver,
    index: int,
    place: Place,
    errors: Floats,
) -> float:
    """The conditional fit starts at the generating point, and the best fit goes on from there."""
    draw(shape, problem, sampler, index, place)
    if not is_defined(shape, problem):
        return UNDEFINED
    for a in range(shape.n_parameters):
        solver.point.parameters[a] = sampler.centres.parameters[index, a]
    value, trial = evaluate(shape, problem, solver.point), place.inner_toy < _TRIALS
    fixed, free = plain_int(FIXED_POI), plain_int(FREE_POI)
    value, conditional, errors[fixed] = _fit(
        shape, problem, solver, fixed, value, trial, errors[fixed]
    )
    value, best, errors[free] = _fit(shape, problem, solver, free, value, trial, errors[free])
    return conditional - best


@inlined
def _fit(
    shape: Shape,
    problem: Problem,
    solver: Solver,
    first: int,
    value: float,
    trial: bool,
    error: float,
) -> tuple[float, float, float]:
    """Give −2 ln L at the last point and at the minimum, and the shortcut's mean error so far.

    At high counts the likelihood is so nearly quadratic that a fit can stop early, and take the
    rest from its derivatives. The first inner toys of each ensemble try whether that holds.
    """
    rough = _ROUGH_BEST_FIT if first == FREE_POI else math.inf
    value, gain = descend(shape, problem, solver, first, rough, value)
    if trial or not error < _SHORTCUT_ERROR:
        shortcut = value - gain
        value, gain = descend(shape, problem, solver, first, _CAREFUL, value)
        error += abs(value - gain - shortcut) / _TRIALS
    return value, value - gain, error
