"""The second-order terms of the chain rule, in the manner of `model.chain`."""

from mccover.arrays import Floats
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.lanes import WIDTH, lanes, load_before, store_before, total
from mccover.compiled.outer import OuterSum, add_rough_square, add_square, next_pair
from mccover.compiled.vectors import add_multiple, copy, fill
from mccover.model.chain import (
    CROSSED,
    DIAGONAL,
    SCALE_SLOPES,
    SPARE,
    add_exponent_terms,
    add_factor_slopes,
    add_shape_slopes,
    fold_patch,
    has_scale,
    set_scale_slopes,
)
from mccover.model.coefficients import (
    State,
    bins_of,
    ends_of,
    factors_of,
    own_templates_of,
    patch_row,
    templates_of,
    terms_of,
)
from mccover.model.effects import Effects
from mccover.model.formula_values import add_node_curvature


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
    """Add ``Σ (gradients ∇²c − losses ∇c ∇cᵀ)`` over the templates and bins of one sample.

    This overwrites the gradients.
    """
    if has_scale(effects, sample):
        _add_scale_curvature(effects, state, templates, sample, gradients, losses, out)
    fold_patch(effects, state, templates, sample, gradients, 1.0)
    _add_weight_curvature(effects, state, sample, gradients, losses, out.half)
    diagonal = state.by_parameter[DIAGONAL]
    fill(diagonal, 0.0)
    for i in bins_of(effects, sample):
        if state.patch_bends[effects.cell_offsets[sample] + i]:
            _add_corner_curvature(effects, state, templates, sample, i, gradients, out)
        if effects.exponent_runs[effects.cell_offsets[sample] + i, 2]:
            _add_exponent_curvature(effects, state, sample, i, gradients, losses, out)
    for a in range(len(diagonal) if len(effects.exponent_sizes) else 0):
        out.half[a, a] += diagonal[a]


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

    set_scale_slopes(effects, state, templates, sample)
    for template in templates_of(effects, sample):
        row = effects.rows[template]
        for i in range(start, stop, WIDTH):
            gradient = load_before(gradients[row], i, stop)
            if effects.normalised[sample]:  # each shape also acts through the sum that divides Y
                gradient -= by_scale / state.sums[sample] * load_before(state.sheet[row], i, stop)
                store_before(gradients[row], i, stop, gradient)
            loss = load_before(losses[row], i, stop) * load_before(state.shapes[row], i, stop)
            store_before(state.sheet[row], i, stop, gradient - scale * loss)
    crossed = state.by_parameter[CROSSED : CROSSED + 1]
    fill(crossed[0], 0.0)
    add_shape_slopes(effects, state, templates, sample, state.sheet, 1.0, crossed)
    slopes, pair = state.by_parameter[SCALE_SLOPES], next_pair(out)
    copy(slopes, out.left[pair])
    copy(crossed[0], out.right[pair])
    add_multiple(-0.5 * total(lost), slopes, out.right[pair])


@inlined
def _add_product_rule(
    effects: Effects, state: State, sample: int, multiple: float, out: OuterSum
) -> None:
    """The Hessian of the product of the factors: each with itself, and with those before it."""
    earlier = state.by_parameter[SPARE]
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
        add_factor_slopes(effects, state, curve, state.before[factor], earlier)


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
    """The terms that hold a derivative of one bin's exponent, and none of the scale.

    The curves' own bends go to the state's DIAGONAL row.
    """
    scale, cell = state.scales[sample], effects.cell_offsets[sample] + i
    slopes, pair = state.by_parameter[SPARE], -1
    fill(slopes, 0.0)
    add_exponent_terms(effects, state, cell, 1.0, state.slopes, slopes)
    by_exponent = lost = 0.0
    for template in own_templates_of(effects, sample):
        row = effects.rows[template]
        coefficient = state.coefficients[row, i]
        by_exponent += gradients[row, i] * coefficient
        lost += losses[row, i] * coefficient * coefficient
        crossed = (gradients[row, i] - losses[row, i] * coefficient) * scale * state.stretches[cell]
        for term in terms_of(effects, template):
            if pair < 0:
                pair = next_pair(out)
                copy(slopes, out.left[pair])
            curve = effects.term_curves[term]
            slope = effects.term_sizes[term] * state.slopes[curve]
            out.right[pair, effects.curve_parameters[curve]] += crossed * slope
    add_rough_square(out, by_exponent - lost, slopes)
    diagonal = state.by_parameter[DIAGONAL]
    add_exponent_terms(effects, state, cell, 0.5 * by_exponent, state.bends, diagonal)


@inlined
def _add_corner_curvature(
    effects: Effects,
    state: State,
    templates: Floats,
    sample: int,
    i: int,
    gradients: Floats,
    out: OuterSum,
) -> None:
    """The bend of the patch in one bin, times the square of the slopes of ``Σ k T``."""
    cell, slopes, level = effects.cell_offsets[sample] + i, state.by_parameter[SPARE], 0.0
    fill(slopes, 0.0)
    for template in own_templates_of(effects, sample):
        row = effects.rows[template]
        level += state.shapes[row, i] * templates[row, i]
        for term in terms_of(effects, template):
            curve = effects.term_curves[term]
            slope = effects.term_sizes[term] * state.slopes[curve] * state.stretches[cell]
            slopes[effects.curve_parameters[curve]] += slope * templates[row, i]
    add_exponent_terms(effects, state, cell, level, state.slopes, slopes)
    gradient = state.scales[sample] * gradients[patch_row(effects, sample), i]
    add_square(out, gradient * state.patch_bends[cell], slopes)
