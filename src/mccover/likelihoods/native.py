"""The likelihood of a file's own tool, with its per-bin parameters profiled.

At the best factors, the derivatives have the form of `likelihoods.terms`, with each template
scaled by its sample's factors. The Hessian then loses what the factors absorb by moving.
"""

from mccover.compiled.jit import inlined
from mccover.compiled.outer import add_square
from mccover.compiled.vectors import add_multiple, fill
from mccover.likelihoods.bin_fit import (
    bin_terms_at,
    cell_of,
    factorise_bin,
    factors_in,
    fit_bin,
    information_weight,
    members_of,
)
from mccover.likelihoods.evaluation import Evaluation
from mccover.likelihoods.general import apply_chain_rule, finish
from mccover.likelihoods.problem import Problem
from mccover.likelihoods.work import BinFit, Work
from mccover.model.chain import add_slopes
from mccover.model.coefficients import (
    bins_of,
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
    _sum_yields(problem, work, fit)
    value = 0.0
    for i in range(len(fit.totals)):
        _set_precisions(problem, work, fit, i)
        terms = fit_bin(work.effects, fit, i, problem.data[i])
        value += terms.value
        work.pulls[i] = terms.pull
        work.weights[i] = information_weight(fit, i, terms) if information else terms.weight
    _fill_sheets(problem, work, fit, information)
    apply_chain_rule(problem, work, information)
    if not information:
        _set_couplings(problem, work, fit)
        for i in range(len(fit.totals)):
            _subtract_absorbed(problem, work, fit, i)
    return finish(problem, work, point, information, value)


@inlined
def _sum_yields(problem: Problem, work: Work, fit: BinFit) -> None:
    effects, state = work.effects, work.state
    fill(fit.totals, 0.0)
    fill(fit.variances, 0.0)
    for sample in range(len(effects.sample_bins)):
        sum_templates(effects, sample, state.coefficients, problem.templates, state.by_bin)
        row = nominal_row(effects, sample)
        for i in bins_of(effects, sample):
            cell = effects.cell_offsets[sample] + i
            fit.yields[cell] = state.by_bin[i]
            fit.totals[i] += state.by_bin[i]
            if fit.parameters.shifted[cell]:
                fit.variances[i] += state.coefficients[row, i] ** 2 * problem.variances[row, i]


@inlined
def _set_precisions(problem: Problem, work: Work, fit: BinFit, i: int) -> None:
    """The effective number of MC events of the nominal templates that each factor scales."""
    for factor in factors_in(fit, i):
        total = variance = 0.0
        for member in members_of(fit, factor):
            row = nominal_row(work.effects, fit.parameters.member_samples[member])
            total += problem.templates[row, i]
            variance += fit.parameters.member_shares[member] * problem.variances[row, i]
        fit.precisions[factor] = total * total / variance if total > 0 and variance > 0 else 0.0


@inlined
def _fill_sheets(problem: Problem, work: Work, fit: BinFit, information: bool) -> None:
    effects = work.effects
    for sample in range(len(effects.sample_bins)):
        offset = effects.cell_offsets[sample]
        for template in templates_of(effects, sample):
            row = effects.rows[template]
            for i in bins_of(effects, sample):
                work.slopes[row, i] = fit.gains[offset + i] * problem.templates[row, i]
                work.gradients[row, i] = -work.pulls[i] * work.slopes[row, i]
        row = nominal_row(effects, sample)
        for i in bins_of(effects, sample):
            if fit.parameters.shifted[offset + i]:
                pull, variance = work.pulls[i], problem.variances[row, i]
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
    for sample in range(len(effects.sample_bins) if len(fit.couplings) else 0):
        for i in bins_of(effects, sample):
            fill(rows[i], 0.0)
        for template in templates_of(effects, sample):
            row = effects.rows[template]
            for i in bins_of(effects, sample):
                work.slopes[row, i] = problem.templates[row, i]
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
        add_square(work.curvature, -inverse, mixed)
