"""The inner toys of an ensemble: what they are drawn around, and the draw itself."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints, quotient
from mccover.model.batch import ToyBatch
from mccover.model.linearisation import combined
from mccover.model.noise.covariance import Noise
from mccover.objectives.base import Objective
from mccover.objectives.binned import BinnedLikelihood, Family
from mccover.toys.draws import draw_aux, fluctuated, with_shared
from mccover.toys.poisson import poisson_counts
from mccover.toys.streams import COUNTERS_TOGETHER, Places, Run, normals


class Centre(Enum):
    """The point that an ensemble is drawn around."""

    CONDITIONAL_FIT = auto()
    BEST_FIT = auto()
    TRUTH = auto()


@dataclass(frozen=True)
class Ensemble:
    """A recipe for inner toys."""

    name: str
    centre: Centre
    redraws_nuisances: bool = False  # from their post-fit covariance
    redraws_mc: bool = False  # and the auxiliary measurements
    only_few_events: bool = False  # elsewhere χ²₁ stands in for it


class Centres(NamedTuple):
    """What each ensemble is drawn around."""

    toys: Ints  # whose ensemble it is
    streams: Ints  # of its random numbers
    parameters: Floats
    templates: Floats
    noise: Noise
    expected: Floats  # (row, bin)
    # Where nuisances are redrawn, the expectation moves by these times standard normal numbers.
    loadings: Floats  # (row, nuisance, bin): one number for each nuisance parameter
    spread: Floats  # (row, bin): one number for each bin


def centres_of(
    ensemble: Ensemble, objective: Objective, toys: Ints, streams: Ints, parameters: Floats
) -> Centres:
    """The centres of some toys of the objective's batch, at their rows of `parameters`."""
    model, own = objective.model, objective.batch[toys]
    if ensemble.centre is Centre.TRUTH:
        templates, noise = own.with_exact_templates().templates, own.yield_noise
        at = model.linearised(parameters, templates)
    else:
        templates, noise = objective.post_fit(toys, parameters)
        at = model.linearised(parameters, own.templates)
    expected = combined(at.coefficients, templates)
    loadings, spread = np.zeros((len(toys), 0, model.n_bins)), np.zeros(expected.shape)
    if isinstance(objective, BinnedLikelihood):
        expected *= 1 - objective.void[toys]
        if ensemble.redraws_nuisances:
            # A bin's own nuisances absorb part of any change, and leave it this share.
            mc = noise.variance_of(at.coefficients)
            data = own.data if objective.family is Family.GAUSS_BB else expected
            share, nuisances = quotient(data, data + mc), np.flatnonzero(~model.is_poi)
            spread = np.sqrt(np.maximum(mc * share, 0.0))
            hessian = objective.evaluate(toys, parameters).curvature[
                :, nuisances[:, None], nuisances
            ]
            loadings = _inverse_root(hessian) @ (
                at.jacobian(templates)[:, nuisances] * share[:, None]
            )
    return Centres(toys, streams, parameters, templates, noise, expected, loadings, spread)


def pseudo_experiments(
    ensemble: Ensemble,
    objective: Objective,
    centres: Centres,
    key: int,
    rows: Ints,
    inner_toys: Ints,
) -> ToyBatch:
    """Inner toys: for each of `rows`, the one of that number, as the kernels draw it."""
    batch, model = objective.batch, objective.model
    places = Places(key, centres.streams[rows], inner_toys)
    means, outer = centres.expected[rows], batch[centres.toys[rows]]
    if ensemble.redraws_nuisances:
        means += centres.spread[rows] * normals(places, Run.BINS, model.n_bins)
        moves = normals(places, Run.NUISANCES, model.n_parameters - 1)
        means += np.vecmat(np.ascontiguousarray(moves), centres.loadings[rows])
    data = poisson_counts(means, normals(places, Run.DATA, model.n_bins))
    if not ensemble.redraws_mc:
        return replace(outer, data=data, is_observation=False)

    width = -(-model.n_bins // COUNTERS_TOGETHER) * COUNTERS_TOGETHER  # of a row in the kernels
    centre, noise = centres.templates[rows], centres.noise[rows]
    own = model.noisy_rows if noise.shared is None else model.own_noise_rows
    drawn = normals(places, Run.TEMPLATES, (own.indices[-1] + 1) * width)
    drawn = drawn.reshape(len(rows), -1, width)[:, own.indices, : model.n_bins]
    alone = Noise(own.of(noise.variances), own.of(noise.event_weights))
    templates = with_shared(
        centre, noise, own.into(centre, fluctuated(own.of(centre), alone, drawn)), places
    )
    aux = draw_aux(model.constraints, centres.parameters[rows], places)
    noise = noise.following(templates)
    # A likelihood keeps each yield's event weight, even where the toy has drawn no event.
    keeps_weights = batch.own_variances is None and isinstance(objective, BinnedLikelihood)
    variances = None if keeps_weights else noise.variances
    return ToyBatch(model, templates, data, aux, variances, own_noise=noise)


def _inverse_root(hessians: Floats) -> Floats:
    """R with ``Rᵀ R = H⁻¹``; NaN where H is not positive definite, which fails the ensemble."""
    values, vectors = np.linalg.eigh(hessians)
    return vectors.mT / np.sqrt(np.where(values > 0, values, np.nan))[:, :, None]
