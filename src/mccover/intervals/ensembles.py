"""The distribution of the likelihood ratio in each experiment's ensemble."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mccover.arrays import Floats, Ints, Statuses, set_rows
from mccover.fitting.fits import best_fits, conditional_fits
from mccover.fitting.fitter import Fitter
from mccover.fitting.pair_edges import at_estimates
from mccover.fitting.terrain import terrain_of
from mccover.fitting.toy_fits import ToyFits
from mccover.intervals.hot_loop import fill_ratios
from mccover.intervals.methods import Centre, Ensemble
from mccover.intervals.pseudo_experiments import fill_batch, new_sampler
from mccover.intervals.quantiles import KNOTS, gaussian_quantile, ranked_quantiles
from mccover.likelihoods.problem import Batch
from mccover.likelihoods.table import Likelihood
from mccover.model.experiments import Experiments
from mccover.pairs.calibration import toy_statistics
from mccover.pairs.trust import has_few_events
from mccover.sampling.streams import Place, stream_key
from mccover.status import Status, succeeded

MOST_FAILED = 0.01  # the share of inner toys that may fail before their ensemble does
# Neighbouring toys draw their ensembles from the same normal numbers, one toy for so many inner
# toys. That adds at most 1/_SHARED_PER to the variance of a coverage, and nothing to its mean.
_SHARED_PER = 62
_NUMBERS_AT_ONCE = 250_000  # bounds the memory of the work arrays


class EnsembleSummary(NamedTuple):
    """One row for each experiment; enough for a critical value at any confidence level."""

    quantiles: NDArray[np.float32]  # (experiment, knot)
    mean: Floats
    failed: Ints  # inner toys
    status: Statuses


def run_ensembles(
    ensemble: Ensemble,
    fitter: Fitter,
    experiments: Experiments,
    fits: ToyFits,
    true_parameters: Floats,
    key: int,
    toys: range,
    size: int,
) -> EnsembleSummary:
    """Draw and fit `size` inner toys for each toy of a campaign."""
    centres = {
        Centre.CONDITIONAL_FIT: fits.conditional,
        Centre.BEST_FIT: fits.parameters,
        Centre.TRUTH: np.broadcast_to(true_parameters, fits.parameters.shape),
    }[ensemble.centre]
    summary = EnsembleSummary(
        quantiles=np.full((len(toys), len(KNOTS)), np.nan, dtype=np.float32),
        mean=np.full(len(toys), np.nan),
        failed=np.zeros(len(toys), dtype=np.int64),
        status=np.where(succeeded(fits.status), np.uint8(Status.NOT_CONVERGED), fits.status),
    )
    usable = np.flatnonzero(succeeded(fits.status) & np.isfinite(centres[:, 0]))
    if fitter.likelihood.is_pairs:
        _fill_pair_ensembles(ensemble, experiments, fits, key, toys, size, summary)
        return summary
    at_once = max(1, _NUMBERS_AT_ONCE // (size + experiments.model.templates.size))
    for start in range(0, len(usable), at_once):
        rows = usable[start : start + at_once]
        streams = streams_of(ensemble, toys.start + rows, size)
        ratios = inner_ratios(
            ensemble, fitter, experiments[rows], centres[rows], key, streams, size
        )
        set_rows(summary, rows, summarise_ratios(ratios))
    return summary


def streams_of(ensemble: Ensemble, toys: Ints, size: int) -> Ints:
    """The number of the random stream that each toy's ensemble is drawn from."""
    return toys if ensemble.redraws_mc else toys // max(size // _SHARED_PER, 1)


def _fill_pair_ensembles(
    ensemble: Ensemble,
    experiments: Experiments,
    fits: ToyFits,
    key: int,
    toys: range,
    size: int,
    summary: EnsembleSummary,
) -> None:
    solver, rows, best = at_estimates(experiments, fits.best)
    if ensemble.only_few_events:
        few = has_few_events(best)
        chi_squared = np.square([gaussian_quantile(level) for level in KNOTS])
        set_rows(summary, rows[~few], (chi_squared, 1.0, 0, Status.OK))
        rows = rows[few]
    for row in rows[np.isfinite(fits.conditional[rows, 0])].tolist():
        own_key = stream_key(key, "toy", str(toys[row]))
        statistics = toy_statistics(solver, row, fits.conditional[row], own_key, size)
        set_rows(summary, np.array([row]), summarise_ratios(statistics[None]))


