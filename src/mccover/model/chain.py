"""The chain rule, from the coefficients to the parameters, at the point that a `State` holds.

No matrix has two axes of templates. Derivatives with respect to the coefficients come as sheets,
and these functions overwrite them. The axis of parameters includes the fixed ones.
"""

from mccover.arrays import Floats
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.outer import OuterSum, next_pair
from mccover.compiled.vectors import add_multiple, copy, dot, fill
from mccover.model.coefficients import (
    State,
    bins_of,
    factors_of,
    patch_row,
    sum_exponent,
    sum_templates,
    sum_terms,
    templates_of,
    terms_of,
)
from mccover.model.effects import Effects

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
        for i in bins_of(effects, sample):
            add_multiple(state.by_bin[i], slopes, out[min(i, len(out) - 1)])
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
        slopes[effects.curve_parameters[curve]] += others * state.slopes[curve]
    if effects.normalised[sample]:
        for template in templates_of(effects, sample):
            row = effects.rows[template]
            for i in bins_of(effects, sample):
                state.sheet[row, i] = templates[row, i]
        _fold_patch(effects, state, templates, sample, state.sheet)
        multiple = -state.scales[sample] / state.sums[sample]
        _add_shape_slopes(effects, state, sample, state.sheet, multiple, state.by_parameter[:1])


@kernel
def _add_shape_slopes(
    effects: Effects, state: State, sample: int, sheet: Floats, multiple: float, out: Floats
) -> None:
    """As `add_slopes`, for a multiple of ∇k."""
    offset, last = effects.cell_offsets[sample], len(out) - 1
    for template in templates_of(effects, sample):
        row = effects.rows[template]
        for term in terms_of(effects, template):
            curve = effects.term_curves[term]
            a = effects.curve_parameters[curve]
            slope = multiple * effects.term_sizes[term] * state.slopes[curve]
            for i in bins_of(effects, sample):
                out[min(i, last), a] += slope * sheet[row, i] * state.stretches[offset + i]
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
    scale, by_scale, lost = state.scales[sample], 0.0, 0.0
    for template in templates_of(effects, sample):
        row = effects.rows[template]
        for i in bins_of(effects, sample):
            by_scale += gradients[row, i] * state.shapes[row, i]
            lost += losses[row, i] * state.shapes[row, i] ** 2
    _add_product_rule(effects, state, sample, by_scale, out.half)

    _set_scale_slopes(effects, state, templates, sample)
    for template in templates_of(effects, sample):
        row = effects.rows[template]
        for i in bins_of(effects, sample):
            if effects.normalised[sample]:  # each shape also acts through the sum that divides Y
                gradients[row, i] -= by_scale * state.sheet[row, i] / state.sums[sample]
            state.sheet[row, i] = gradients[row, i] - scale * losses[row, i] * state.shapes[row, i]
    crossed = state.by_parameter[_CROSSED : _CROSSED + 1]
    fill(crossed[0], 0.0)
    _add_shape_slopes(effects, state, sample, state.sheet, 1.0, crossed)
    slopes, pair = state.by_parameter[_SCALE_SLOPES], next_pair(out)
    copy(slopes, out.left[pair])
    copy(crossed[0], out.right[pair])
    add_multiple(-0.5 * lost, slopes, out.right[pair])


@inlined
def _add_product_rule(
    effects: Effects, state: State, sample: int, multiple: float, half: Floats
) -> None:
    """The Hessian of the product of the factors: each with itself, and with those before it."""
    earlier = state.by_parameter[_SPARE]
    fill(earlier, 0.0)
    for factor in factors_of(effects, sample):
        curve = effects.factors[factor]
        a, rest = effects.curve_parameters[curve], multiple * state.after[factor]
        add_multiple(rest * state.slopes[curve], earlier, half[a])
        half[a, a] += 0.5 * rest * state.before[factor] * state.bends[curve]
        value = state.values[curve]
        for b in range(len(earlier)):
            earlier[b] *= value
        earlier[a] += state.before[factor] * state.slopes[curve]


@inlined
def _add_weight_curvature(
    effects: Effects, state: State, sample: int, gradients: Floats, losses: Floats, half: Floats
) -> None:
    """The terms that hold derivatives of the weights alone."""
    scale, offset = state.scales[sample], effects.cell_offsets[sample]
    for template in templates_of(effects, sample):
        row, by_weight, lost = effects.rows[template], 0.0, 0.0
        for i in bins_of(effects, sample):
            multiple = scale * state.stretches[offset + i]
            by_weight += gradients[row, i] * multiple
            lost += losses[row, i] * multiple * multiple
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
