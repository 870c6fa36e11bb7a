"""Newton's method with a line search and bounds, for many independent problems at once.

Every minimisation in NumPy goes through `minimise`: the fits, and those within each bin.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, rows_of, set_rows
from mccover.linalg import diagonal, inverse_positive, solve_positive

# A fit ends where the next step would lower the value by less than its tolerance. That gain is
# then taken from the quadratic model, which leaves an error of order tolerance^(3/2).
TIGHT = 1e-8
_ROUNDING = 1e-10  # of the value
_SUFFICIENT = 1e-4  # the share of its promise that a step must keep
_SHORTEST, _HIDDEN_GAIN = 1e-12, 1e-4  # rounding may hide such a gain where the counts are huge
_GROWTH = 4.0  # of the gain that a step may aim for, after one that had to be shortened
_INFORMATION_SHARES = (0.5, 0.2, 0.08, 0.03, 0.01)
_FAR_GAIN = 1.0  # so far from the minimum, the information gives as good a step as the Hessian
_SADDLE_GAIN, _NUDGE = 1e-6, 0.1  # the second in errors
_OVERSHOOT = 1 + 1e-12  # so that rounding cannot stop a parameter just short of its bound

# Says which problems to give up, from their places in the call and the points that they aim for.
Abandon = Callable[[Ints, Floats, int], Flags]


class Evaluation(NamedTuple):
    """A value on the scale of −2 ln L, and the derivatives of half of it."""

    value: Floats  # (row,); inf where the point is impossible
    gradient: Floats  # (row, parameter)
    curvature: Floats  # (row, parameter, parameter): the Hessian, or else the information


class Function(ABC):
    """Numbered problems that have the same parameters.

    Attributes:
        most_evaluations: For one problem. A fit that needs more has failed.
    """

    most_evaluations = 300

    @abstractmethod
    def evaluate(self, toys: Ints, parameters: Floats, information: bool = False) -> Evaluation:
        """Evaluate each of the problems `toys` at its own row of `parameters`.

        The `information` is a curvature that is positive wherever the Hessian may not be.
        """

    def descent(
        self, toys: Ints, origin: Floats, before: Evaluation, trial: Floats, after: Evaluation
    ) -> Floats:
        """How far the function has fallen on the step from `origin` to `trial`."""
        return before.value - after.value

    def steered(self, toys: Ints, origin: Floats | None, trial: Floats, held: Flags) -> Floats:
        """The point to try in place of `trial`, which is a start unless it has an `origin`."""
        return trial


class Minima(NamedTuple):
    """The minimum of each problem; or its last point, where it has not converged."""

    parameters: Floats
    value: Floats
    hessian: Floats
    held: Flags  # (row, parameter): fixed, or pressed against a bound
    converged: Flags
    evaluations: Ints


class _Search(NamedTuple):
    """The problems that are still open, and the step that each will try next."""

    rows: Ints
    point: Floats
    step: Floats  # is subtracted
    gain: Floats  # what the whole step promises; NaN where there is none
    length: Floats  # the multiple of it to try
    most_gain: Floats
    convex: Flags
    held: Flags


@np.errstate(all="ignore")  # An impossible point shows as inf or NaN.
def minimise(
    function: Function,
    toys: Ints,
    start: Floats,
    fixed: Flags,
    bounds: Floats | None = None,
    tolerance: float = TIGHT,
    abandon: Abandon | None = None,
    starts_far: bool = False,
) -> Minima:
    """Minimise each of the problems `toys` from its row of `start` (row, parameter).

    `fixed` is a mask of parameters, and `bounds` is (parameter, 2) or (row, parameter, 2). A fit
    that `starts_far` takes its first step on the information, which is cheaper.
    """
    count, size = start.shape
    steps = _Steps(function, toys, fixed, bounds)
    found = Minima(
        parameters=steps.clipped(np.arange(count), start),
        value=np.full(count, np.inf),
        hessian=np.empty((count, size, size)),
        held=np.zeros((count, size), dtype=bool),
        converged=np.zeros(count, dtype=bool),
        evaluations=np.zeros(count, dtype=np.int64),
    )
    search, here = steps.first(found.parameters.copy(), starts_far)
    for turn in range(function.most_evaluations + 1):
        stuck = search.length < _SHORTEST
        converged = search.convex & (search.gain < np.where(stuck, _HIDDEN_GAIN, tolerance))
        ended = converged | stuck | np.isnan(search.gain) | (turn == function.most_evaluations)
        if abandon is not None:
            ended |= abandon(search.rows, search.point - search.step, turn)
        if ended.any():
            last = search.point - np.where(converged[:, None], search.step, 0.0)
            value = here.value - np.where(converged, search.gain, 0.0)
            columns = last, value, here.curvature, search.held, converged
            set_rows(found[:-1], search.rows[ended], (column[ended] for column in columns))
            found.evaluations[search.rows[ended]] = turn + 1
            search, here = rows_of(search, ~ended), rows_of(here, ~ended)
        if not search.rows.size:
            break
        search, here = steps.next(search, here)
    return found._replace(parameters=steps.clipped(np.arange(count), found.parameters))


def solve_free(matrices: Floats, held: Flags, right_sides: Floats) -> Floats:
    """Solve (row, n, n) for (row, n) in the parameters that are not `held`. These get 0."""
    right_sides = np.where(held, 0.0, right_sides)
    return solve_positive(decoupled(matrices, held), right_sides[:, :, None])[:, :, 0]


def inverse_of_free(matrices: Floats, held: Flags) -> Floats:
    """The inverse in the parameters that are not `held`. These get 0."""
    return inverse_positive(decoupled(matrices, held)) * ~(held[:, None] | held[:, :, None])


def decoupled(matrices: Floats, held: Flags) -> Floats:
    """The matrices, with the identity's rows and columns for the parameters that are `held`."""
    if held.any():
        matrices = np.where(held[:, None] | held[:, :, None], 0.0, matrices)
        diagonal(matrices)[held] = 1.0
    return matrices


