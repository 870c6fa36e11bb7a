"""The chain rule, from the coefficients to the parameters, at the point that a `State` holds.

No matrix has two axes of templates. Derivatives with respect to the coefficients come as sheets,
and these functions overwrite them. The axis of parameters includes the fixed ones.
"""

from mccover.arrays import Floats
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.lanes import WIDTH, lanes, load_before, store_before, total
from mccover.compiled.outer import OuterSum, next_pair
from mccover.compiled.vectors import add_multiple, copy, dot, fill
from mccover.model.coefficients import (
    State,
    bins_of,
    ends_of,
    factors_of,
    patch_row,
    sum_exponent,
    sum_templates,
    sum_terms,
    templates_of,
    terms_of,
)
from mccover.model.effects import Effects
from mccover.model.formula_values import add_node_curvature

_SCALE_SLOPES, _CROSSED, _SPARE = range(3)  # the rows of `State.by_parameter`


@kernel
def add_slopes(
    effects: Effects, state: State, templates: Floats, sample: int, sheet: Floats, out: Floats
) -> None:
    """Add ``Σⱼ sheet[j, i] ∇c[j, i]`` of one sample to ``out[i]``, or to the only row of `out`."""
    _fold_patch(effects, state, templates, sample, sheet)
    if _has_scale(effects, sample):
        _set_scale_slopes(effects, state, templates, sample)
        slopes = state.by_parameter[_SCALE_SLOPES]
        sum_templates(effects, sample, sheet, state.shapes, state.by_bin)
        if len(out) == 1:
            start, stop = ends_of(effects, sample)
            add_multiple(state.by_bin[start:stop].sum(), slopes, out[0])
        else:
            for i in bins_of(effects, sample):
                add_multiple(state.by_bin[i], slopes, out[i])
    _add_shape_slopes(effects, state, sample, sheet, state.scales[sample], out)


@kernel
def add_curvature(
    effects: Effects,
    state: State,
    templates: Floats,
    sample: int,
    gradients: Floats,
    losses: Floats,
    out: OuterSum,
) -> None:
    """Add ``Σ (gradients ∇²c − losses ∇c ∇cᵀ)`` over the templates and bins of one sample."""
    _fold_patch(effects, state, templates, sample, gradients)
    if _has_scale(effects, sample):
        _add_scale_curvature(effects, state, templates, sample, gradients, losses, out)
    _add_weight_curvature(effects, state, sample, gradients, losses, out.half)
    for i in bins_of(effects, sample):
        if effects.exponent_runs[effects.cell_offsets[sample] + i, 2]:
            _add_exponent_curvature(effects, state, sample, i, gradients, losses, out)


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
        _set_scale_slopes(effects, state, templates, sample)
        of_scale = dot(step, state.by_parameter[_SCALE_SLOPES])
        for i in bins_of(effects, sample):
            state.by_bin[i] = of_scale + scale * sum_exponent(effects, offset + i, state.by_curve)
        for template in templates_of(effects, sample):
            row, of_weight = effects.rows[template], sum_terms(effects, template, state.by_curve)
            for i in bins_of(effects, sample):
                out[row, i] = state.by_bin[i] * state.shapes[row, i]
                out[row, i] += scale * of_weight * state.stretches[offset + i]
        if effects.clipped[sample]:
            patch = patch_row(effects, sample)
            sum_templates(effects, sample, out, templates, state.by_bin)
            for i in bins_of(effects, sample):
                out[patch, i] -= state.by_bin[i] if state.shapes[patch, i] > 0 else 0.0


@inlined
def _has_scale(effects: Effects, sample: int) -> bool:
    return len(factors_of(effects, sample)) > 0 or effects.normalised[sample]


@inlined
def _fold_patch(
    effects: Effects, state: State, templates: Floats, sample: int, sheet: Floats
) -> None:
    """In a clipped bin the patch's coefficient is ``−Σ c T``: hand its entry on to the others."""
    if not effects.clipped[sample]:
        return
    patch = patch_row(effects, sample)
    for i in bins_of(effects, sample):
        if state.shapes[patch, i] > 0:
            entry = sheet[patch, i]
            for template in templates_of(effects, sample):
                row = effects.rows[template]
                sheet[row, i] -= entry * templates[row, i]
        sheet[patch, i] = 0.0


