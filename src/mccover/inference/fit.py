"""The one fit: any objective, any set of fixed parameters, any number of toys."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, Statuses
from mccover.newton import TIGHT, Abandon, inverse_of_free, minimise, solve_free
from mccover.objectives.base import Objective
from mccover.status import Status

_TURNS_BETWEEN_CHECKS = 6  # for a fit that has run away


class FitResults(NamedTuple):
    """The results of fits, one in each row. That of a failed fit is its last point."""

    parameters: Floats  # (row, parameter)
    value: Floats  # −2 ln L; inf where even the start was impossible
    hessian: Floats  # (row, parameter, parameter), of half of that
    held: Flags  # (row, parameter): fixed, or pressed against a bound
    status: Statuses
    evaluations: Ints

    @property
    def ok(self) -> Flags:
        return self.status <= Status.RECOVERED

    @property
    def covariance(self) -> Floats:
        """The inverse Hessian (row, parameter, parameter); 0 for parameters that are held."""
        return inverse_of_free(self.hessian, self.held)


# `fit` with its options bound, or something that stands in for it: (toys, start, fixed).
Minimiser = Callable[[Ints, Floats, Flags], FitResults]


def fit(
    objective: Objective,
    toys: Ints,
    start: Floats,
    fixed: Flags | None = None,
    bounds: Floats | None = None,
    tolerance: float = TIGHT,
    abandon: Abandon | None = None,
    starts_far: bool = False,
) -> FitResults:
    """Find the minimum next to a start, by Newton's method.

    Args:
        objective: A likelihood, or the pair test's objective, for a batch of toys.
        toys: The index in that batch of the toy of each fit.
        start: The parameters to start from: (fit, parameter), or one row for all.
        fixed: A mask of the parameters that keep their start, as from `Model.mask_of`.
        bounds: (parameter, 2).
        tolerance: A fit ends where its next step would lower −2 ln L by less.
        abandon: Tells which fits to give up on the way.
        starts_far: Take the first step on the information, which is cheaper than the Hessian.

    Example:
        >>> from mccover.model.batch import ToyBatch
        >>> from mccover.model.toy import toy_model
        >>> from mccover.objectives.table import LIKELIHOODS
        >>> model = toy_model()
        >>> batch = ToyBatch.asimov(model, model.nominal)
        >>> found = fit(LIKELIHOODS["poisson"](batch), batch.rows, np.array([0.9, 1.1]))
        >>> found.parameters.round(3), np.sqrt(found.covariance[0, 0, 0]).round(3)
        (array([[1., 1.]]), np.float64(0.095))
    """
    model = objective.model
    fixed = np.zeros(model.n_parameters, dtype=bool) if fixed is None else fixed
    may_run_away = objective.feels_noise and not fixed[model.poi_index]

    def given_up(rows: Ints, aims: Floats, turn: int) -> Flags:
        ended = abandon(rows, aims, turn) if abandon else np.zeros(len(rows), dtype=bool)
        if may_run_away and turn and turn % _TURNS_BETWEEN_CHECKS == 0:
            ended |= objective.has_run_away(toys[rows], aims)
        return ended

    start = np.broadcast_to(start, (len(toys), model.n_parameters))
    starts_far |= model.is_costly and not fixed.any()
    found = minimise(objective, toys, start, fixed, bounds, tolerance, given_up, starts_far)
    converged = found.converged
    if may_run_away and (late := converged & (found.evaluations > _TURNS_BETWEEN_CHECKS)).any():
        converged[late] = ~objective.has_run_away(toys[late], found.parameters[late])
    status = np.where(converged, Status.OK, Status.NOT_CONVERGED).astype(np.uint8)
    status[~objective.is_defined[toys]] = Status.EMPTY_BIN
    return FitResults(*found[:4], status, found.evaluations)


def poi_error(objective: Objective, toys: Ints, best: FitResults) -> Floats:
    """The Hessian error of the POI at a best fit, as if the POI itself had no bounds.

    On a bound the Hessian need not be positive definite. The information then stands in.
    """
    is_poi = objective.model.is_poi
    held, unit = best.held & ~is_poi, np.broadcast_to(1.0 * is_poi, best.held.shape)
    variance = solve_free(best.hessian, held, unit)[:, objective.model.poi_index]
    if (bent := np.flatnonzero(np.isnan(variance) & best.ok)).size:
        information = objective.evaluate(toys[bent], best.parameters[bent], True).curvature
        variance[bent] = solve_free(information, held[bent], unit[bent])[
            :, objective.model.poi_index
        ]
    return np.sqrt(variance)


def covariance_at(
    objective: Objective, toys: Ints, best: Floats, bounds: Floats | None, pois: Flags
) -> Floats:
    """The inverse Hessian at best fits: (toy, parameter, parameter).

    As in `poi_error`, a nuisance on a bound is held there, and the information may stand in.
    """
    held = np.zeros(best.shape, dtype=bool)
    if bounds is not None:
        held = ((best <= bounds[:, 0]) | (best >= bounds[:, 1])) & ~pois
    covariance = inverse_of_free(objective.evaluate(toys, best).curvature, held)
    if (bent := np.flatnonzero(np.isnan(covariance[:, 0, 0]))).size:
        information = objective.evaluate(toys[bent], best[bent], True).curvature
        covariance[bent] = inverse_of_free(information, held[bent])
    return covariance
