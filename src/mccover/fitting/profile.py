"""A walk along the profile likelihood, measuring the likelihood ratio or the score statistic."""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.elimination import factorise, fill_tangent, solve
from mccover.compiled.jit import kernel, plain_int
from mccover.fitting.newton import FIXED_POI, FREE_POI, Solver, minimise, new_solver
from mccover.likelihoods.evaluate import evaluate
from mccover.likelihoods.problem import Problem, Shape, copy, is_on_plateau, mc_variance

_ATTEMPTS = 200
_SHORTEST_STEP = 1e-9  # of the way asked for


class Profile(NamedTuple):
    shape: Shape
    problem: Problem
    solver: Solver
    uses_score: bool
    minimum: Floats  # one element: −2 ln L at the best fit
    anchor: Floats  # the latest conditional fit
    tangent: Floats  # how the parameters follow the POI there


class Probe(NamedTuple):
    """What the profile is like at one value of the POI."""

    level: float  # the root of the statistic; NaN where the fit failed; inf where f > 0 cannot hold
    reach: float  # the change of the POI over which MC noise can reshape the profile
    on_plateau: bool


def new_profile(shape: Shape, problem: Problem, uses_score: bool) -> Profile:
    size = shape.n_parameters
    solver = new_solver(shape, problem)
    return Profile(shape, problem, solver, uses_score, np.zeros(1), np.zeros(size), np.zeros(size))


@kernel
def start_at(profile: Profile, best_fit: Floats, minimum: float) -> None:
    """Begin a walk at the best fit of the experiment that is loaded."""
    profile.minimum[0] = minimum
    copy(best_fit, profile.anchor)
    for a in range(len(best_fit)):
        profile.tangent[a] = 0.0


@kernel
def walk_to(profile: Profile, poi: float) -> Probe:
    """Fit at `poi`, starting from the anchor, through points on the way where that is needed."""
    shape, solver = profile.shape, profile.solver
    parameters = solver.point.parameters
    goal, shortest = poi, _SHORTEST_STEP * abs(poi - profile.anchor[0])
    for _ in range(_ATTEMPTS):
        for a in range(shape.n_parameters):
            parameters[a] = profile.anchor[a] + profile.tangent[a] * (goal - profile.anchor[0])
        parameters[0] = goal
        value = minimise(shape, profile.problem, solver, plain_int(FIXED_POI))
        if not math.isnan(value):
            copy(parameters, profile.anchor)
            fill_tangent(solver.factors, shape.n_parameters, profile.tangent)
            if goal == poi:
                return measure(profile, value)
            goal = poi
        elif abs(goal - profile.anchor[0]) > shortest:
            goal = 0.5 * (goal + profile.anchor[0])
        elif evaluate(shape, profile.problem, solver.point) == math.inf:
            return Probe(math.inf, math.inf, False)
        else:
            break
    return Probe(math.nan, math.nan, False)


@kernel
def measure(profile: Profile, value: float) -> Probe:
    """Describe the conditional fit at `solver.point`, where −2 ln L is `value`."""
    shape, problem, solver = profile.shape, profile.problem, profile.solver
    point, size = solver.point, shape.n_parameters
    # The ratio is negative only by rounding, or where the best fit is a local minimum.
    statistic = max(value - profile.minimum[0], 0.0)
    if profile.uses_score:
        # gᵀ I⁻¹ g equals g₀² [I⁻¹]₀₀ at a conditional fit, and is less sensitive to missing it.
        evaluate(shape, problem, point, information=True)
        statistic = math.nan
        if factorise(point.curvature, size, FREE_POI, solver.factors):
            statistic = solve(solver.factors, size, FREE_POI, point.gradient, solver.step)

    growth = 0.0
    for j in range(shape.n_templates):
        slope = 0.0
        for a in range(size):
            slope += problem.mixing[j, a] * profile.tangent[a]
        growth += slope * slope * problem.noise[j]
    reach = math.sqrt((1.0 + mc_variance(problem, point.coefficients)) / growth)
    return Probe(math.sqrt(statistic), reach, is_on_plateau(problem, point.coefficients))
