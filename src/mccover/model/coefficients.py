"""The compiled map from parameters to coefficients: one for each template in each of its bins.

A coefficient is ``c = Y k``. The *scale* Y belongs to the sample: its factors, and its
normalisation. The *shape* k is the template's weight times the exponential of the bin.
A *sheet* is an array (row, bin), laid out like the model's templates.
"""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.lanes import WIDTH, aligned_zeros, lanes, load_before, store_before
from mccover.compiled.vectors import copy, dot
from mccover.model.curve_values import curve_at
from mccover.model.effects import Effects
from mccover.model.formula_values import Nodes, new_nodes, set_nodes

# A minimum often lies on the corner of a floor, where Newton's method cannot settle. So the corner
# is rounded off, over this share of the size of the templates in its bin.
CORNER = 0.01
FLOOR = 1e-9  # events


class State(NamedTuple):
    """The model at one point, and room for its derivatives there."""

    parameters: Floats  # the floating ones, then the fixed ones
    coefficients: Floats  # a sheet
    shapes: Floats  # a sheet
    # For each curve.
    values: Floats
    slopes: Floats
    bends: Floats
    nodes: Nodes
    # For each factor: the part of the scale on either side of it.
    before: Floats
    after: Floats
    # For each sample.
    scales: Floats
    sums: Floats  # of k T over its bins, where it is normalised
    # For each cell.
    stretches: Floats  # the exponential
    patch_slopes: Floats  # the derivatives of the patch's shape in the sum that it fills up
    patch_bends: Floats
    spans: Ints  # see `_spans`
    # Room.
    sheet: Floats
    by_bin: Floats
    by_curve: Floats
    by_parameter: Floats  # four rows


def new_state(effects: Effects, n_parameters: int, n_rows: int, n_bins: int) -> State:
    parameters = np.concatenate([np.zeros(n_parameters), effects.fixed_values])
    values, slopes, bends, by_curve = np.zeros((4, len(effects.curve_kinds)))
    before, after = np.zeros((2, len(effects.factors)))
    scales, sums = np.zeros((2, len(effects.sample_bins)))
    return State(
        parameters=parameters,
        coefficients=aligned_zeros(n_rows, n_bins),
        shapes=aligned_zeros(n_rows, n_bins),
        values=values,
        slopes=slopes,
        bends=bends,
        nodes=new_nodes(effects, len(parameters)),
        before=before,
        after=after,
        scales=scales,
        sums=sums,
        stretches=np.ones(len(effects.exponent_runs)),
        patch_slopes=np.zeros(len(effects.exponent_runs)),
        patch_bends=np.zeros(len(effects.exponent_runs)),
        spans=_spans(effects),
        sheet=aligned_zeros(n_rows, n_bins),
        by_bin=np.zeros(n_bins),
        by_curve=by_curve,
        by_parameter=np.zeros((4, len(parameters))),
    )


def _spans(effects: Effects) -> Ints:
    """From each of the exponents' curves on: how many, and their parameters, lie side by side.

    There are none for a sparse table, whose every term names its curve.
    """
    curves = effects.exponent_curves
    if 2 * len(curves) >= len(effects.exponent_sizes):
        return np.zeros(0, dtype=np.int64)
    joined = (np.diff(curves) == 1) & (np.diff(effects.curve_parameters[curves]) == 1)
    ends, places = np.flatnonzero(np.append(~joined, True)), np.arange(len(curves))
    return ends[np.searchsorted(ends, places)] + 1 - places


@inlined
def bins_of(effects: Effects, sample: int) -> range:
    return range(effects.sample_bins[sample, 0], effects.sample_bins[sample, 1])


@inlined
def ends_of(effects: Effects, sample: int) -> tuple[int, int]:
    """A sample's first bin, and the one after its last."""
    return effects.sample_bins[sample, 0], effects.sample_bins[sample, 1]


@inlined
def templates_of(effects: Effects, sample: int) -> range:
    return range(effects.template_starts[sample], effects.template_starts[sample + 1])


@inlined
def own_templates_of(effects: Effects, sample: int) -> range:
    """Without the patch."""
    stop = effects.template_starts[sample + 1] - effects.clipped[sample]
    return range(effects.template_starts[sample], stop)


@inlined
def factors_of(effects: Effects, sample: int) -> range:
    return range(effects.factor_starts[sample], effects.factor_starts[sample + 1])


@inlined
def terms_of(effects: Effects, template: int) -> range:
    return range(effects.term_starts[template], effects.term_starts[template + 1])


@inlined
def nominal_row(effects: Effects, sample: int) -> int:
    return effects.rows[effects.template_starts[sample]]


@inlined
def patch_row(effects: Effects, sample: int) -> int:
    return effects.rows[effects.template_starts[sample + 1] - 1]


@inlined
def sum_terms(effects: Effects, template: int, by_curve: Floats) -> float:
    """The terms of a weight, with these numbers for the curves."""
    total = 0.0
    for term in terms_of(effects, template):
        total += effects.term_sizes[term] * by_curve[effects.term_curves[term]]
    return total


