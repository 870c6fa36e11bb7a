"""The test statistics that intervals invert. The table of methods names them.

Each is a kernel of the conditional fit in `solver.point`, and of the likelihood ratio there.
"""

import math
from collections.abc import Callable

from mccover.compiled.elimination import factorise, solve
from mccover.compiled.jit import kernel
from mccover.fitting.newton import FREE_POI, Solver
from mccover.likelihoods.evaluate import evaluate
from mccover.likelihoods.problem import Problem, Shape

Statistic = Callable[[Shape, Problem, Solver, float], float]


@kernel
def likelihood_ratio(shape: Shape, problem: Problem, solver: Solver, ratio: float) -> float:
    # It is negative only by rounding, or where the best fit is a local minimum.
    return max(ratio, 0.0)


@kernel
def score(shape: Shape, problem: Problem, solver: Solver, ratio: float) -> float:
    """gᵀ I⁻¹ g, which is g₀² [I⁻¹]₀₀ at a conditional fit, and less sensitive to missing it."""
    point, size = solver.point, shape.n_parameters
    evaluate(shape, problem, point, information=True)
    if not factorise(point.curvature, size, FREE_POI, solver.factors):
        return math.nan
    return solve(solver.factors, size, FREE_POI, point.gradient, solver.step)


STATISTICS: dict[str, Statistic] = {"ratio": likelihood_ratio, "score": score}
