"""Interval edges and profile scans, for a batch of fitted experiments."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints, Statuses
from mccover.compiled.jit import kernel
from mccover.fitting.edge_search import find_edge
from mccover.fitting.fits import Fits
from mccover.fitting.fitter import Fitter
from mccover.fitting.minuit import MOST_PARAMETERS, MinuitFits
from mccover.fitting.profile import Probe, Profile, new_profile, start_at, walk_to
from mccover.fitting.statistics import Statistic, likelihood_ratio
from mccover.likelihoods.problem import Batch, batch_of, contiguous, load_experiment, new_problem
from mccover.likelihoods.table import Likelihood
from mccover.model.experiments import Experiments
from mccover.status import Status, succeeded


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
        profile = new_profile(*new_problem(likelihood, experiments.model), statistic)
        batch, rows = batch_of(likelihood, experiments), np.flatnonzero(wanted)
        _fill_edges(profile, batch, rows, parameters, value, sigma, contiguous(critical), edges)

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
    profile: Profile,
    batch: Batch,
    rows: Ints,
    parameters: Floats,
    value: Floats,
    sigma: Floats,
    critical: Floats,
    edges: Floats,
) -> None:
    for row in rows:
        load_experiment(profile.shape, profile.problem, batch, row)
        for side in range(2):
            start_at(profile, parameters[row], value[row])
            signed_sigma = sigma[row] if side else -sigma[row]
            edges[row, side] = find_edge(profile, parameters[row, 0], signed_sigma, critical[row])


class Scan:
    """The profile of one fitted experiment, at any value of the POI."""

    def __init__(
        self,
        likelihood: Likelihood,
        experiment: Experiments,
        fit: Fits,
        statistic: Statistic = likelihood_ratio,
    ) -> None:
        shape, problem = new_problem(likelihood, experiment.model)
        load_experiment(shape, problem, batch_of(likelihood, experiment), 0)
        self._profile = new_profile(shape, problem, statistic)
        start_at(self._profile, contiguous(fit.parameters[0]), fit.value[0])
        self.probe(fit.parameters[0, 0])

    def probe(self, poi: float) -> Probe:
        """Fit at `poi`, starting from the latest conditional fit."""
        return walk_to(self._profile, float(poi))

    @property
    def parameters(self) -> Floats:
        """The latest conditional fit."""
        return self._profile.anchor.copy()
