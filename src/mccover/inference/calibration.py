"""Calibration by toys: the distribution of a test statistic in each toy's own ensemble."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mccover.arrays import Floats, Ints, Statuses, chunks, set_rows
from mccover.inference.estimates import FitSpec, Fitter
from mccover.inference.fit import fit
from mccover.inference.fit_cache import FitCache, ToyFits
from mccover.inference.pair_test import CONDITIONAL_TOLERANCE
from mccover.inference.pseudo_experiments import Centre, Ensemble, centres_of, pseudo_experiments
from mccover.inference.quantiles import KNOTS, critical_values, gaussian_quantile
from mccover.model.batch import ToyBatch
from mccover.objectives.binned import BinnedLikelihood
from mccover.objectives.pairs.objective import PairObjective
from mccover.progress import report
from mccover.status import Status, succeeded

MOST_FAILED = 0.01  # the share of inner toys that may fail before their ensemble does
# Neighbouring toys draw their ensembles from the same normal numbers, one toy for so many inner
# toys. That adds at most 1/_SHARED_PER to the variance of a coverage, and nothing to its mean.
_SHARED_PER = 62
_NUMBERS_AT_ONCE = 500_000  # bounds the memory of the work arrays
_ROUGH = 1e-3  # the tolerance of an inner toy's fits, which leaves an error of its 3/2 power


class EnsembleSummary(NamedTuple):
    """What is kept of each toy's ensemble: enough for a critical value at any level."""

    quantiles: NDArray[np.float32]  # (toy, knot)
    mean: Floats
    failed: Ints  # inner toys
    status: Statuses


def run_ensembles(
    ensemble: Ensemble,
    spec: FitSpec,
    cache: FitCache,
    fits: ToyFits,
    true_parameters: Floats,
    key: int,
    toys: range,
    size: int,
) -> EnsembleSummary:
    """Draw and fit `size` inner toys for each of a campaign's `toys`, which the `cache` holds."""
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
    wanted = succeeded(fits.status)
    if ensemble.only_few_events:
        cache[spec] = fits.best
        plenty = np.flatnonzero(wanted & ~cache.pair_measures().has_few_events)
        chi_squared = np.square([gaussian_quantile(level) for level in KNOTS])
        set_rows(summary, plenty, (chi_squared, 1.0, 0, Status.OK))
        wanted[plenty] = False
    usable, fitter = np.flatnonzero(wanted & ~np.isnan(centres).any(axis=1)), cache.fitter(spec)
    for own in chunks(len(usable), _NUMBERS_AT_ONCE / (size + cache.model.templates.size)):
        if (rows := usable[own]).size:
            streams = streams_of(ensemble, toys.start + rows, size)
            found = inner_statistics(ensemble, fitter, rows, centres[rows], key, streams, size)
            set_rows(summary, rows, summarised(found))
    return summary


def streams_of(ensemble: Ensemble, toys: Ints, size: int) -> Ints:
    """The number of the random stream that each toy's ensemble is drawn from."""
    return toys if ensemble.redraws_mc else toys // max(size // _SHARED_PER, 1)


def inner_statistics(
    ensemble: Ensemble,
    fitter: Fitter,
    toys: Ints,
    parameters: Floats,
    key: int,
    streams: Ints,
    size: int,
) -> Floats:
    """The statistic at the POI of `parameters`: (toy, inner toy). Failures are not finite."""
    objective, model = fitter.objective, fitter.model
    centres = centres_of(ensemble, objective, toys, streams, parameters)
    found = np.full((len(toys), size), np.nan)
    if isinstance(objective, BinnedLikelihood) and objective.has_kernels and not fitter.spec.minuit:
        from mccover.kernels.ensembles import fill_ratios  # numba is slow to import

        fill_ratios(objective.fused, ensemble, centres, key, found)
    drawable = np.isfinite(centres.loadings.sum(axis=(1, 2)))
    found[~drawable] = np.nan

    rows, inner_toys = np.nonzero(np.isnan(found) & drawable[:, None])
    numbers = model.templates.size + model.n_parameters**2
    for own in chunks(len(rows), _NUMBERS_AT_ONCE / numbers) if rows.size else ():
        report(f"{own.start} of {len(rows)} toys")
        drawn = pseudo_experiments(ensemble, objective, centres, key, rows[own], inner_toys[own])
        found[rows[own], inner_toys[own]] = _statistics(fitter.spec, drawn, parameters[rows[own]])
    return found


def _statistics(spec: FitSpec, drawn: ToyBatch, centres: Floats) -> Floats:
    """The conditional fit starts at the centre, and the best fit goes on from there."""
    objective, toys, is_poi = spec.likelihood(drawn), drawn.rows, drawn.model.is_poi
    if isinstance(objective, PairObjective):
        found = fit(objective, toys, centres, is_poi, tolerance=CONDITIONAL_TOLERANCE)
        statistic = objective.measures(toys, found.parameters).statistic
        return np.where(found.ok, statistic, np.nan)
    ratios = np.full(len(toys), np.nan)
    if not spec.minuit:
        conditional = fit(objective, toys, centres, is_poi, tolerance=_ROUGH)
        best = fit(objective, toys, conditional.parameters, tolerance=_ROUGH)
        np.subtract(conditional.value, best.value, out=ratios, where=conditional.ok & best.ok)
    if (failed := np.flatnonzero(np.isnan(ratios) & objective.is_defined)).size:
        careful = Fitter(spec, spec.likelihood(drawn[failed]))  # with its restarts, and Minuit
        at_centre = careful.conditional(centres[failed])
        starts = np.where(np.isnan(at_centre.parameters), centres[failed], at_centre.parameters)
        ratios[failed] = at_centre.value - careful.best(starts).value
    return ratios


def ordered(statistics: Floats) -> Floats:
    """Sort each ensemble. A failed inner toy counts as its largest, which can only widen."""
    fitted = np.isfinite(statistics)
    # A ratio is negative only within the tolerance of the fits, or at a local minimum.
    statistics = np.where(fitted, np.maximum(statistics, 0.0), 0.0)
    return np.sort(np.where(fitted, statistics, statistics.max(axis=-1, keepdims=True)))


def summarised(statistics: Floats) -> EnsembleSummary:
    failed = np.sum(~np.isfinite(statistics), axis=1)
    broken, ranked = failed > MOST_FAILED * statistics.shape[1], ordered(statistics)
    ranked[broken] = np.nan
    status = np.where(broken, Status.ENSEMBLE_FAILED, Status.OK).astype(np.uint8)
    quantiles = critical_values(ranked, KNOTS).astype(np.float32)
    return EnsembleSummary(quantiles, ranked.mean(axis=1), failed, status)
