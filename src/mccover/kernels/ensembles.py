"""The way into the hot loops: their arrays, and the choice of a precision for each ensemble."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mccover.arrays import Flags, Floats, Ints, quotient
from mccover.kernels.ensemble_f32 import N_NUMBERS, Singles, quick_ratios
from mccover.kernels.ensemble_f64 import (
    CENTRE,
    LOADINGS,
    ROUGH_BEST_FIT,
    SHORTCUT_ERROR,
    SPREAD,
    TRIALS,
    WIDTHS,
    Ensembles,
    careful_ratios,
)
from mccover.kernels.fused import FusedLikelihood, model_table
from mccover.kernels.jit import compiled, constant, cpu_features
from mccover.kernels.simd import WIDTH, aligned_zeros, padded
from mccover.kernels.terms import EXTRA, SHEETS

if TYPE_CHECKING:
    from mccover.inference.pseudo_experiments import Centres, Ensemble

_QUICK_TOLERANCES = ((ROUGH_BEST_FIT, math.inf), (0.01, 0.01))  # of the best and conditional fits
_FEWEST_QUICK = 4 * TRIALS  # a smaller ensemble would not repay its trial
_SAME_RATIO = 1e-7  # the precision of a careful fit


def single_lanes() -> int:
    """How many numbers of single precision the CPU takes at once."""
    return 16 if "+avx512f" in cpu_features() else 8


def fill_ratios(
    likelihood: FusedLikelihood, ensemble: "Ensemble", centres: "Centres", key: int, ratios: Floats
) -> None:
    """Replace the NaN in `ratios` (ensemble, inner toy) by t, unless a fit needs more care."""
    ensembles, size = _ensembles(likelihood, ensemble, centres, key), ratios.shape[1]
    normals = aligned_zeros(
        padded(likelihood.shape.n_templates * ensembles.means.shape[2], 4 * WIDTH)
    )
    shortcut_errors = np.zeros((len(ratios), 2))
    arguments = likelihood.shape.as_constants(), ensembles, normals, shortcut_errors
    careful = compiled(careful_ratios, *likelihood.shape)
    careful(*arguments, min(size, TRIALS), ratios)
    # Where t takes discrete values, a shortcut's error would decide the ties with the observed one.
    is_discrete = _has_repeats(ratios[:, :TRIALS])
    shortcut_errors[is_discrete] = math.inf
    if size >= _FEWEST_QUICK and not ensemble.redraws_mc and not is_discrete.all():
        _fill_quickly(likelihood, ensembles, centres, np.flatnonzero(~is_discrete), ratios)
    if size > TRIALS:
        careful(*arguments, size, ratios)


def _has_repeats(ratios: Floats) -> Flags:
    ranked = np.sort(ratios)
    return np.any(ranked[:, 1:] < ranked[:, :-1] + _SAME_RATIO, axis=1)


def _fill_quickly(
    likelihood: FusedLikelihood,
    ensembles: Ensembles,
    centres: "Centres",
    rows: Ints,
    ratios: Floats,
) -> None:
    """Each ensemble takes the loosest tolerances that reproduce its first, careful inner toys."""
    width, shape = single_lanes(), likelihood.shape
    singles, kernel = (
        _singles(likelihood, ensembles, centres, width),
        compiled(quick_ratios, *shape, width),
    )

    def quickly(rows: Ints, size: int, tolerances: tuple[float, float]) -> Floats:
        found = np.empty((len(rows), size))
        kernel(shape.as_constants(), constant(width), ensembles, singles, rows, tolerances, found)
        return found

    for tolerances in _QUICK_TOLERANCES:
        tried = quickly(rows, TRIALS, tolerances)
        answered = ~np.isnan(tried)
        error = np.where(answered, np.abs(tried - ratios[rows, :TRIALS]), 0.0).sum(axis=1)
        count = answered.sum(axis=1)
        passed = (count >= TRIALS // 2) & (error < SHORTCUT_ERROR * count)
        ratios[rows[passed], TRIALS:] = quickly(rows[passed], ratios.shape[1], tolerances)[
            :, TRIALS:
        ]
        rows = rows[~passed]


def _ensembles(
    likelihood: FusedLikelihood, ensemble: "Ensemble", centres: "Centres", key: int
) -> Ensembles:
    model, count, n_bins = likelihood.model, len(centres.toys), likelihood.model.n_bins
    tables = aligned_zeros(count, *likelihood.tables.shape[1:])
    tables[:] = likelihood.tables[centres.toys]
    means = aligned_zeros(count, LOADINGS + model.n_parameters - 1, tables.shape[2])
    _set_means(means, centres.expected)
    if ensemble.redraws_nuisances:
        means[:, SPREAD, :n_bins], means[:, LOADINGS:, :n_bins] = centres.spread, centres.loadings

    sources = aligned_zeros(
        count, model.n_templates * ensemble.redraws_mc, WIDTHS + 1, tables.shape[2]
    )
    if ensemble.redraws_mc:
        noise, kept = (
            centres.noise,
            1 - tables[:, None, EXTRA, :n_bins],
        )
        _set_means(sources, quotient(centres.templates, noise.event_weights))
        sheets = centres.templates, noise.event_weights, np.sqrt(noise.gaussian_variances)
        sources[:, :, CENTRE:, :n_bins] = np.stack([sheet * kept for sheet in sheets], axis=2)

    order = np.argsort(~model.is_poi, kind="stable")
    parameters, aux = (
        np.array(one[:, order], order="C")
        for one in (centres.parameters, likelihood.aux[centres.toys])
    )
    recipe = (
        int(key),
        ensemble.redraws_nuisances,
        model_table(model, order),
        order,
        np.where(model.signed, 0.0, 1.0),
    )
    return Ensembles(
        *recipe, np.array(centres.streams, np.int64), parameters, aux, tables, means, sources
    )


def _set_means(rows: Floats, means: Floats) -> None:
    """Fill three rows, on the last axis but one: the means, their roots, and 1 over those."""
    rows[..., 0, : means.shape[-1]] = np.fmax(means, 0.0)
    rows[..., 1, :] = np.sqrt(rows[..., 0, :])
    rows[..., 2, :] = quotient(1.0, rows[..., 1, :])


def _singles(
    likelihood: FusedLikelihood, ensembles: Ensembles, centres: "Centres", width: int
) -> Singles:
    model, n_bins = likelihood.model, likelihood.model.n_bins
    templates = ensembles.tables[:, SHEETS : SHEETS + model.n_templates, :n_bins]
    weights = np.where(templates > 0, centres.noise.event_weights, 0.0)
    gaussian = centres.noise.gaussian_variances
    yields = np.empty((len(templates), n_bins, model.n_templates, N_NUMBERS), dtype=np.float32)
    counted = weights * templates
    for k, sheet in enumerate((templates, counted + gaussian, counted, weights, gaussian)):
        yields[..., k] = sheet.mT
    coefficients = np.array(model.coefficients(centres.parameters), order="C")
    predictions, void = (
        np.vecmat(coefficients, templates),
        ensembles.tables[:, EXTRA, :n_bins].copy(),
    )
    room = aligned_zeros(3, padded(n_bins, 4 * WIDTH), width), aligned_zeros(n_bins, width)
    return Singles(yields, coefficients, predictions, void, *room)
