"""Interval edges and profile scans, for a batch of fitted experiments."""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints, Statuses, contiguous
from mccover.compiled.jit import inlined, kernel
from mccover.fitting.edge_search import find_edge
from mccover.fitting.fits import Fits
from mccover.fitting.fitter import Fitter
from mccover.fitting.minuit import MOST_PARAMETERS, MinuitFits
from mccover.fitting.profile import Probe, Profile, new_profile, start_at, walk_to
from mccover.fitting.statistics import Statistic, likelihood_ratio
from mccover.likelihoods.problem import Batch, batch_of, load_experiment
from mccover.likelihoods.table import Likelihood
from mccover.model.experiments import Experiments
from mccover.status import Status, succeeded

_SAME_LEVEL = 1e-3


class _Goal(NamedTuple):
    """Where each experiment's search starts, and where it ends."""

    parameters: Floats
    value: Floats
    sigma: Floats
    critical: Floats
    limits: Floats  # of the POI, the same for all


class Edges(NamedTuple):
    """±inf where an interval is unbounded, NaN where it failed."""

    lower: Floats
    upper: Floats
    status: Statuses


def find_edges(
    fitter: Fitter,
    experiments: Experiments,
    fits: Fits,
    critical: Floats,
    statistic: Statistic = likelihood_ratio,
) -> Edges:
    """Where the statistic first reaches each critical value."""
    likelihood = fitter.likelihood
    parameters, value, sigma = map(contiguous, (fits.parameters, fits.value, fits.sigma))
    edges, status = np.full((len(experiments), 2), np.nan), fits.status.copy()
    wanted = succeeded(status) & ~np.isnan(critical)
    if not fitter.minuit:
        profile = new_profile(likelihood, experiments.model, statistic)
        batch, rows = batch_of(likelihood, experiments), np.flatnonzero(wanted)
        goal = _Goal(
            parameters, value, sigma, contiguous(critical), profile.solver.terrain.poi_limits
        )
        _fill_edges(profile, profile._replace(thorough=True), batch, rows, goal, edges)

    pending = np.flatnonzero(wanted & np.isnan(edges).any(axis=1))
    if pending.size and experiments.model.n_parameters <= MOST_PARAMETERS:
        minuit = MinuitFits(likelihood, experiments, statistic)
        for row in pending.tolist():
            minuit.select(row)
            found = minuit.edges(parameters[row], value[row], sigma[row], critical[row])
            edges[row] = np.where(np.isnan(edges[row]), found, edges[row])
        if not fitter.minuit:
            status[pending] = Status.RECOVERED

    failed = np.isnan(edges).any(axis=1)
    edges[failed] = np.nan
    status[failed & succeeded(status)] = Status.EDGE_NOT_FOUND
    return Edges(edges[:, 0], edges[:, 1], status)


@kernel
def _fill_edges(
    profile: Profile, thorough: Profile, batch: Batch, rows: Ints, goal: _Goal, edges: Floats
) -> None:
    """Follow one minimum outwards. Search again, thoroughly, if another is lower at the edge."""
    for row in rows:
        load_experiment(profile.shape, profile.problem, batch, row)
        best, critical = goal.parameters[row], goal.critical[row]
        for side in range(2):
            signed_sigma, limit = goal.sigma[row] if side else -goal.sigma[row], goal.limits[side]
            for walker in (profile, thorough):
                start_at(walker, best, goal.value[row])
                edge = edges[row, side] = find_edge(walker, best[0], signed_sigma, critical, limit)
                if not len(profile.solver.terrain.folded) or edge == limit:
                    break
                if walker.thorough or (not math.isnan(edge) and _holds(thorough, edge, critical)):
                    break


@inlined
def _holds(thorough: Profile, edge: float, critical: float) -> bool:
    return abs(walk_to(thorough, edge).level ** 2 - critical) < _SAME_LEVEL * critical


class Scan:
    """The profile of one fitted experiment, at any value of the POI."""

    def __init__(
        self,
        likelihood: Likelihood,
        experiment: Experiments,
        fit: Fits,
        statistic: Statistic = likelihood_ratio,
    ) -> None:
        self._profile = new_profile(likelihood, experiment.model, statistic)._replace(thorough=True)
        batch = batch_of(likelihood, experiment)
        load_experiment(self._profile.shape, self._profile.problem, batch, 0)
        start_at(self._profile, contiguous(fit.parameters[0]), fit.value[0])
        self.probe(fit.parameters[0, 0])

    def probe(self, poi: float) -> Probe:
        """Fit at `poi`, starting from the latest conditional fit."""
        return walk_to(self._profile, float(poi))

    @property
    def parameters(self) -> Floats:
        """The latest conditional fit."""
        return self._profile.anchor.copy()
