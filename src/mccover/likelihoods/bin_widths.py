"""The widths of the native likelihood's parameters, from the experiment's own templates."""

import math

from mccover.compiled.jit import inlined
from mccover.compiled.vectors import fill
from mccover.likelihoods.bin_fit import cell_of, factors_in, members_of
from mccover.likelihoods.problem import Problem
from mccover.likelihoods.work import BinFit
from mccover.model.coefficients import bins_of, nominal_row
from mccover.model.effects import Effects

_ONE_EVENT = 0.999  # Combine's least yield of a count, in errors


@inlined
def set_widths(problem: Problem, effects: Effects, fit: BinFit) -> None:
    _sum_decisive(problem, effects, fit)
    for shift in range(len(fit.parameters.shift_samples)):
        _apply_rule(problem, effects, fit, shift)
    for i in range(len(fit.totals)):
        for factor in factors_in(fit, i):
            fit.precisions[factor] = _precision(problem, effects, fit, factor, i)


@inlined
def _precision(problem: Problem, effects: Effects, fit: BinFit, factor: int, i: int) -> float:
    """The effective number of MC events of the nominal templates that a factor scales."""
    total = variance = 0.0
    for member in members_of(fit, factor):
        count = fit.counts[cell_of(effects, fit, member, i)]
        if not math.isnan(count):
            return count
        row = nominal_row(effects, fit.parameters.member_samples[member])
        if not problem.signed[row]:
            total += problem.templates[row, i]
            variance += fit.parameters.member_shares[member] * problem.variances[row, i]
    return total * total / variance if total > 0 and variance > 0 else 0.0


@inlined
def _sum_decisive(problem: Problem, effects: Effects, fit: BinFit) -> None:
    parameters = fit.parameters
    for i in range(len(fit.decisive)):
        fill(fit.decisive[i], 0.0)
    for shift in range(len(parameters.shift_samples)):
        if parameters.shift_decides[shift]:
            sample = parameters.shift_samples[shift]
            row = nominal_row(effects, sample)
            carrier = nominal_row(effects, parameters.shift_carriers[shift])
            for i in bins_of(effects, sample):
                scale = problem.nominal_coefficients[carrier, i]
                fit.decisive[i, 0] += scale * max(problem.templates[row, i], 0.0)
                fit.decisive[i, 1] += scale * scale * problem.variances[row, i]


@inlined
def _apply_rule(problem: Problem, effects: Effects, fit: BinFit, shift: int) -> None:
    """Combine's one Gaussian for a whole bin profiles to the same as one for each sample."""
    sample, threshold = fit.parameters.shift_samples[shift], fit.parameters.shift_thresholds[shift]
    row = nominal_row(effects, sample)
    for i in bins_of(effects, sample):
        cell, content = effects.cell_offsets[sample] + i, problem.templates[row, i]
        variance = problem.variances[row, i] if fit.decisive[i, 1] > 0 else 0.0
        is_count = (
            variance > 0
            and _events(fit.decisive[i, 0], fit.decisive[i, 1]) <= threshold
            and content >= _ONE_EVENT * math.sqrt(variance)
            and _events(content, variance) <= threshold
        )
        fit.counts[cell] = _events(content, variance) if is_count else 0.0
        fit.errors[cell] = 0.0 if is_count else variance


@inlined
def _events(content: float, variance: float) -> float:
    """Rounded to a whole number."""
    return (content * content / variance + 0.5) // 1.0
