"""Draws of templates, data and auxiliary measurements."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, contiguous
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.lanes import WIDTH, aligned_zeros, load, padded, store, where
from mccover.model.base import Model
from mccover.model.constraints import Constraints
from mccover.model.experiments import Experiments
from mccover.model.weight_law import EQUAL_WEIGHTS, WeightLaw
from mccover.sampling.poisson import Rates, empty_rates, exact_count, fill_counts, set_rates
from mccover.sampling.streams import Place, fill_normals, normal_buffer, normals

# The parts of a toy's random numbers.
DATA, TEMPLATES, AUX, NUISANCES, BINS = range(5)
_ROUNDING = 1e-12


class YieldSource(NamedTuple):
    """Draws a flat array of yields: scaled Poisson counts, Gaussian numbers or exact values."""

    centres: Floats
    weights: Floats  # of one event; 0 where the yield is not a count
    widths: Floats  # of the Gaussian; 0 where the yield is a count, or exact
    rates: Rates
    normals: Floats


def yield_source(weights: Floats, gaussian_variances: Floats) -> YieldSource:
    """A source for yields with these event weights and variances; `centre_on` completes it."""
    size = padded(weights.size)
    source = YieldSource(
        aligned_zeros(size),
        aligned_zeros(size),
        aligned_zeros(size),
        empty_rates(size),
        normal_buffer(size),
    )
    source.weights[: weights.size] = weights.ravel()
    source.widths[: weights.size] = np.sqrt(gaussian_variances).ravel()
    return source


@kernel
def centre_on(source: YieldSource) -> None:
    """Prepare draws around `source.centres`."""
    for i in range(0, len(source.centres), WIDTH):
        weight = load(source.weights, i)
        store(source.rates.mean, i, where(weight > 0.0, load(source.centres, i) / weight, 0.0))
    set_rates(source.rates, source.rates.mean)


@kernel
def fill_yields(source: YieldSource, place: Place, yields: Floats) -> None:
    fill_normals(place, len(yields), source.normals)
    fill_counts(source.rates, source.normals, yields)
    for i in range(0, len(yields), WIDTH):
        weight = load(source.weights, i)
        gaussian = load(source.centres, i) + load(source.widths, i) * load(source.normals, i)
        store(yields, i, where(weight > 0.0, weight * load(yields, i), gaussian))


def draw_templates(model: Model, key: int, toys: range) -> Floats:
    """Templates from new MC samples of the model's size: (toy, template, bin)."""
    source = yield_source(model.event_weights, model.gaussian_variances)
    return _draw(source, model.templates, Place(key, toys.start, 0, TEMPLATES), len(toys))


def draw_mc(model: Model, law: WeightLaw, key: int, toys: range) -> tuple[Floats, Floats | None]:
    """Sums of weights and, unless the weights are equal, of their squares, from the same events."""
    if law == EQUAL_WEIGHTS:
        return draw_templates(model, key, toys), None
    counted = model.event_weights > 0
    templates = np.where(counted, 0.0, draw_templates(model, key, toys))
    variances = np.repeat(model.gaussian_variances[None], len(toys), axis=0)
    typical = model.event_weights[counted]
    source = yield_source(np.ones(len(typical)), np.zeros(len(typical)))
    sums, squares = np.zeros((2, len(toys), len(typical)))
    for kind, (weight, rate) in enumerate(zip(*law.kinds(), strict=True)):
        place = Place(key, toys.start, 1 + kind, TEMPLATES)
        counts = _draw(source, rate * model.templates[counted] / typical, place, len(toys))
        sums += weight * counts
        squares += weight**2 * counts
    # Weights that cancel leave 0, and no trace of rounding.
    sums[np.abs(sums) < _ROUNDING * np.sqrt(squares)] = 0.0
    templates[:, counted], variances[:, counted] = typical * sums, typical**2 * squares
    return templates, variances


def draw_observations(
    model: Model, parameters: Floats, key: int, toys: range
) -> tuple[Floats, Floats]:
    """Data (toy, bin) and auxiliary measurements (toy, parameter) around true parameters."""
    source = yield_source(np.ones(model.n_bins), np.zeros(model.n_bins))
    data = _draw(source, model.prediction(parameters), Place(key, toys.start, 0, DATA), len(toys))
    aux = np.empty((len(toys), model.n_parameters))
    drawn = contiguous(normals(key, toys, model.n_parameters, AUX))
    _fill_aux_rows(model.constraints, contiguous(parameters), drawn, aux)
    return data, aux


def draw_experiments(
    model: Model, parameters: Floats, key: int, toys: range, law: WeightLaw = EQUAL_WEIGHTS
) -> Experiments:
    """Whole toys, with templates and observations from one stream."""
    templates, variances = draw_mc(model, law, key, toys)
    data, aux = draw_observations(model, parameters, key, toys)
    return Experiments(model, templates, data, aux, variances)


@inlined
def fill_aux(constraints: Constraints, parameters: Floats, normals: Floats, aux: Floats) -> None:
    """Measure each constrained parameter anew. A free one has no measurement, and is copied."""
    for a in range(len(aux)):
        width = constraints.below[a] if normals[a] > 0 else constraints.above[a]
        if constraints.counted[a]:
            aux[a] = exact_count(max(parameters[a], 0.0), normals[a])
        else:
            aux[a] = parameters[a] + (width * normals[a] if width < np.inf else 0.0)


@kernel
def _fill_aux_rows(
    constraints: Constraints, parameters: Floats, drawn: Floats, aux: Floats
) -> None:
    for row in range(len(aux)):
        fill_aux(constraints, parameters, drawn[row], aux[row])


def _draw(source: YieldSource, centres: Floats, first: Place, count: int) -> Floats:
    source.centres[: centres.size] = centres.ravel()
    rows = np.empty((count, len(source.centres)))
    _fill_rows(source, first, rows)
    return np.ascontiguousarray(rows[:, : centres.size]).reshape(count, *centres.shape)


@kernel
def _fill_rows(source: YieldSource, first: Place, rows: Floats) -> None:
    centre_on(source)
    for row in range(len(rows)):
        place = Place(first.key, first.toy + row, first.inner_toy, first.part)
        fill_yields(source, place, rows[row])
