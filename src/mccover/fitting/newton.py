"""Newton's method on the analytic derivatives, with a backtracking line search."""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.elimination import Factors, factorise, new_factors, solve
from mccover.compiled.jit import inlined, kernel, plain_int
from mccover.compiled.pointers import address_of, call_at
from mccover.fitting.bounds import clip, hold_outward, room
from mccover.fitting.terrain import Terrain
from mccover.likelihoods.evaluate import evaluate, is_on_plateau, new_evaluation
from mccover.likelihoods.evaluation import Evaluation
from mccover.likelihoods.problem import ANY_SHAPE, Problem, Shape
from mccover.likelihoods.table import Family

# A fit ends where the next step would lower −2 ln L by less than its tolerance. That gain is
# then taken from the quadratic model, which leaves an error of order tolerance^(3/2).
TIGHT = 1e-8
_QUICK_ITERATIONS = 4  # a fit that needs more is not near-quadratic, and is held to TIGHT
_ITERATIONS = 200
_HALVINGS = 60
_ROUNDING = 1e-10  # of −2 ln L
_FAR_GAIN = 1.0  # so far from the minimum, the information gives as good a step as the Hessian
_SADDLE_GAIN, _NUDGE = 1e-6, 0.1  # the second in errors

FREE_POI, FIXED_POI = 0, 1  # the first parameter that a fit varies


class Solver(NamedTuple):
    """The work space of a fit."""

    point: Evaluation
    factors: Factors
    step: Floats
    origin: Floats
    best: Floats
    terrain: Terrain
    minimiser: int = 0  # the address of the kernel behind `minimise`
    searcher: int = 0  # and of that behind `minimise_globally`, where it is another


def new_solver(
    shape: Shape, problem: Problem, terrain: Terrain, specialisation: Shape = ANY_SHAPE
) -> Solver:
    step, origin, best = np.zeros((3, shape.n_parameters))
    point = new_evaluation(shape, problem, specialisation)
    solver = Solver(point, new_factors(shape.n_parameters), step, origin, best, terrain)
    return solver._replace(minimiser=address_of(_minimise, shape, problem, solver, FREE_POI))


@inlined
def descend(
    shape: Shape, problem: Problem, solver: Solver, first: int, tolerance: float, value: float
) -> tuple[float, float]:
    """Minimise from `solver.point`, where −2 ln L is `value` and the derivatives are current.

    Returns −2 ln L at the last point, and the gain that `solver.step` promises from there.
    The gain is NaN if the fit failed.
    """
    point, size = solver.point, shape.n_parameters
    length = 1.0
    for iteration in range(_ITERATIONS):
        if not value < math.inf:
            break
        convex, gain = True, newton_step(shape, solver, first)
        if math.isnan(gain):
            evaluate(shape, problem, point, information=True)
            convex, gain = False, newton_step(shape, solver, first)
            if math.isnan(gain):
                break
            if gain < _SADDLE_GAIN and solver.terrain.is_curved:
                value = _leave_saddle(shape, problem, solver, first)
                continue
        quick = iteration < _QUICK_ITERATIONS
        if not quick and first == FREE_POI and is_on_plateau(shape, problem, point):
            break
        if convex and gain < (tolerance if quick else TIGHT):
            return value, gain

        # Steps on the information fall short where the function is concave: let them grow.
        length = 1.0 if convex else 2.0 * length
        if _is_bounded(shape):
            length = min(length, room(point.parameters, solver.terrain.bounds, solver.step))
        for a in range(size):
            solver.origin[a] = point.parameters[a]
        ceiling = value + _ROUNDING
        for _ in range(_HALVINGS):
            for a in range(size):
                point.parameters[a] = solver.origin[a] - length * solver.step[a]
            if _is_bounded(shape):
                clip(point.parameters, solver.terrain.bounds, first)
            value = evaluate(shape, problem, point)
            if value <= ceiling - 1e-4 * length * gain:
                break
            length *= 0.5
        else:
            break
    return value, math.nan


@inlined
def _is_bounded(shape: Shape) -> bool:
    """Known from the family, so that a specialised kernel holds no code for bounds."""
    return shape.family == Family.NATIVE


@inlined
def newton_step(shape: Shape, solver: Solver, first: int) -> float:
    """Set `solver.step`, and give its gain: NaN unless the curvature is positive definite."""
    point, size, bounds = solver.point, shape.n_parameters, solver.terrain.bounds
    if _is_bounded(shape):
        hold_outward(point, bounds, first, point.gradient)
    while factorise(point.curvature, size, first, solver.factors):
        gain = solve(solver.factors, size, first, point.gradient, solver.step)
        if not (_is_bounded(shape) and hold_outward(point, bounds, first, solver.step)):
            return gain
    return math.nan


@kernel
def _leave_saddle(shape: Shape, problem: Problem, solver: Solver, first: int) -> float:
    """A variation with equal up and down has no gradient at 0, even where that is a maximum."""
    point = solver.point
    for a in range(first, shape.n_parameters):
        point.parameters[a] += _NUDGE / math.sqrt(point.curvature[a, a])
    clip(point.parameters, solver.terrain.bounds, first)
    return evaluate(shape, problem, point)


@inlined
def minimise(shape: Shape, problem: Problem, solver: Solver, first: int) -> float:
    """Move `solver.point` to the minimum, and return −2 ln L there, or NaN on failure.

    On success `solver.factors` are those of the Hessian.
    """
    return call_at(solver.minimiser, (shape, problem, solver, plain_int(first)))


@kernel
def _minimise(shape: Shape, problem: Problem, solver: Solver, first: int) -> float:
    clip(solver.point.parameters, solver.terrain.bounds, first)
    is_rough = solver.terrain.is_costly and first == FREE_POI
    start = evaluate(shape, problem, solver.point, information=is_rough)
    if is_rough and not newton_step(shape, solver, first) > _FAR_GAIN:
        start = evaluate(shape, problem, solver.point)
    value, gain = descend(shape, problem, solver, first, TIGHT, start)
    if not math.isnan(gain):
        for a in range(shape.n_parameters):
            solver.point.parameters[a] -= solver.step[a]
        clip(solver.point.parameters, solver.terrain.bounds, first)
    return value - gain


@kernel
def poi_error(shape: Shape, problem: Problem, solver: Solver) -> float:
    """The Hessian error at a best fit within bounds, as if the POI itself had none.

    On a bound the Hessian need not be positive definite. The information then stands in.
    """
    for information in (False, True):
        evaluate(shape, problem, solver.point, information)
        hold_outward(solver.point, solver.terrain.bounds, plain_int(1), solver.point.gradient)
        if factorise(solver.point.curvature, shape.n_parameters, plain_int(0), solver.factors):
            return math.sqrt(solver.factors.inverse_pivots[0])
    return math.nan
