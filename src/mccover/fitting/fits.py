"""Best fits and conditional fits of a batch of experiments."""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints, Statuses, set_rows
from mccover.compiled.jit import kernel
from mccover.compiled.vectors import copy
from mccover.fitting.fitter import Fitter
from mccover.fitting.minima import DISTINCT, minimise_globally, with_search
from mccover.fitting.minuit import MOST_PARAMETERS, MinuitFits
from mccover.fitting.newton import FIXED_POI, FREE_POI, Solver, new_solver, poi_error
from mccover.fitting.terrain import terrain_of
from mccover.likelihoods.problem import (
    Batch,
    Problem,
    Shape,
    batch_of,
    is_defined,
    load_experiment,
    new_problem,
)
from mccover.likelihoods.table import Likelihood
from mccover.model.base import Model
from mccover.model.experiments import Experiments
from mccover.model.projection import project, project_asimov
from mccover.pairs import solver as pairs
from mccover.pairs.estimates import estimates
from mccover.status import Status, succeeded

_RESTARTS = (0.0, 10.0, 100.0)  # distances from the nominal parameters, in exact-MC errors
_VALLEY_STARTS = np.kron([-1, 1], [2, 4, 8, 16, 32])  # from a best fit, in its Hessian errors
_LOWER = 1e-3  # in −2 ln L


class Fits(NamedTuple):
    """One row for each experiment. The numbers of a failed fit are NaN."""

    parameters: Floats
    value: Floats  # −2 ln L
    sigma: Floats  # the Hessian error of the POI; NaN in a conditional fit
    left_out: Ints  # bins without MC
    status: Statuses


def best_fits(fitter: Fitter, experiments: Experiments, start: Floats | None = None) -> Fits:
    """Fit all parameters, from `start`; or else as real data are, which may lie anywhere."""
    if fitter.likelihood.is_pairs:
        return _of_pairs(estimates(pairs.Solver(experiments), np.arange(len(experiments)), start))
    if start is None:
        return _fit(fitter, experiments, experiments.model.nominal, FREE_POI, starts_twice=True)
    return _fit(fitter, experiments, start, FREE_POI)


def conditional_fits(fitter: Fitter, experiments: Experiments, start: Floats) -> Fits:
    """Fit the nuisance parameters, with the POI fixed at its value in `start`."""
    if fitter.likelihood.is_pairs:
        found = pairs.Solver(experiments).solve(np.arange(len(experiments)), start)
        return _of_pairs(found._replace(sigma=np.full(len(experiments), np.nan)))
    return _fit(fitter, experiments, start, FIXED_POI)


def lower_minimum(likelihood: Likelihood, experiment: Experiments, fit: Fits) -> Fits | None:
    """The best of several restarts along the valley of one fit, if it is better than that fit."""
    covariance = project(experiment, fit.parameters).covariance[0]
    valley = fit.sigma[0] * covariance[0] / covariance[0, 0]
    if not np.isfinite(valley).all():
        return None
    starts = fit.parameters + np.outer(_VALLEY_STARTS, valley)
    copies = experiment[np.zeros(len(starts), dtype=np.int64)]
    again = _Newton(likelihood, experiment.model).fit(copies, starts, FREE_POI)
    lowest = np.argmin(np.nan_to_num(again.value, nan=np.inf), keepdims=True)
    found = Fits(*(column[lowest] for column in again))
    return found if found.value[0] < fit.value[0] - _LOWER else None


def _of_pairs(found: pairs.Solutions) -> Fits:
    failed = np.isnan(found.statistic)
    return Fits(
        parameters=np.where(failed[:, None], np.nan, found.parameters),
        value=found.misfit.copy(),
        sigma=found.sigma.copy(),
        left_out=np.zeros(len(failed), dtype=np.int64),
        status=np.where(failed, Status.NOT_CONVERGED, Status.OK).astype(np.uint8),
    )


class _Newton:
    """Fits by Newton's method. Its work space takes as long to set up as a small fit."""

    def __init__(self, likelihood: Likelihood, model: Model) -> None:
        self._likelihood = likelihood
        shape, problem = new_problem(likelihood, model)
        solver = new_solver(shape, problem, terrain_of(likelihood, model))
        self._space = shape, problem, with_search(shape, problem, solver)

    def fit(self, experiments: Experiments, starts: Floats, first: int, runs: bool = True) -> Fits:
        """Unless it `runs`, only find out which fits are defined."""
        count = len(experiments)
        fits = Fits(
            parameters=np.array(starts, dtype=np.float64, order="C"),
            value=np.full(count, np.nan),
            sigma=np.full(count, np.nan),
            left_out=np.zeros(count, dtype=np.int64),
            status=np.zeros(count, dtype=np.uint8),
        )
        _fill_fits(*self._space, batch_of(self._likelihood, experiments), first, runs, fits)
        return fits


