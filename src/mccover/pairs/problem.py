"""Experiments, laid out for the pair test's kernels. Only their own sums enter, never a truth."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, contiguous
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.lanes import aligned_zeros, padded
from mccover.model.experiments import Experiments
from mccover.pairs.event_weights import (
    Series,
    accumulate,
    fill_local_weights,
    series_of,
    total_yield,
    towards_own,
)


class Bins(NamedTuple):
    """Of one experiment; or of many, and then all but `signed` lead with an axis of them.

    The bin axis is padded to whole vectors, with bins that are empty.
    """

    signed: Flags
    filled: Flags  # without the padding: whether the data or any process differ from 0
    n_filled: Floats  # one element
    data: Floats
    aux: Floats
    # Sheets.
    templates: Floats
    variances: Floats
    weights: Floats  # of one event; 0 in a variation
    floor_weights: Floats  # of the imaginary events
    typical_yields: Floats  # of the process's average bin
    typical_variances: Floats


def bins_of(experiments: Experiments) -> Bins:
    model, count = experiments.model, len(experiments)
    own = experiments.templates, experiments.variances
    # Readers leave empty bins out, so those must make no difference to a toy either.
    filled = (experiments.data > 0) | own[0][:, ~model.signed].any(axis=1)
    data = aligned_zeros(count, padded(model.n_bins))
    data[:, : model.n_bins] = experiments.data
    sheets = aligned_zeros(6, count, model.n_templates, padded(model.n_bins))
    for sheet, values in zip(sheets, own, strict=False):
        np.multiply(values, filled[:, None], out=sheet[..., : model.n_bins])
    n_filled = filled.sum(axis=1, keepdims=True, dtype=float)
    bins = Bins(model.signed.copy(), filled, n_filled, data, contiguous(experiments.aux), *sheets)
    _fill_weights(bins, series_of(model))
    return bins


def roughness_of(bins: Bins) -> Floats:
    """For each yield, the variance of ln ω between the neighbouring bins of its process."""
    counted = (bins.typical_variances > 0) & (bins.typical_yields > 0)
    inflated = bins.floor_weights * bins.typical_yields
    ratio = np.divide(inflated, bins.typical_variances, out=np.ones(counted.shape), where=counted)
    return ratio - 1


@inlined
def one_of(many: Bins, k: int) -> Bins:
    return Bins(
        many.signed,
        many.filled[k],
        many.n_filled[k],
        many.data[k],
        many.aux[k],
        many.templates[k],
        many.variances[k],
        many.weights[k],
        many.floor_weights[k],
        many.typical_yields[k],
        many.typical_variances[k],
    )


@kernel
def _fill_weights(many: Bins, series: Series) -> None:
    for index in range(len(many.data)):
        bins = one_of(many, index)
        for number in range(len(series.starts) - 1):
            length = accumulate(series, number, bins.filled, bins.templates, bins.variances)
            if bins.signed[series.rows[series.starts[number]]]:
                for cell in series.cells[:length]:
                    j, i = series.rows[cell], series.bins[cell]
                    bins.typical_variances[j, i] = series.variances[length] / length
            else:
                _fill_process(bins, series, length)


@inlined
def _fill_process(bins: Bins, series: Series, length: int) -> None:
    templates, variances, weights = bins.templates, bins.variances, bins.weights
    roughness = fill_local_weights(series, length, templates, variances, weights)
    typical = total_yield(series, length) / length
    for cell in series.cells[:length]:
        j, i = series.rows[cell], series.bins[cell]
        # These make the floor, which no gain corrects, so they keep to the neighbours' weight.
        bins.typical_yields[j, i], bins.typical_variances[j, i] = typical, weights[j, i] * typical
        bins.floor_weights[j, i] = weights[j, i] * (1.0 + roughness)
        weights[j, i] = towards_own(weights[j, i], templates[j, i], variances[j, i], roughness)
