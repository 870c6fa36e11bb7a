"""Newton's method on the analytic derivatives, with a backtracking line search."""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.elimination import Factors, factorise, new_factors, solve
from mccover.compiled.jit import inlined, kernel
from mccover.likelihoods.evaluate import Evaluation, evaluate, new_evaluation
from mccover.likelihoods.problem import ANY_SHAPE, Problem, Shape, is_on_plateau

# A fit ends where the next step would lower −2 ln L by less than its tolerance. That gain is
# then taken from the quadratic model, which leaves an error of order tolerance^(3/2).
TIGHT = 1e-8
_QUICK_ITERATIONS = 4  # a fit that needs more is not near-quadratic, and is held to TIGHT
_ITERATIONS = 200
_HALVINGS = 60
_ROUNDING = 1e-10  # of −2 ln L

FREE_POI, FIXED_POI = 0, 1  # the first parameter that a fit varies


class Solver(NamedTuple):
    """The work space of a fit."""

    point: Evaluation
    factors: Factors
    step: Floats
    origin: Floats


def new_solver(shape: Shape, problem: Problem, specialisation: Shape = ANY_SHAPE) -> Solver:
    size = shape.n_parameters
    point = new_evaluation(shape, problem, specialisation)
    return Solver(point, new_factors(size), np.zeros(size), np.zeros(size))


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
        convex = factorise(point.curvature, size, first, solver.factors)
        if not convex:
            evaluate(shape, problem, point, information=True)
            if not factorise(point.curvature, size, first, solver.factors):
                break
        gain = solve(solver.factors, size, first, point.gradient, solver.step)
        quick = iteration < _QUICK_ITERATIONS
        if not quick and first == FREE_POI and is_on_plateau(problem, point.coefficients):
            break
        if convex and gain < (tolerance if quick else TIGHT):
            return value, gain

        # Steps on the information fall short where the function is concave: let them grow.
        length = 1.0 if convex else 2.0 * length
        for a in range(size):
            solver.origin[a] = point.parameters[a]
        ceiling = value + _ROUNDING
        for _ in range(_HALVINGS):
            for a in range(size):
                point.parameters[a] = solver.origin[a] - length * solver.step[a]
            value = evaluate(shape, problem, point)
            if value <= ceiling - 1e-4 * length * gain:
                break
            length *= 0.5
        else:
            break
    return value, math.nan


@kernel
def minimise(shape: Shape, problem: Problem, solver: Solver, first: int) -> float:
    """Move `solver.point` to the minimum, and return −2 ln L there, or NaN on failure.

    On success `solver.factors` are those of the Hessian.
    """
    start = evaluate(shape, problem, solver.point)
    value, gain = descend(shape, problem, solver, first, TIGHT, start)
    if not math.isnan(gain):
        for a in range(shape.n_parameters):
            solver.point.parameters[a] -= solver.step[a]
    return value - gain