def _fit(
    fitter: Fitter, experiments: Experiments, start: Floats, first: int, starts_twice: bool = False
) -> Fits:
    likelihood, size = fitter.likelihood, experiments.model.n_parameters
    starts = np.broadcast_to(start, (len(experiments), size))
    newton = _Newton(likelihood, experiments.model)
    fits = newton.fit(experiments, starts, first, runs=not fitter.minuit)
    if fitter.minuit:
        _retry_with_minuit(likelihood, experiments, starts, first, fits, Status.OK)
    elif first == FREE_POI:
        _retry_from_other_side(newton, experiments, starts, fits)
    if starts_twice:
        _retry_from_linear_fit(newton, fitter, experiments, fits)
    if not fitter.minuit and size <= MOST_PARAMETERS:
        _retry_with_minuit(likelihood, experiments, starts, first, fits, Status.RECOVERED)
    failed = ~succeeded(fits.status)
    fits.parameters[failed] = fits.value[failed] = np.nan
    fits.sigma[failed | (first == FIXED_POI)] = np.nan
    return fits


@kernel
def _fill_fits(
    shape: Shape, problem: Problem, solver: Solver, batch: Batch, first: int, runs: bool, fits: Fits
) -> None:
    for index in range(len(fits.value)):
        load_experiment(shape, problem, batch, index)
        for i in range(batch.data.shape[1]):
            fits.left_out[index] += problem.void[i] > 0
        if not is_defined(shape, problem):
            fits.status[index] = Status.EMPTY_BIN.value
            continue
        fits.status[index] = Status.NOT_CONVERGED.value
        if runs:
            copy(fits.parameters[index], solver.point.parameters)
            fits.value[index] = minimise_globally(shape, problem, solver, first)
            copy(solver.point.parameters, fits.parameters[index])
            fits.sigma[index] = math.sqrt(solver.factors.inverse_pivots[0])
            if not math.isnan(fits.value[index]):
                fits.status[index] = Status.OK.value
                if len(solver.terrain.bounds) and first == FREE_POI:
                    fits.sigma[index] = poi_error(shape, problem, solver)


def _retry_from_other_side(
    newton: _Newton, experiments: Experiments, starts: Floats, fits: Fits
) -> None:
    """A fit that starts beyond the profile's maximum runs away from the minimum, for ever."""
    model = experiments.model
    for distance in _RESTARTS:
        travelled = fits.parameters - starts
        failed = np.flatnonzero((fits.status == Status.NOT_CONVERGED) & (abs(travelled[:, 0]) > 0))
        if failed.size == 0:
            return
        backwards = -travelled[failed] / abs(travelled[failed, :1])
        sigma = project_asimov(model, model.nominal).sigma[0]
        restarts = model.nominal + distance * sigma * backwards
        again = newton.fit(experiments[failed], restarts, FREE_POI)
        mended = succeeded(again.status)
        set_rows(fits, failed[mended], [column[mended] for column in again])


def _retry_from_linear_fit(
    newton: _Newton, fitter: Fitter, experiments: Experiments, fits: Fits
) -> None:
    """Start again from the weighted linear fit, unless the minimum found must be the only one."""
    is_convex = fitter.likelihood.is_convex and experiments.model.is_linear
    rows = np.flatnonzero((fits.status == Status.NOT_CONVERGED) | (not is_convex))
    if rows.size == 0:
        return
    starts = project(experiments[rows]).parameters
    usable = np.isfinite(starts).all(axis=1)
    rows, starts, chosen = rows[usable], starts[usable], experiments[rows[usable]]
    again = newton.fit(chosen, starts, FREE_POI, runs=not fitter.minuit)
    if fitter.minuit:
        _retry_with_minuit(fitter.likelihood, chosen, starts, FREE_POI, again, Status.OK)
    lower = ~succeeded(fits.status[rows]) | (again.value < fits.value[rows] - DISTINCT)
    better = succeeded(again.status) & lower
    set_rows(fits, rows[better], [column[better] for column in again])


def _retry_with_minuit(
    likelihood: Likelihood,
    experiments: Experiments,
    starts: Floats,
    first: int,
    fits: Fits,
    success: Status,
) -> None:
    pending = np.flatnonzero(fits.status == Status.NOT_CONVERGED)
    if pending.size == 0:
        return
    minuit = MinuitFits(likelihood, experiments)
    for index in pending.tolist():
        minuit.select(index)
        found = minuit.fit(starts[index], fix_poi=first == FIXED_POI)
        fits.parameters[index], fits.value[index], fits.sigma[index] = found
        if not math.isnan(fits.value[index]):
            fits.status[index] = success
