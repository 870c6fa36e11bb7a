"""The iminuit back end: MIGRAD, HESSE and MINOS, in place of Newton's method."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from mccover.arrays import Flags, Floats, Ints
from mccover.errors import InputError
from mccover.inference.fit import FitResults
from mccover.linalg import diagonal, inverse_positive
from mccover.newton import solve_free
from mccover.objectives.base import Objective
from mccover.status import Status

if TYPE_CHECKING:
    from iminuit import Minuit

MOST_PARAMETERS = 100  # beyond this, Minuit takes minutes for one fit
_MOST_NUMERICAL = 4  # with more parameters, Minuit is given the gradient
_MOST_CALLS = 1000  # of one run of MIGRAD or MINOS
_INFEASIBLE = 1e12  # stands in for inf, from which MIGRAD does not recover
_TOLERANCE = 1e-3  # places the minimum to 0.15% of an error
_ON_BOUND = 1e-3  # in errors


class MinuitFitter:
    """Fits the toys of one objective, one after the other.

    Correlations of 0.9999 are usual here, and spoil numerical derivatives. So Minuit's coordinates
    are centred on the start, along axes that decorrelate the parameters. Bounds need axes along the
    parameters, so there they are only scaled.
    """

    def __init__(self, objective: Objective, bounds: Floats | None, hesse: bool = False) -> None:
        """With `hesse`, a best fit without bounds has HESSE's Hessian, and not the analytic one."""
        from iminuit import Minuit  # slow to import, and seldom needed

        size = objective.model.n_parameters
        if size > MOST_PARAMETERS:
            raise InputError(
                f"@minuit takes at most {MOST_PARAMETERS} parameters, and this model has {size}. "
                "Leave @minuit out."
            )
        self._objective, self._bounds, self._hesse = objective, bounds, hesse and bounds is None
        gradient = self._gradient if size > _MOST_NUMERICAL else None
        self._minuit = Minuit(self._cost, np.zeros(size), grad=gradient)
        self._minuit.tol, self._minuit.print_level = _TOLERANCE, -1

    @np.errstate(all="ignore")
    def fit(self, toys: Ints, start: Floats, fixed: Flags) -> FitResults:
        """Find the minimum next to each start, as `inference.fit.fit` does."""
        objective, model = self._objective, self._objective.model
        start = np.array(np.broadcast_to(start, (len(toys), model.n_parameters)))
        if not fixed[model.poi_index]:
            # Far from the valley the likelihood is concave, and MIGRAD would overshoot the minimum.
            in_valley = self.fit(toys, start, fixed | model.is_poi)
            start[in_valley.ok] = in_valley.parameters[in_valley.ok]
        start, axes = self._frames(toys, start, fixed)
        uses_hesse = self._hesse and not fixed.any()
        ends, covariances = start.copy(), np.zeros(axes.shape)
        valid, calls = objective.is_defined[toys].copy(), np.zeros(len(toys), dtype=np.int64)
        for row in np.flatnonzero(valid & ~fixed.all()).tolist():
            minuit = self._prepared(toys[row], start[row], axes[row], fixed).migrad(
                _MOST_CALLS, iterate=2
            )
            if uses_hesse and minuit.hesse().covariance is not None:
                covariances[row] = minuit.covariance
            valid[row] = minuit.valid and (minuit.accurate or not uses_hesse)
            ends[row] += axes[row] @ np.array(minuit.values)
            calls[row] = minuit.nfcn

        value, gradient, hessian = objective.evaluate(toys, ends)
        if uses_hesse:
            hessian = inverse_positive(axes @ covariances @ axes.mT)
        held = np.repeat(fixed[None], len(toys), axis=0)
        if self._bounds is not None:
            slack = np.where(gradient > 0, ends - self._bounds[:, 0], self._bounds[:, 1] - ends)
            held |= slack < _ON_BOUND * diagonal(axes)
        valid &= (value < _INFEASIBLE) & ~np.isnan(solve_free(hessian, held, gradient)).any(axis=1)
        if not fixed[model.poi_index]:
            valid &= ~objective.has_run_away(toys, ends)
        status = np.where(valid, Status.OK, Status.NOT_CONVERGED).astype(np.uint8)
        status[~objective.is_defined[toys]] = Status.EMPTY_BIN
        return FitResults(ends, value, hessian, held, status, calls // (2 * model.n_parameters))

    @np.errstate(all="ignore")
    def minos(self, toys: Ints, best: Floats, critical: Floats) -> Floats:
        """The edges (toy, side) where the ratio reaches `critical`; NaN where MINOS fails."""
        model, edges = self._objective.model, np.full((len(toys), 2), np.nan)
        poi, free = model.poi_index, np.zeros(model.n_parameters, dtype=bool)
        best, axes = self._frames(toys, best, model.is_poi)
        for row in np.flatnonzero((critical > 0) & (critical < math.inf)).tolist():
            minuit = self._prepared(toys[row], best[row], axes[row], free)
            minuit.errordef = critical[row]
            if minuit.migrad(_MOST_CALLS).valid:
                error = minuit.minos(poi, ncall=_MOST_CALLS).merrors[0]
                found = minuit.values[poi] + np.array([error.lower, error.upper])
                found = best[row, poi] + axes[row, poi, poi] * found
                edges[row] = np.where([error.lower_valid, error.upper_valid], found, np.nan)
        return edges

    def _frames(self, toys: Ints, start: Floats, first: Flags) -> tuple[Floats, Floats]:
        """Origins, and axes as columns. Only their own axes move the parameters `first`."""
        if self._bounds is not None:
            start = np.where(first, start, np.clip(start, *self._bounds.T))
        covariances = inverse_positive(self._objective.evaluate(toys, start, True).curvature)
        order = np.argsort(~first, kind="stable")
        axes = np.repeat(np.eye(len(first))[None], len(toys), axis=0)
        for row in np.flatnonzero(np.isfinite(covariances).all(axis=(1, 2))):
            block = np.ix_(order, order)
            with suppress(np.linalg.LinAlgError):
                axes[row][block] = np.linalg.cholesky(covariances[row][block])
        if self._bounds is not None:
            axes = np.linalg.norm(axes, axis=2)[:, None] * np.eye(len(first))
        return start, axes

    def _prepared(self, toy: int, origin: Floats, axes: Floats, fixed: Flags) -> "Minuit":
        self._toy, self._origin, self._axes = toy, origin, axes
        self._value = self._objective.value_along(toy, origin, axes)
        minuit = self._minuit.reset()
        if self._bounds is not None:
            limits = (self._bounds - origin[:, None]) / np.diag(axes)[:, None]
            minuit.limits = np.where(fixed[:, None], [-np.inf, np.inf], limits)
        minuit.errordef, minuit.errors, minuit.fixed = minuit.LEAST_SQUARES, 1.0, fixed.tolist()
        return minuit

    def _cost(self, coordinates: Floats) -> float:
        return min(self._value(coordinates), _INFEASIBLE)

    def _gradient(self, coordinates: Floats) -> Floats:
        point = self._origin + self._axes @ coordinates
        value, gradient, _ = self._objective.evaluate(np.array([self._toy]), point[None], True)
        return 2 * gradient[0] @ self._axes if value[0] < _INFEASIBLE else 0 * point
