"""Newton's method on the pair objective, weighing the bins anew at each step."""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.compiled.elimination import Factors, factorise, fill_tangent, new_factors, solve
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.vectors import copy
from mccover.model.chain import fill_change
from mccover.model.coefficients import State, new_state, set_coefficients
from mccover.model.constraints import Constraints
from mccover.model.effects import Effects
from mccover.model.experiments import Experiments
from mccover.pairs.objective import VARIANCE, Slopes, differentiate, new_slopes, objective
from mccover.pairs.problem import Bins, bins_of, one_of
from mccover.pairs.statistic import Measures, Room, fill_leverages, measure, new_room
from mccover.pairs.weighing import Weighing, new_weighing, weigh

FREE_POI, FIXED_POI = 0, 1  # the first parameter that floats
_STEPS, _HALVINGS = 100, 40
_REWEIGHINGS = 25  # after so many steps the weights stay, lest two of them take turns for ever
_TOLERANCE = (1e-9, 1e-6)  # on Newton's decrement; the score is first-order exact in nuisances
_DAMPINGS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0, 1e4, 1e6)


class Solutions(NamedTuple):
    """One row for each solution. Its measures, those of `Measures`, are NaN where it failed."""

    parameters: Floats
    tangent: Floats  # how the parameters follow the POI
    statistic: Floats
    sigma: Floats
    strength: Floats
    reach: Floats
    events: Floats
    bins: Floats
    misfit: Floats
    freedom: Floats


class _Work(NamedTuple):
    constraints: Constraints
    effects: Effects
    state: State
    weighing: Weighing
    slopes: Slopes
    factors: Factors
    damped: Floats
    step: Floats
    trial: Floats


class Solver:
    """Solves any of a batch of experiments. One thread may use it at a time."""

    def __init__(self, experiments: Experiments) -> None:
        self.experiments = experiments
        self.model = model = experiments.model
        self._bins = bins_of(experiments)
        shape = self._bins.templates.shape[1:]
        state = new_state(model.effects, model.n_parameters, *shape)
        size, floating = len(state.parameters), model.n_parameters
        self._room = new_room(shape)
        self._work = _Work(
            constraints=model.constraints,
            effects=model.effects,
            state=state,
            weighing=new_weighing(shape),
            slopes=new_slopes(shape, model.n_bins, size),
            factors=new_factors(floating),
            damped=np.zeros((floating, floating)),
            step=np.zeros(floating),
            trial=np.zeros(floating),
        )

    def solve(self, rows: Ints, starts: Floats, first: int = FIXED_POI) -> Solutions:
        """Solve the experiments `rows`, each from its own start or all from one."""
        shape = len(rows), self.model.n_parameters
        parameters = np.array(np.broadcast_to(starts, shape), dtype=np.float64, order="C")
        tangents, found = np.zeros(shape), np.full((len(rows), len(Measures._fields)), np.nan)
        arguments = self._bins, self._work, self._room, np.array(rows, np.int64)
        _solve_rows(*arguments, first, parameters, tangents, found)
        return Solutions(parameters, tangents, *found.T)

    def noise_shares(self, row: int, parameters: Floats) -> tuple[Floats, Floats]:
        """Sheets: the event weights, and ``c ṽ/L``, each yield's share of its bin's residual."""
        self.solve(np.array([row]), parameters)
        sheets = self._bins.weights[row], self._work.slopes.sheets[VARIANCE]
        weights, shares = (sheet[:, : self.model.n_bins].copy() for sheet in sheets)
        return weights, shares


@kernel
def _solve_rows(
    many: Bins,
    work: _Work,
    room: Room,
    rows: Ints,
    first: int,
    parameters: Floats,
    tangents: Floats,
    found: Floats,
) -> None:
    state, size = work.state, len(work.step)
    for k in range(len(rows)):
        bins = one_of(many, rows[k])
        if _minimise(bins, work, first, parameters[k]):
            fill_tangent(work.factors, size, tangents[k])
            fill_change(work.effects, state, bins.templates, tangents[k], room.changes)
            fill_leverages(size, work.slopes, work.factors, room)
            measures = measure(
                bins, work.constraints, state, work.weighing, work.slopes, room, tangents[k]
            )
            for column in range(len(measures)):
                found[k, column] = measures[column]


@inlined
def _minimise(bins: Bins, work: _Work, first: int, parameters: Floats) -> bool:
    """On success, the state, the slopes and the factors are those of the minimum."""
    state, weighing, size = work.state, work.weighing, len(parameters)
    set_coefficients(work.effects, state, parameters, bins.templates)
    for count in range(_STEPS):
        if count < _REWEIGHINGS:
            weigh(bins, state.coefficients, weighing)
        differentiate(bins, work.constraints, work.effects, state, weighing, work.slopes)
        damping = _factorise_damped(work, first)
        if math.isnan(damping):
            return False
        decrement = solve(work.factors, size, first, work.slopes.gradient, work.step)
        if decrement < _TOLERANCE[first]:
            return damping == 0
        if not _descend(bins, work, parameters, decrement):
            # Rounding hides a descent this small where the counts are huge.
            return damping == 0 and decrement < 1e-4
    return False


@inlined
def _factorise_damped(work: _Work, first: int) -> float:
    """Add as little of the information to the Hessian as makes it positive, and say how much."""
    size, slopes = len(work.step), work.slopes
    for damping in _DAMPINGS:
        for a in range(size):
            for b in range(a + 1):
                work.damped[a, b] = slopes.hessian[a, b] + damping * slopes.information[a, b]
        if factorise(work.damped, size, first, work.factors):
            return damping
    return math.nan


@inlined
def _descend(bins: Bins, work: _Work, parameters: Floats, decrement: float) -> bool:
    value, length = objective(bins, work.constraints, work.state, work.weighing), 1.0
    for _ in range(_HALVINGS):
        for a in range(len(parameters)):
            work.trial[a] = parameters[a] - length * work.step[a]
        set_coefficients(work.effects, work.state, work.trial, bins.templates)
        reached = objective(bins, work.constraints, work.state, work.weighing)
        if reached <= value - 0.2 * length * decrement:
            copy(work.trial, parameters)
            return True
        length *= 0.5
    set_coefficients(work.effects, work.state, parameters, bins.templates)
    return False
