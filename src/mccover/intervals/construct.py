"""From fits to intervals, for every row of the table of methods."""

from collections.abc import Mapping
from typing import NamedTuple, assert_never

import numpy as np

from mccover.arrays import Floats, Statuses, set_rows
from mccover.fitting.edges import Edges, find_edges
from mccover.fitting.fits import Fits
from mccover.fitting.fitter import Fitter
from mccover.fitting.pair_edges import at_estimates, pair_edges
from mccover.fitting.statistics import STATISTICS
from mccover.fitting.toy_fits import ToyFits
from mccover.intervals.ensembles import EnsembleSummary
from mccover.intervals.methods import Construction, Method
from mccover.intervals.quantiles import gaussian_quantile, quantile_from_sketch
from mccover.intervals.robust import heuristic_sigma, sandwich_sigma
from mccover.model.experiments import Experiments
from mccover.pairs.trust import misses_the_data
from mccover.status import Status, succeeded


class Intervals(NamedTuple):
    """One row for each experiment. An edge is ±inf where unbounded, and NaN where it failed."""

    lower: Floats
    upper: Floats
    critical: Floats
    status: Statuses


def toy_intervals(
    method: Method,
    cl: float,
    experiments: Experiments,
    fits: Mapping[Fitter, ToyFits],
    summary: EnsembleSummary | None,
    true_parameters: Floats,
) -> Intervals:
    """The intervals of a campaign's toys."""
    best = {fitter: fits[fitter].best for fitter in method.fitters}
    return build_intervals(method, cl, experiments, best, summary, true_parameters)


def build_intervals(
    method: Method,
    cl: float,
    experiments: Experiments,
    fits: Mapping[Fitter, Fits],
    summary: EnsembleSummary | None = None,
    true_parameters: Floats | None = None,
) -> Intervals:
    """`fits` holds each of the method's fitters, and `summary` its ensemble, if it has one."""
    fit, z = fits[method.fitter], gaussian_quantile(cl)
    critical = np.full(len(experiments), z * z)
    earlier = [fits[fitter].status for fitter in method.fitters]
    if method.interval.ensemble is not None:
        assert summary is not None
        critical = ensemble_critical(method, cl, summary)
        earlier.append(summary.status)

    match method.interval.construction:
        case Construction.HESSIAN:
            edges = _symmetric(fit, z * fit.sigma)
        case Construction.SANDWICH:
            edges = _symmetric(fit, z * sandwich_sigma(method.fitter.likelihood, experiments, fit))
        case Construction.HEURISTIC:
            truth = true_parameters if method.interval.uses_true_sigma else None
            lite = fits[method.fitters[1]]
            edges = _symmetric(fit, z * heuristic_sigma(experiments, fit, lite, truth))
        case Construction.ASYMPTOTIC | Construction.QUANTILE | Construction.BARTLETT:
            statistic = STATISTICS[method.interval.statistic]
            edges = find_edges(method.fitter, experiments, fit, critical, statistic)
        case Construction.HULL | Construction.QUOTE:
            solver, rows, best = at_estimates(experiments, fit)
            edges, _ = pair_edges(solver, rows, best, critical)
            if method.interval.construction is Construction.QUOTE:
                missed = rows[misses_the_data(best)]
                set_rows(edges, missed, (np.nan, np.nan, Status.MISFIT))
        case unknown:
            assert_never(unknown)

    # Report the first step that failed, since it is the cause.
    status = edges.status
    for step in reversed(earlier):
        status = np.where(succeeded(step), status, step)
    return Intervals(edges.lower, edges.upper, critical, status)


def ensemble_critical(method: Method, cl: float, summary: EnsembleSummary) -> Floats:
    """The critical value that each ensemble gives."""
    if method.interval.construction is Construction.BARTLETT:
        return gaussian_quantile(cl) ** 2 * summary.mean
    return quantile_from_sketch(summary.quantiles, cl)


def _symmetric(fit: Fits, half_width: Floats) -> Edges:
    estimate = fit.parameters[:, 0]
    status = np.where(np.isnan(half_width), np.uint8(Status.EDGE_NOT_FOUND), fit.status)
    return Edges(estimate - half_width, estimate + half_width, status)
