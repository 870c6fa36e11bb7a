"""Toys as the pair test sees them. Only their own sums enter, never a truth."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints, quotient
from mccover.linalg import summing_matrix
from mccover.model.base import Model
from mccover.model.batch import ToyBatch
from mccover.model.linearisation import combined
from mccover.model.linearised_fit import LOW_COUNT
from mccover.objectives.pairs.event_weights import event_weights, is_absent


class Bins(NamedTuple):
    """The sheets hold the model's `own_noise_rows` alone."""

    n_filled: Floats  # (toy,): the bins in which the data or any process differ from 0
    data: Floats
    # Sheets.
    templates: Floats
    variances: Floats
    weights: Floats  # ω, of one event; 0 in a variation
    smooth_variances: Floats  # ω T in a process, and v in a variation
    steady_templates: Floats  # without the variations that have noise, which no gain could undo
    typical_yields: Floats  # of the process's average bin
    typical_variances: Floats
    floor_weights: Floats  # of the imaginary events


def bins_of(batch: ToyBatch) -> tuple[Floats, Bins, Floats]:
    """The whole sheet of templates, the bins, and the sheet of each process's roughness."""
    model, count, rows = batch.model, len(batch), batch.model.own_noise_rows
    # Readers leave empty bins out, so those must make no difference to a toy either.
    filled = (batch.data > 0) | batch.templates[:, ~model.signed].any(axis=1)
    whole = batch.templates if filled.all() else batch.templates * filled[:, None]
    templates = rows.of(whole)
    variances = rows.of(batch.noise.variances) * filled[:, None]

    processes, variations, cells = _series(model)
    flat = templates.reshape(count, -1), variances.reshape(count, -1)
    found = np.zeros((4, *flat[0].shape))
    is_full = combined(model.nominal_coefficients[None], whole) >= LOW_COUNT
    for own in processes:
        yields, squares = (one.take(own, axis=1) for one in flat)
        found[:, :, own] = event_weights(yields, squares, filled.take(own % model.n_bins, axis=1))
        # In a well-filled bin far from its events, a process is taken for absent, as fitters do.
        found[3][:, own] *= ~(is_absent(yields, squares) & is_full.take(own % model.n_bins, axis=1))
    local, weights, roughness, typical_yields = found.reshape(4, *templates.shape)
    # These make the floor, which no gain corrects, so they keep to the neighbours' weight.
    typical_variances, floor_weights = local * typical_yields, local * (1 + roughness)
    if cells.size:
        summing = summing_matrix(
            variations, np.arange(len(cells)), (variations[-1] + 1, len(cells))
        )
        present = 1.0 * filled[:, cells % model.n_bins].T
        means = quotient(summing @ flat[1][:, cells].T, summing @ present)
        typical_variances.reshape(count, -1)[:, cells] = (means[variations] * present).T

    signed = model.signed[rows.indices, None]
    smooth = np.where(signed, variances, weights * templates)
    steady = np.where(signed & (variances > 0), 0.0, templates) if signed.any() else templates
    if model.variations is not None:  # These enter through their smooth ratios.
        steady = steady * ~model.variations.layout.is_variation[rows.indices]
    sheets = templates, variances, weights, smooth, steady, typical_yields, typical_variances
    return whole, Bins(1.0 * filled.sum(axis=1), batch.data, *sheets, floor_weights), roughness


def _series(model: Model) -> tuple[list[Ints], Ints, Ints]:
    """The cells of each process, through all its channels; then the cells of noisy variations.

    Those come as two arrays: the number of each one's variation, and its place.
    """
    place_of_row = {row: place for place, row in enumerate(model.own_noise_rows.indices.tolist())}
    processes: dict[str, list[Ints]] = defaultdict(list)
    variations = [np.zeros(0, dtype=np.int64)]
    for _, process, row, start, stop in model.parts:
        if row in place_of_row and stop > start:
            cells = place_of_row[row] * model.n_bins + np.arange(start, stop)
            (variations if model.signed[row] else processes[process]).append(cells)
    numbers = np.repeat(np.arange(len(variations)), [len(own) for own in variations])
    return [np.concatenate(own) for own in processes.values()], numbers, np.concatenate(variations)