@kernel
def _set_scale_slopes(effects: Effects, state: State, templates: Floats, sample: int) -> None:
    """∇Y. For a normalised sample this leaves the folded templates in `state.sheet`."""
    slopes = state.by_parameter[_SCALE_SLOPES]
    fill(slopes, 0.0)
    for factor in factors_of(effects, sample):
        curve, others = effects.factors[factor], state.before[factor] * state.after[factor]
        _add_factor_slopes(effects, state, curve, others, slopes)
    if effects.normalised[sample]:
        start, stop = ends_of(effects, sample)
        for template in templates_of(effects, sample):
            row = effects.rows[template]
            for i in range(start, stop, WIDTH):
                store_before(state.sheet[row], i, stop, load_before(templates[row], i, stop))
        _fold_patch(effects, state, templates, sample, state.sheet)
        multiple = -state.scales[sample] / state.sums[sample]
        _add_shape_slopes(effects, state, sample, state.sheet, multiple, state.by_parameter[:1])


@inlined
def _add_factor_slopes(
    effects: Effects, state: State, curve: int, multiple: float, out: Floats
) -> None:
    if effects.curve_nodes[curve] >= 0:
        add_multiple(multiple, state.nodes.slopes[effects.curve_nodes[curve]], out)
    else:
        out[effects.curve_parameters[curve]] += multiple * state.slopes[curve]


@kernel
def _add_shape_slopes(
    effects: Effects, state: State, sample: int, sheet: Floats, multiple: float, out: Floats
) -> None:
    """As `add_slopes`, for a multiple of ∇k."""
    offset, last = effects.cell_offsets[sample], len(out) - 1
    start, stop = ends_of(effects, sample)
    stretches = state.stretches[offset + start : offset + stop]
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
            amount = multiple * state.by_bin[i]
            _add_exponent_terms(effects, offset + i, amount, state.slopes, out[min(i, last)])


@inlined
def _add_exponent_terms(
    effects: Effects, cell: int, multiple: float, by_curve: Floats, out: Floats
) -> None:
    """Add each term of an exponent, with this number for its curve, at its parameter."""
    runs = effects.exponent_runs
    for k in range(runs[cell, 2]):
        curve = effects.exponent_curves[runs[cell, 1] + k]
        size = multiple * effects.exponent_sizes[runs[cell, 0] + k]
        out[effects.curve_parameters[curve]] += size * by_curve[curve]


@inlined
def _add_scale_curvature(
    effects: Effects,
    state: State,
    templates: Floats,
    sample: int,
    gradients: Floats,
    losses: Floats,
    out: OuterSum,
) -> None:
    """The terms that hold a derivative of the scale."""
    scale, (start, stop) = state.scales[sample], ends_of(effects, sample)
    gained, lost = lanes(0.0), lanes(0.0)
    for template in templates_of(effects, sample):
        row = effects.rows[template]
        for i in range(start, stop, WIDTH):
            shape = load_before(state.shapes[row], i, stop)
            gained += load_before(gradients[row], i, stop) * shape
            lost += load_before(losses[row], i, stop) * shape * shape
    by_scale = total(gained)
    _add_product_rule(effects, state, sample, by_scale, out)

    _set_scale_slopes(effects, state, templates, sample)
    for template in templates_of(effects, sample):
        row = effects.rows[template]
        for i in range(start, stop, WIDTH):
            gradient = load_before(gradients[row], i, stop)
            if effects.normalised[sample]:  # each shape also acts through the sum that divides Y
                gradient -= by_scale / state.sums[sample] * load_before(state.sheet[row], i, stop)
                store_before(gradients[row], i, stop, gradient)
            loss = load_before(losses[row], i, stop) * load_before(state.shapes[row], i, stop)
            store_before(state.sheet[row], i, stop, gradient - scale * loss)
    crossed = state.by_parameter[_CROSSED : _CROSSED + 1]
    fill(crossed[0], 0.0)
    _add_shape_slopes(effects, state, sample, state.sheet, 1.0, crossed)
    slopes, pair = state.by_parameter[_SCALE_SLOPES], next_pair(out)
    copy(slopes, out.left[pair])
    copy(crossed[0], out.right[pair])
    add_multiple(-0.5 * total(lost), slopes, out.right[pair])