def inner_ratios(
    ensemble: Ensemble,
    fitter: Fitter,
    experiments: Experiments,
    centres: Floats,
    key: int,
    streams: Ints,
    size: int,
) -> Floats:
    """t at the centre's POI: (experiment, inner toy). It is not finite where every fit failed."""
    likelihood = fitter.likelihood
    ratios = np.full((len(experiments), size), np.nan)
    shape, problem, sampler = new_sampler(ensemble, likelihood, experiments, centres)
    if not fitter.minuit:
        terrain = terrain_of(likelihood, experiments.model)
        fill_ratios(shape, problem, terrain, sampler, key, streams, ratios)
    drawable = np.isfinite(sampler.centres.loadings).all(axis=(1, 2))
    ratios[~drawable] = np.nan

    # Draw again what the hot loop could not fit, for the fitter with its restarts and Minuit.
    at_once = max(1, _NUMBERS_AT_ONCE // experiments.model.templates.size)
    for row in np.flatnonzero(np.isnan(ratios).any(axis=1) & drawable):
        pending = np.flatnonzero(np.isnan(ratios[row]))
        for which in np.split(pending, range(at_once, len(pending), at_once)):
            one = slice(row, row + 1)
            drawn = pseudo_experiments(
                ensemble, likelihood, experiments[one], centres[row], key, streams[row], which
            )
            conditional = conditional_fits(fitter, drawn, centres[row])
            starts = np.where(
                np.isnan(conditional.parameters), centres[row], conditional.parameters
            )
            ratios[row, which] = conditional.value - best_fits(fitter, drawn, starts).value
    return ratios


def pseudo_experiments(
    ensemble: Ensemble,
    likelihood: Likelihood,
    experiment: Experiments,
    centre: Floats,
    key: int,
    stream: int,
    which: Ints,
) -> Experiments:
    """The inner toys numbered `which` of one experiment, exactly as the hot loop draws them."""
    model, count = experiment.model, len(which)
    drawn = Batch(
        np.empty((count, *model.templates.shape)),
        np.empty((count, model.n_bins)),
        np.empty((count, model.n_parameters)),
    )
    shape, problem, sampler = new_sampler(ensemble, likelihood, experiment, centre[None])
    fill_batch(shape, problem, sampler, 0, Place(key, int(stream), 0, 0), which, drawn)
    if experiment.own_variances is None:
        return Experiments(model, drawn.templates, drawn.data, drawn.aux)
    weights, gaussian = experiment.noise_terms()
    variances = drawn.templates * weights + gaussian
    return Experiments(model, drawn.templates, drawn.data, drawn.aux, variances)


def ordered_ratios(ratios: Floats) -> Floats:
    """Sort each ensemble. A failed inner toy counts as its largest, which can only widen."""
    fitted = np.isfinite(ratios)
    # A ratio is negative only within the tolerance of the fits, or at a local minimum.
    ratios = np.where(fitted, np.maximum(ratios, 0.0), 0.0)
    return np.sort(np.where(fitted, ratios, ratios.max(axis=-1, keepdims=True)))


def summarise_ratios(ratios: Floats) -> EnsembleSummary:
    failed = np.sum(~np.isfinite(ratios), axis=1)
    broken = failed > MOST_FAILED * ratios.shape[1]
    ordered = ordered_ratios(ratios)
    ordered[broken] = np.nan
    status = np.where(broken, Status.ENSEMBLE_FAILED, Status.OK).astype(np.uint8)
    quantiles = ranked_quantiles(ordered, KNOTS).astype(np.float32)
    return EnsembleSummary(quantiles, ordered.mean(axis=1), failed, status)
