"""The likelihood of a file's own tool, with its per-bin parameters profiled.

At the best factors, the derivatives have the form of `likelihoods.terms`, with each template
scaled by its sample's factors. The Hessian then loses what the factors absorb by moving.
"""

from mccover.compiled.jit import inlined
from mccover.compiled.lanes import WIDTH, load_before, store_before
from mccover.compiled.outer import add_square
from mccover.compiled.vectors import add_multiple, copy, fill
from mccover.likelihoods.bin_fit import (
    bin_terms_at,
    cell_of,
    factorise_bin,
    factors_in,
    fit_bin,
    has_floating_factor,
    information_weight,
    members_of,
)
from mccover.likelihoods.bin_widths import set_widths
from mccover.likelihoods.evaluation import Evaluation
from mccover.likelihoods.general import apply_chain_rule, finish
from mccover.likelihoods.problem import Problem
from mccover.likelihoods.work import BinFit, Work
from mccover.model.chain import add_slopes
from mccover.model.coefficients import (
    bins_of,
    ends_of,
    nominal_row,
    set_coefficients,
    sum_templates,
    templates_of,
)


@inlined
def evaluate_native(
    problem: Problem, work: Work, fit: BinFit, point: Evaluation, information: bool
) -> float:
    set_coefficients(work.effects, work.state, point.parameters, problem.templates)
    set_widths(problem, work.effects, fit)
    _sum_yields(problem, work, fit)
    value = 0.0
    for i in range(len(fit.totals)):
        terms = fit_bin(work.effects, fit, i, problem.data[i])
        value += terms.value
        work.pulls[i] = terms.pull
        work.weights[i] = information_weight(fit, i, terms) if information else terms.weight
    _fill_sheets(problem, work, fit, information)
    apply_chain_rule(problem, work, information)
    if not information and fit.precisions.any():
        _set_couplings(problem, work, fit)
        for i in range(len(fit.totals)):
            if has_floating_factor(fit, i):
                _subtract_absorbed(problem, work, fit, i)
    return finish(problem, work, point, information, value)


@inlined
def _sum_yields(problem: Problem, work: Work, fit: BinFit) -> None:
    effects, state = work.effects, work.state
    fill(fit.totals, 0.0)
    fill(fit.variances, 0.0)
    for sample in range(len(effects.sample_bins)):
        sum_templates(effects, sample, state.coefficients, problem.templates, state.by_bin)
        for i in bins_of(effects, sample):
            fit.yields[effects.cell_offsets[sample] + i] = state.by_bin[i]
            fit.totals[i] += state.by_bin[i]
    for shift, sample in enumerate(fit.parameters.shift_samples):
        row = nominal_row(effects, fit.parameters.shift_carriers[shift])
        for i in bins_of(effects, sample):
            error = fit.errors[effects.cell_offsets[sample] + i]
            fit.variances[i] += state.coefficients[row, i] ** 2 * error


@inlined
def _fill_sheets(problem: Problem, work: Work, fit: BinFit, information: bool) -> None:
    effects = work.effects
    for sample in range(len(effects.sample_bins)):
        offset, (start, stop) = effects.cell_offsets[sample], ends_of(effects, sample)
        for template in templates_of(effects, sample):
            row = effects.rows[template]
            for i in range(start, stop, WIDTH):
                gain = load_before(fit.gains, offset + i, offset + stop)
                slope = gain * load_before(problem.templates[row], i, stop)
                store_before(work.slopes[row], i, stop, slope)
                descent = slope * load_before(work.pulls, i, stop)
                store_before(work.gradients[row], i, stop, 0.0 - descent)
    for shift, sample in enumerate(fit.parameters.shift_samples):
        row = nominal_row(effects, fit.parameters.shift_carriers[shift])
        for i in bins_of(effects, sample):
            pull, variance = work.pulls[i], fit.errors[effects.cell_offsets[sample] + i]
            moved = work.state.coefficients[row, i] * variance * pull
            work.gradients[row, i] -= pull * moved
            work.slopes[row, i] += moved if information else 2.0 * moved
            work.losses[row, i] = variance * pull * pull


@inlined
def _set_couplings(problem: Problem, work: Work, fit: BinFit) -> None:
    """``∂²/∂p ∂γ`` of the prediction, for each factor γ."""
    effects, rows = work.effects, fit.sample_slopes
    for factor in range(len(fit.couplings)):
        fill(fit.couplings[factor], 0.0)
    for sample in range(len(effects.sample_bins)):
        for i in bins_of(effects, sample):
            fill(rows[i], 0.0)
        start, stop = ends_of(effects, sample)
        for template in templates_of(effects, sample):
            row = effects.rows[template]
            copy(problem.templates[row, start:stop], work.slopes[row, start:stop])
        add_slopes(effects, work.state, problem.templates, sample, work.slopes, rows)
        for i in bins_of(effects, sample):
            for factor in factors_in(fit, i):
                for member in members_of(fit, factor):
                    if fit.parameters.member_samples[member] == sample:
                        others = fit.gains[cell_of(effects, fit, member, i)] / fit.values[factor]
                        add_multiple(others, rows[i], fit.couplings[factor])


@inlined
def _subtract_absorbed(problem: Problem, work: Work, fit: BinFit, i: int) -> None:
    """The Schur complement: subtract ``H_pγ H_γγ⁻¹ H_γp``, one pivot at a time."""
    first, size = fit.parameters.factor_starts[i], len(factors_in(fit, i))
    terms = bin_terms_at(work.effects, fit, i, problem.data[i])
    factorise_bin(work.effects, fit, i, terms)
    for k in range(size):
        mixed = fit.couplings[first + k]
        for a in range(len(mixed)):
            element = terms.weight * fit.slopes[k] * work.jacobian[i, a] - terms.pull * mixed[a]
            mixed[a] = 0.0 if fit.held[k] else element
    for k in range(size - 1, -1, -1):
        mixed, inverse = fit.couplings[first + k], fit.factors.inverse_pivots[k]
        for other in range(k):
            multiple = -fit.factors.triangle[k, other] * inverse
            add_multiple(multiple, mixed, fit.couplings[first + other])
        if not fit.held[k]:
            add_square(work.curvature, -inverse, mixed)
