"""The search for a lower minimum on the other side of each folded parameter."""

import math

from mccover.compiled.jit import inlined, kernel, plain_int
from mccover.compiled.pointers import address_of, call_at
from mccover.compiled.vectors import copy
from mccover.fitting.bounds import clip
from mccover.fitting.newton import FREE_POI, Solver, minimise, newton_step
from mccover.likelihoods.evaluate import evaluate
from mccover.likelihoods.problem import Problem, Shape

DISTINCT = 1e-5  # two minima whose −2 ln L differ by less are one
_RETURNED = 0.25  # of the way to the other side: a first step that ends nearer is going back


def with_search(shape: Shape, problem: Problem, solver: Solver) -> Solver:
    """Ready for `minimise_globally`. Only a model with folded parameters compiles the search."""
    if not len(solver.terrain.folded):
        return solver
    return solver._replace(searcher=address_of(_search, shape, problem, solver, FREE_POI))


@inlined
def minimise_globally(shape: Shape, problem: Problem, solver: Solver, first: int) -> float:
    """As `minimise`, and then again from the other side of each folded parameter."""
    return call_at(solver.searcher or solver.minimiser, (shape, problem, solver, plain_int(first)))


@kernel
def _search(shape: Shape, problem: Problem, solver: Solver, first: int) -> float:
    folded, parameters = solver.terrain.folded, solver.point.parameters
    lowest = minimise(shape, problem, solver, first)
    if math.isnan(lowest):
        return lowest
    copy(parameters, solver.best)
    turn, last_turn = 0, len(folded)
    while turn < last_turn:
        value = minimise_other_side(shape, problem, solver, first, folded[turn % len(folded)])
        turn += 1
        if value < lowest - DISTINCT:
            lowest, last_turn = value, turn + len(folded) - 1  # the others may now change sides too
            copy(parameters, solver.best)
    copy(solver.best, parameters)
    return minimise(shape, problem, solver, first)


@kernel
def minimise_other_side(
    shape: Shape, problem: Problem, solver: Solver, first: int, a: int
) -> float:
    """Start from `solver.best` with parameter `a` mirrored. NaN if that finds nothing new."""
    if a < first:
        return math.nan
    terrain, parameters = solver.terrain, solver.point.parameters
    distance = solver.best[a] - terrain.centres[a]
    copy(solver.best, parameters)
    mirrored = math.copysign(max(abs(distance), terrain.widths[a]), -distance)
    parameters[a] = terrain.centres[a] + mirrored
    clip(parameters, terrain.bounds, first)
    evaluate(shape, problem, solver.point, information=True)
    if not math.isnan(newton_step(shape, solver, first)):
        away = parameters[a] - solver.best[a]
        if (away - solver.step[a]) / away < _RETURNED:
            return math.nan
    return minimise(shape, problem, solver, first)