@inlined
def _add_product_rule(
    effects: Effects, state: State, sample: int, multiple: float, out: OuterSum
) -> None:
    """The Hessian of the product of the factors: each with itself, and with those before it."""
    earlier = state.by_parameter[_SPARE]
    fill(earlier, 0.0)
    for factor in factors_of(effects, sample):
        curve = effects.factors[factor]
        a, rest = effects.curve_parameters[curve], multiple * state.after[factor]
        node = effects.curve_nodes[curve]
        if node >= 0:
            pair = next_pair(out)
            copy(earlier, out.left[pair])
            add_multiple(rest, state.nodes.slopes[node], out.right[pair])
            add_node_curvature(effects, state.nodes, node, rest * state.before[factor], out)
        else:
            add_multiple(rest * state.slopes[curve], earlier, out.half[a])
            out.half[a, a] += 0.5 * rest * state.before[factor] * state.bends[curve]
        value = state.values[curve]
        for b in range(len(earlier)):
            earlier[b] *= value
        _add_factor_slopes(effects, state, curve, state.before[factor], earlier)


@inlined
def _add_weight_curvature(
    effects: Effects, state: State, sample: int, gradients: Floats, losses: Floats, half: Floats
) -> None:
    """The terms that hold derivatives of the weights alone."""
    scale, offset = state.scales[sample], effects.cell_offsets[sample]
    start, stop = ends_of(effects, sample)
    for template in templates_of(effects, sample):
        row, by_bin, lost_by_bin = effects.rows[template], lanes(0.0), lanes(0.0)
        for i in range(start, stop, WIDTH):
            multiple = scale * load_before(state.stretches, offset + i, offset + stop)
            by_bin += load_before(gradients[row], i, stop) * multiple
            lost_by_bin += load_before(losses[row], i, stop) * multiple * multiple
        by_weight, lost = total(by_bin), total(lost_by_bin)
        for term in terms_of(effects, template):
            curve, size = effects.term_curves[term], 0.5 * effects.term_sizes[term]
            a = effects.curve_parameters[curve]
            half[a, a] += by_weight * size * state.bends[curve]
            for other in terms_of(effects, template):
                second = effects.term_curves[other]
                slopes = state.slopes[curve] * effects.term_sizes[other] * state.slopes[second]
                half[a, effects.curve_parameters[second]] -= lost * size * slopes


@inlined
def _add_exponent_curvature(
    effects: Effects,
    state: State,
    sample: int,
    i: int,
    gradients: Floats,
    losses: Floats,
    out: OuterSum,
) -> None:
    """The terms that hold a derivative of one bin's exponent, and none of the scale."""
    scale, cell = state.scales[sample], effects.cell_offsets[sample] + i
    pair = next_pair(out)
    left, right = out.left[pair], out.right[pair]
    by_exponent = lost = 0.0
    for template in templates_of(effects, sample):
        row = effects.rows[template]
        coefficient = state.coefficients[row, i]
        by_exponent += gradients[row, i] * coefficient
        lost += losses[row, i] * coefficient * coefficient
        crossed = (gradients[row, i] - losses[row, i] * coefficient) * scale * state.stretches[cell]
        for term in terms_of(effects, template):
            curve = effects.term_curves[term]
            slope = effects.term_sizes[term] * state.slopes[curve]
            right[effects.curve_parameters[curve]] += crossed * slope
    _add_exponent_terms(effects, cell, 1.0, state.slopes, left)
    add_multiple(0.5 * (by_exponent - lost), left, right)

    diagonal = state.by_parameter[_SPARE]
    fill(diagonal, 0.0)
    _add_exponent_terms(effects, cell, 0.5 * by_exponent, state.bends, diagonal)
    for a in range(len(diagonal)):
        out.half[a, a] += diagonal[a]
