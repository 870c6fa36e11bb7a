"""The chain rule, from the coefficients to the parameters, at the point that a `State` holds.

No matrix has two axes of templates. Derivatives with respect to the coefficients come as sheets.
The axis of parameters includes the fixed ones. `model.curvature` has the second derivatives.
"""

from mccover.arrays import Floats
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.lanes import WIDTH, load_before, store_before
from mccover.compiled.vectors import add_multiple, add_products, dot, fill
from mccover.model.coefficients import (
    State,
    bins_of,
    ends_of,
    factors_of,
    own_templates_of,
    patch_row,
    span_at,
    sum_exponent,
    sum_templates,
    sum_terms,
    templates_of,
    terms_of,
)
from mccover.model.effects import Effects

SCALE_SLOPES, CROSSED, DIAGONAL, SPARE = range(4)  # the rows of `State.by_parameter`


@kernel
def add_slopes(
    effects: Effects, state: State, templates: Floats, sample: int, sheet: Floats, out: Floats
) -> None:
    """Add ``Σⱼ sheet[j, i] ∇c[j, i]`` of one sample to ``out[i]``, or to the only row of `out`."""
    if has_scale(effects, sample):
        set_scale_slopes(effects, state, templates, sample)
        slopes = state.by_parameter[SCALE_SLOPES]
        sum_templates(effects, sample, sheet, state.shapes, state.by_bin)
        if len(out) == 1:
            start, stop = ends_of(effects, sample)
            add_multiple(state.by_bin[start:stop].sum(), slopes, out[0])
        else:
            for i in bins_of(effects, sample):
                add_multiple(state.by_bin[i], slopes, out[i])
    add_shape_slopes(effects, state, templates, sample, sheet, state.scales[sample], out)


@kernel
def fill_change(
    effects: Effects, state: State, templates: Floats, step: Floats, out: Floats
) -> None:
    """Write the sheet ``∇c · step``, for a step in the floating parameters."""
    for curve in range(len(state.by_curve)):
        parameter = effects.curve_parameters[curve]
        state.by_curve[curve] = (
            state.slopes[curve] * step[parameter] if parameter < len(step) else 0
        )
    for sample in range(len(effects.sample_bins)):
        scale, offset = state.scales[sample], effects.cell_offsets[sample]
        set_scale_slopes(effects, state, templates, sample)
        of_scale = dot(step, state.by_parameter[SCALE_SLOPES])
        for i in bins_of(effects, sample):
            state.by_bin[i] = sum_exponent(effects, state, offset + i, state.by_curve)
        for template in own_templates_of(effects, sample):
            row, of_weight = effects.rows[template], sum_terms(effects, template, state.by_curve)
            for i in bins_of(effects, sample):
                out[row, i] = state.by_bin[i] * state.shapes[row, i]
                out[row, i] += of_weight * state.stretches[offset + i]
        if effects.clipped[sample]:
            patch = patch_row(effects, sample)
            fill(out[patch, effects.sample_bins[sample, 0] : effects.sample_bins[sample, 1]], 0.0)
            sum_templates(effects, sample, out, templates, state.by_bin)
            for i in bins_of(effects, sample):
                out[patch, i] = state.patch_slopes[offset + i] * state.by_bin[i]
        for template in templates_of(effects, sample):  # from the shapes to the coefficients
            row = effects.rows[template]
            for i in bins_of(effects, sample):
                out[row, i] = scale * out[row, i] + of_scale * state.shapes[row, i]


@inlined
def has_scale(effects: Effects, sample: int) -> bool:
    return len(factors_of(effects, sample)) > 0 or effects.normalised[sample]


@inlined
def fold_patch(
    effects: Effects, state: State, templates: Floats, sample: int, sheet: Floats, sign: float
) -> None:
    """The patch's shape follows ``Σ k T``: hand its entry on to the others, or take it back."""
    if not effects.clipped[sample]:
        return
    for i in bins_of(effects, sample):
        slope = state.patch_slopes[effects.cell_offsets[sample] + i]
        if slope:
            entry = sign * slope * sheet[patch_row(effects, sample), i]
            for template in own_templates_of(effects, sample):
                row = effects.rows[template]
                sheet[row, i] += entry * templates[row, i]