def tangent_of(hessians: Floats, held: Flags, index: int) -> Floats:
    """How the minimum follows one of the parameters that are `held`: (row, parameter)."""
    tangent = -solve_free(hessians, held, hessians[:, index])
    tangent[:, index] += 1.0
    return tangent


class _Steps:
    """Chooses and takes the steps of one call of `minimise`."""

    def __init__(self, function: Function, toys: Ints, fixed: Flags, bounds: Floats | None) -> None:
        self._function, self._toys, self._fixed, self._bounds = function, toys, fixed, None
        if bounds is not None:
            bounds = np.where(fixed[:, None], [-np.inf, np.inf], bounds)
            self._bounds = np.broadcast_to(bounds, (len(toys), len(fixed), 2))

    def clipped(self, rows: Ints, points: Floats) -> Floats:
        if self._bounds is None:
            return np.array(points, dtype=float)
        return np.clip(points, self._bounds[rows, :, 0], self._bounds[rows, :, 1])

    def first(self, start: Floats, rough: bool) -> tuple[_Search, Evaluation]:
        rows = np.arange(len(start))
        held = np.broadcast_to(self._fixed, start.shape)
        start = self.clipped(rows, self._function.steered(self._toys, None, start, held))
        here = self._function.evaluate(self._toys, start, information=rough)
        search = self._planned(rows, start, here, np.full(len(rows), np.inf))
        if rough and (near := np.flatnonzero(~(search.gain > _FAR_GAIN))).size:
            exact = self._function.evaluate(self._toys[near], start[near])
            set_rows(here, near, exact)
            set_rows(search, near, self._planned(near, start[near], exact, search.most_gain[near]))
        return search, here

    def next(self, search: _Search, here: Evaluation) -> tuple[_Search, Evaluation]:
        """Try each step. Plan another where it went down, and shorten it where it did not."""
        toys, promise = self._toys[search.rows], search.length * search.gain
        trial = search.point - search.length[:, None] * search.step
        trial = self.clipped(
            search.rows, self._function.steered(toys, search.point, trial, search.held)
        )
        there = self._function.evaluate(toys, trial)
        descent = self._function.descent(toys, search.point, here, trial, there)
        accepted = descent >= _SUFFICIENT * promise - _ROUNDING
        accepted |= ~search.convex & (search.gain < _SADDLE_GAIN) & (there.value < np.inf)
        # A step that had to be shortened limits the next, and a whole one lets it grow.
        limited = np.isfinite(search.most_gain) | ~search.convex
        most_gain = np.where(limited, _GROWTH * promise, np.inf)
        if accepted.all():
            return self._planned(search.rows, trial, there, most_gain), there
        search.length[~accepted] *= np.where(search.length[~accepted] > 0.2, 0.5, 0.25)
        search.most_gain[~accepted] = promise[~accepted]
        if (moved := np.flatnonzero(accepted)).size:
            there = rows_of(there, moved)
            planned = self._planned(search.rows[moved], trial[moved], there, most_gain[moved])
            set_rows(search, moved, planned)
            set_rows(here, moved, there)
        return search, here

    def _planned(self, rows: Ints, point: Floats, here: Evaluation, most_gain: Floats) -> _Search:
        step, held = self._step(rows, point, here.gradient, here.curvature)
        gain = np.where(here.value < np.inf, np.vecdot(step, here.gradient), np.nan)
        convex = ~np.isnan(gain)
        length = np.fmin(most_gain / gain, 1.0)
        if (bent := np.flatnonzero(~convex & (here.value < np.inf))).size:
            found = self._cautious_step(rows[bent], point[bent], rows_of(here, bent))
            set_rows((step, gain, held), bent, found)
            # Where the function is concave, any step falls short. So these may grow beyond 1.
            is_free = np.isinf(most_gain[bent]) | (gain[bent] < _SADDLE_GAIN)
            length[bent] = np.where(is_free, 1.0, most_gain[bent] / gain[bent])
        if self._bounds is not None:
            ahead = np.where(step > 0, self._bounds[rows, :, 0], self._bounds[rows, :, 1])
            room = np.where(step == 0, np.inf, (point - ahead) / step).min(axis=1)
            length = np.fmin(length, np.maximum(_OVERSHOOT * room, _SHORTEST))
        return _Search(rows, point, step, gain, length, most_gain, convex, held)

    def _step(
        self, rows: Ints, point: Floats, gradient: Floats, curvature: Floats
    ) -> tuple[Floats, Flags]:
        """Newton's step, and what it holds. It is NaN unless the curvature is positive."""
        held = np.repeat(self._fixed[None], len(rows), axis=0)
        if self._bounds is None:
            return solve_free(curvature, held, gradient), held
        low, high = point <= self._bounds[rows, :, 0], point >= self._bounds[rows, :, 1]
        held |= low & (gradient > 0) | high & (gradient < 0)
        step = solve_free(curvature, held, gradient)
        while (leaving := low & (step > 0) | high & (step < 0)).any():
            held, again = held | leaving, leaving.any(axis=1)
            step[again] = solve_free(curvature[again], held[again], gradient[again])
        return step, held

    def _cautious_step(
        self, rows: Ints, point: Floats, here: Evaluation
    ) -> tuple[Floats, Floats, Flags]:
        """Mix the Hessian with the information: with a little more than makes it positive."""
        information = self._function.evaluate(self._toys[rows], point, information=True).curvature
        step, held = self._step(rows, point, here.gradient, information)
        latest, which = (step.copy(), held.copy()), np.arange(len(rows))
        for share in _INFORMATION_SHARES:
            mixed = share * information[which] + (1 - share) * here.curvature[which]
            bolder = self._step(rows[which], point[which], here.gradient[which], mixed)
            positive = ~np.isnan(bolder[0][:, 0])
            which = which[positive]
            if not which.size:
                break
            set_rows((step, held), which, (column[which] for column in latest))
            set_rows(latest, which, (column[positive] for column in bolder))
        gain = np.vecdot(step, here.gradient)
        # A variation with equal up and down has no gradient at 0, even where that is a maximum.
        saddles = gain < _SADDLE_GAIN
        step[saddles] = np.where(held, 0.0, -_NUDGE / np.sqrt(diagonal(information)))[saddles]
        return step, gain, held
