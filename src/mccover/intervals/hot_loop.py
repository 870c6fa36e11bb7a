"""The hot loop: draw and fit whole ensembles, in one kernel specialised for the model's shape."""

import math
from collections.abc import Callable
from functools import cache

from mccover.arrays import Floats, Ints
from mccover.compiled.jit import inlined, plain_int, variant
from mccover.fitting.newton import FIXED_POI, FREE_POI, Solver, descend, new_solver
from mccover.fitting.terrain import Terrain
from mccover.intervals.pseudo_experiments import Sampler, begin_ensemble, draw
from mccover.likelihoods.evaluate import evaluate
from mccover.likelihoods.problem import ANY_SHAPE, Problem, Shape, constant_shape, is_defined
from mccover.sampling.streams import Place

_TRIALS = 16
_ROUGH_BEST_FIT, _CAREFUL = 0.3, 1e-5  # tolerances
# This moves a critical value by about 1e-3; with 1,000 ensemble toys it is uncertain by 0.06.
_SHORTCUT_ERROR = 5e-3

UNDEFINED = math.inf  # marks a pseudo-experiment that no fitter can treat


def fill_ratios(
    shape: Shape,
    problem: Problem,
    terrain: Terrain,
    sampler: Sampler,
    key: int,
    toys: Ints,
    ratios: Floats,
) -> None:
    """Fill `ratios` (experiment, inner toy) with t, or NaN where a fit failed."""
    specialisation = ANY_SHAPE if problem.work.kind else shape
    solver = new_solver(shape, problem, terrain, specialisation)
    _hot_loop(specialisation)(shape, problem, sampler, solver, key, toys, ratios)


@cache
def _hot_loop(specialisation: Shape) -> Callable[..., None]:
    family, n_templates, n_parameters = specialisation

    def hot_loop(
        shape: Shape,
        problem: Problem,
        sampler: Sampler,
        solver: Solver,
        key: int,
        toys: Ints,
        ratios: Floats,
    ) -> None:
        constant = constant_shape(shape, family, n_templates, n_parameters)
        for index in range(len(toys)):
            _fit_ensemble(
                constant, problem, sampler, solver, index, key, toys[index], ratios[index]
            )

    return variant(hot_loop, *specialisation)


@inlined
def _fit_ensemble(
    shape: Shape,
    problem: Problem,
    sampler: Sampler,
    solver: Solver,
    index: int,
    key: int,
    toy: int,
    ratios: Floats,
) -> None:
    """The conditional fit starts at the generating point, and the best fit goes on from there."""
    begin_ensemble(shape, problem, sampler, index)
    fixed, free = plain_int(FIXED_POI), plain_int(FREE_POI)
    conditional_error = best_error = 0.0
    for inner_toy in range(len(ratios)):
        draw(shape, problem, sampler, index, Place(key, toy, inner_toy, plain_int(0)))
        if not is_defined(shape, problem):
            ratios[inner_toy] = UNDEFINED
            continue
        for a in range(shape.n_parameters):
            solver.point.parameters[a] = sampler.centres.parameters[index, a]
        value, trial = evaluate(shape, problem, solver.point), inner_toy < _TRIALS
        value, conditional, conditional_error = _fit(
            shape, problem, solver, fixed, value, trial, conditional_error
        )
        value, best, best_error = _fit(shape, problem, solver, free, value, trial, best_error)
        ratios[inner_toy] = conditional - best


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