@kernel
def set_scale_slopes(effects: Effects, state: State, templates: Floats, sample: int) -> None:
    """∇Y. For a normalised sample this leaves the templates in `state.sheet`."""
    slopes = state.by_parameter[SCALE_SLOPES]
    fill(slopes, 0.0)
    for factor in factors_of(effects, sample):
        curve, others = effects.factors[factor], state.before[factor] * state.after[factor]
        add_factor_slopes(effects, state, curve, others, slopes)
    if effects.normalised[sample]:
        start, stop = ends_of(effects, sample)
        for template in templates_of(effects, sample):
            row = effects.rows[template]
            for i in range(start, stop, WIDTH):
                store_before(state.sheet[row], i, stop, load_before(templates[row], i, stop))
        multiple = -state.scales[sample] / state.sums[sample]
        add_shape_slopes(
            effects, state, templates, sample, state.sheet, multiple, state.by_parameter[:1]
        )


@inlined
def add_factor_slopes(
    effects: Effects, state: State, curve: int, multiple: float, out: Floats
) -> None:
    if effects.curve_nodes[curve] >= 0:
        add_multiple(multiple, state.nodes.slopes[effects.curve_nodes[curve]], out)
    else:
        out[effects.curve_parameters[curve]] += multiple * state.slopes[curve]


@kernel
def add_shape_slopes(
    effects: Effects,
    state: State,
    templates: Floats,
    sample: int,
    sheet: Floats,
    multiple: float,
    out: Floats,
) -> None:
    """As `add_slopes`, for a multiple of ∇k."""
    offset, last = effects.cell_offsets[sample], len(out) - 1
    start, stop = ends_of(effects, sample)
    stretches = state.stretches[offset + start : offset + stop]
    fold_patch(effects, state, templates, sample, sheet, 1.0)
    for template in templates_of(effects, sample):
        entries = sheet[effects.rows[template], start:stop]
        summed = 0.0 if last else dot(entries, stretches)
        for term in terms_of(effects, template):
            curve = effects.term_curves[term]
            a = effects.curve_parameters[curve]
            slope = multiple * effects.term_sizes[term] * state.slopes[curve]
            if not last:
                out[0, a] += slope * summed
            elif slope:
                column = out[start:stop, a]
                for i in range(len(column)):
                    column[i] += slope * entries[i] * stretches[i]
    if len(effects.exponent_sizes):
        sum_templates(effects, sample, sheet, state.shapes, state.by_bin)
        for i in bins_of(effects, sample):
            amount, patch = state.by_bin[i], patch_row(effects, sample)
            if effects.clipped[sample]:
                amount -= sheet[patch, i] * state.shapes[patch, i]
            add_exponent_terms(
                effects, state, offset + i, multiple * amount, state.slopes, out[min(i, last)]
            )
    fold_patch(effects, state, templates, sample, sheet, -1.0)


@inlined
def add_exponent_terms(
    effects: Effects, state: State, cell: int, multiple: float, by_curve: Floats, out: Floats
) -> None:
    """Add each term of an exponent, with this number for its curve, at its parameter."""
    runs = effects.exponent_runs
    at, place, stop = runs[cell, 0], runs[cell, 1], runs[cell, 0] + runs[cell, 2]
    while at < stop:
        curve, span = effects.exponent_curves[place], span_at(state, place, stop - at)
        a = effects.curve_parameters[curve]
        if span == 1:
            out[a] += multiple * effects.exponent_sizes[at] * by_curve[curve]
        else:
            add_products(
                multiple, effects.exponent_sizes[at : at + span], by_curve[curve:], out[a:]
            )
        at, place = at + span, place + span
