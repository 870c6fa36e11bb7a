"""A walk along the profile likelihood, measuring a test statistic."""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.elimination import fill_tangent
from mccover.compiled.jit import kernel, plain_int
from mccover.compiled.pointers import address_of, call_at
from mccover.compiled.vectors import copy
from mccover.fitting.minima import minimise_globally, with_search
from mccover.fitting.newton import FIXED_POI, Solver, minimise, new_solver
from mccover.fitting.statistics import Statistic
from mccover.fitting.terrain import terrain_of
from mccover.likelihoods.evaluate import evaluate, is_on_plateau, mc_variance
from mccover.likelihoods.problem import Problem, Shape, new_problem
from mccover.likelihoods.table import Likelihood
from mccover.model.base import Model

_ATTEMPTS = 200
_SHORTEST_STEP = 1e-9  # of the way asked for


class Profile(NamedTuple):
    shape: Shape
    problem: Problem
    solver: Solver
    statistic: int  # the address of its kernel
    minimum: Floats  # one element: −2 ln L at the best fit
    anchor: Floats  # the latest conditional fit
    tangent: Floats  # how the parameters follow the POI there
    thorough: bool = False  # whether each fit also looks for other minima


class Probe(NamedTuple):
    """What the profile is like at one value of the POI."""

    level: float  # the root of the statistic; NaN where the fit failed; inf where f > 0 cannot hold
    reach: float  # the change of the POI over which MC noise can reshape the profile
    on_plateau: bool


def new_profile(likelihood: Likelihood, model: Model, statistic: Statistic) -> Profile:
    shape, problem = new_problem(likelihood, model)
    solver = with_search(shape, problem, new_solver(shape, problem, terrain_of(likelihood, model)))
    address = address_of(statistic, shape, problem, solver, 0.0)
    anchor, tangent = np.zeros((2, shape.n_parameters))
    return Profile(shape, problem, solver, address, np.zeros(1), anchor, tangent)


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
        if profile.thorough:
            value = minimise_globally(shape, profile.problem, solver, plain_int(FIXED_POI))
        else:
            value = minimise(shape, profile.problem, solver, plain_int(FIXED_POI))
        if not math.isnan(value):
            stride = goal - profile.anchor[0]
            copy(parameters, profile.anchor)
            fill_tangent(solver.factors, shape.n_parameters, profile.tangent)
            if goal == poi:
                return measure(profile, value)
            goal = poi if abs(poi - goal) <= abs(stride) else goal + stride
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
    point = solver.point
    statistic = call_at(profile.statistic, (shape, problem, solver, value - profile.minimum[0]))
    variance = mc_variance(shape, problem, point, point.parameters[:0])
    reach = math.sqrt((1.0 + variance) / mc_variance(shape, problem, point, profile.tangent))
    return Probe(math.sqrt(statistic), reach, is_on_plateau(shape, problem, point))