@inlined
def span_at(state: State, place: int, most: int) -> int:
    return min(state.spans[place], most) if len(state.spans) else 1


@inlined
def sum_exponent(effects: Effects, state: State, cell: int, by_curve: Floats) -> float:
    """The terms of an exponent, with these numbers for the curves."""
    runs, total = effects.exponent_runs, 0.0
    at, place, stop = runs[cell, 0], runs[cell, 1], runs[cell, 0] + runs[cell, 2]
    while at < stop:
        curve, span = effects.exponent_curves[place], span_at(state, place, stop - at)
        if span == 1:
            total += effects.exponent_sizes[at] * by_curve[curve]
        else:
            total += dot(effects.exponent_sizes[at : at + span], by_curve[curve:])
        at, place = at + span, place + span
    return total


@inlined
def sum_templates(effects: Effects, sample: int, one: Floats, other: Floats, out: Floats) -> None:
    """Sum the product of two sheets over a sample's templates, into its bins of `out`."""
    start, stop = ends_of(effects, sample)
    for i in range(start, stop, WIDTH):
        sums = lanes(0.0)
        for template in templates_of(effects, sample):
            row = effects.rows[template]
            sums += load_before(one[row], i, stop) * load_before(other[row], i, stop)
        store_before(out, i, stop, sums)


@kernel
def set_coefficients(effects: Effects, state: State, parameters: Floats, templates: Floats) -> None:
    """Move the state to these parameters. Clipping and normalising depend on the templates."""
    copy(parameters, state.parameters)
    set_nodes(effects, state.nodes, state.parameters)
    for curve in range(len(effects.curve_kinds)):
        if effects.curve_nodes[curve] >= 0:
            state.values[curve] = state.nodes.partials[effects.curve_nodes[curve], 0]
            continue
        x = state.parameters[effects.curve_parameters[curve]]
        jet = curve_at(effects.curve_kinds[curve], effects.curve_constants[curve], x)
        state.values[curve], state.slopes[curve], state.bends[curve] = jet
    for sample in range(len(effects.sample_bins)):
        _set_shapes(effects, state, templates, sample)
        _set_scale(effects, state, templates, sample)
        scale, (start, stop) = state.scales[sample], ends_of(effects, sample)
        for template in templates_of(effects, sample):
            row = effects.rows[template]
            for i in range(start, stop, WIDTH):
                shape = load_before(state.shapes[row], i, stop)
                store_before(state.coefficients[row], i, stop, scale * shape)


@inlined
def _set_shapes(effects: Effects, state: State, templates: Floats, sample: int) -> None:
    offset, (start, stop) = effects.cell_offsets[sample], ends_of(effects, sample)
    for i in bins_of(effects, sample):
        if effects.exponent_runs[offset + i, 2]:
            state.stretches[offset + i] = math.exp(
                sum_exponent(effects, state, offset + i, state.values)
            )
    for template in templates_of(effects, sample):
        row = effects.rows[template]
        weight = effects.constants[template] + sum_terms(effects, template, state.values)
        for i in range(start, stop, WIDTH):
            stretch = load_before(state.stretches, offset + i, offset + stop)
            store_before(state.shapes[row], i, stop, weight * stretch)
    if effects.clipped[sample]:
        _set_patch(effects, state, templates, sample)


@inlined
def _set_patch(effects: Effects, state: State, templates: Floats, sample: int) -> None:
    sum_templates(effects, sample, state.shapes, templates, state.by_bin)
    sum_templates(effects, sample, templates, templates, state.sheet[0])
    patch = patch_row(effects, sample)
    for i in bins_of(effects, sample):
        cell, level = effects.cell_offsets[sample] + i, state.by_bin[i]
        corner = CORNER * math.sqrt(max(state.sheet[0, i] - templates[patch, i] ** 2, 0.0))
        value = slope = bend = 0.0
        if level <= -corner:
            value, slope = FLOOR - level, -1.0
        elif level < corner:
            depth, bend = corner - level, 0.5 / corner
            value, slope = 0.5 * depth * depth * bend + FLOOR * depth * bend, -depth * bend
        state.shapes[patch, i] = value
        state.patch_slopes[cell], state.patch_bends[cell] = slope, bend


@inlined
def _set_scale(effects: Effects, state: State, templates: Floats, sample: int) -> None:
    product = 1.0
    if effects.normalised[sample]:
        sum_templates(effects, sample, state.shapes, templates, state.by_bin)
        nominal = morphed = 0.0
        for i in bins_of(effects, sample):
            nominal += templates[nominal_row(effects, sample), i]
            morphed += state.by_bin[i]
        # A toy's sample may have no event at all, and then stays empty.
        state.sums[sample] = morphed if morphed else math.inf
        product = nominal / state.sums[sample]
    # Products from both ends leave one factor out, with no division by one that may be 0.
    for factor in factors_of(effects, sample):
        state.before[factor] = product
        product *= state.values[effects.factors[factor]]
    state.scales[sample], product = product, 1.0
    for factor in range(effects.factor_starts[sample + 1], effects.factor_starts[sample], -1):
        state.after[factor - 1] = product
        product *= state.values[effects.factors[factor - 1]]
