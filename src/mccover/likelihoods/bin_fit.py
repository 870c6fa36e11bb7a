"""The fit of the native likelihood's parameters in one bin, within their bounds.

Factors may multiply each other, so there is no closed form: Newton's method finds them. Yields
that float under a Gaussian constraint do have one, and are part of the data's term.
"""

import math
from typing import NamedTuple

from mccover.compiled.elimination import factorise, solve
from mccover.compiled.jit import inlined, kernel, plain_int
from mccover.likelihoods.priors import gaussian_terms, poisson_terms
from mccover.likelihoods.work import BinFit
from mccover.model.effects import Effects

_ITERATIONS, _HALVINGS = 100, 60
_SETTLED = 1e-11  # of −2 ln L; one more step then leaves only rounding
_ROUNDING = 1e-12
_FEWEST_EXPECTED = 1e-3  # keeps the information of an empty bin finite


class BinTerms(NamedTuple):
    value: float  # −2 ln L
    pull: float  # minus the slope of half of it, in the prediction
    weight: float  # its second derivative
    prediction: float  # with the factors, before the yields float


@inlined
def factors_in(fit: BinFit, i: int) -> range:
    return range(fit.parameters.factor_starts[i], fit.parameters.factor_starts[i + 1])


@inlined
def members_of(fit: BinFit, factor: int) -> range:
    return range(fit.parameters.member_starts[factor], fit.parameters.member_starts[factor + 1])


@inlined
def cell_of(effects: Effects, fit: BinFit, member: int, i: int) -> int:
    return effects.cell_offsets[fit.parameters.member_samples[member]] + i


@inlined
def has_floating_factor(fit: BinFit, i: int) -> bool:
    count = 0
    for factor in factors_in(fit, i):
        count += fit.precisions[factor] > 0
    return count > 0


@kernel
def fit_bin(effects: Effects, fit: BinFit, i: int, count: float) -> BinTerms:
    """Leave the best factors in `fit.values`, and their products in `fit.gains`."""
    first, size = fit.parameters.factor_starts[i], len(factors_in(fit, i))
    terms = _start(effects, fit, i, count)
    for _ in range(_ITERATIONS if has_floating_factor(fit, i) else 0):
        if not terms.value < math.inf:
            break
        factorise_bin(effects, fit, i, terms)
        gain = solve(fit.factors, size, plain_int(0), fit.gradient, fit.step)
        for k in range(size):
            fit.origin[k] = fit.values[first + k]
        ceiling, length = terms.value + _ROUNDING * (1.0 + abs(terms.value)), 1.0
        for _ in range(_HALVINGS):
            for k in range(size):
                _place(fit, first + k, fit.origin[k] - length * fit.step[k])
            terms = bin_terms_at(effects, fit, i, count)
            if terms.value <= ceiling or gain < _SETTLED:
                break
            length *= 0.5
        if length * gain < _SETTLED:
            break
    return terms


@inlined
def _start(effects: Effects, fit: BinFit, i: int, count: float) -> BinTerms:
    """At 1; or, where that predicts nothing for the data, as near to 1 as predicts them."""
    for factor in factors_in(fit, i):
        fit.values[factor] = 1.0
        if fit.precisions[factor] > 0:
            _place(fit, factor, 1.0)
    terms = bin_terms_at(effects, fit, i, count)
    variance = factor_variance(fit, i)
    if terms.value < math.inf or variance == 0:
        return terms
    pull = (count - terms.prediction) / variance
    for k, factor in enumerate(factors_in(fit, i)):
        if fit.precisions[factor] > 0:
            _place(fit, factor, 1.0 + pull * fit.slopes[k] / fit.precisions[factor])
    return bin_terms_at(effects, fit, i, count)


@inlined
def _place(fit: BinFit, factor: int, value: float) -> None:
    if fit.precisions[factor] > 0:
        bounds = fit.parameters.bounds
        fit.values[factor] = min(max(value, bounds[factor, 0]), bounds[factor, 1])


@kernel
def bin_terms_at(effects: Effects, fit: BinFit, i: int, count: float) -> BinTerms:
    """At `fit.values`. This also sets the gains, and the slope of the prediction in each factor."""
    for factor in factors_in(fit, i):
        for member in members_of(fit, factor):
            fit.gains[cell_of(effects, fit, member, i)] = 1.0
    prediction, constraints = fit.totals[i], 0.0
    for factor in factors_in(fit, i):
        constraints += _constraint(fit, factor)[0]
        for member in members_of(fit, factor):
            cell = cell_of(effects, fit, member, i)
            prediction += fit.yields[cell] * fit.gains[cell] * (fit.values[factor] - 1.0)
            fit.gains[cell] *= fit.values[factor]
    for k, factor in enumerate(factors_in(fit, i)):
        scaled = 0.0
        for member in members_of(fit, factor):
            cell = cell_of(effects, fit, member, i)
            scaled += fit.yields[cell] * fit.gains[cell]
        fit.slopes[k] = scaled / fit.values[factor]
    value, pull, weight = _data_terms(count, prediction, fit.variances[i])
    return BinTerms(value + constraints, pull, weight, prediction)


@inlined
def factor_variance(fit: BinFit, i: int) -> float:
    """What the factors' widths amount to in the prediction of the latest `bin_terms_at`."""
    variance = 0.0
    for k, factor in enumerate(factors_in(fit, i)):
        if fit.precisions[factor] > 0:
            variance += fit.slopes[k] ** 2 / fit.precisions[factor]
    return variance


@inlined
def information_weight(fit: BinFit, i: int, terms: BinTerms) -> float:
    fitted = max(terms.prediction + fit.variances[i] * terms.pull, _FEWEST_EXPECTED)
    return 1.0 / (fitted + fit.variances[i] + factor_variance(fit, i))


@kernel
def factorise_bin(effects: Effects, fit: BinFit, i: int, terms: BinTerms) -> None:
    """Set the gradient, and factorise the Hessian, of the factors that are free to move."""
    first, size = fit.parameters.factor_starts[i], len(factors_in(fit, i))
    for k in range(size):
        value, bounds = fit.values[first + k], fit.parameters.bounds[first + k]
        slope = _constraint(fit, first + k)[1] - terms.pull * fit.slopes[k]
        on_bound = value <= bounds[0] if slope > 0 else value >= bounds[1]
        fit.held[k] = on_bound or fit.precisions[first + k] == 0
        fit.gradient[k] = 0.0 if fit.held[k] else slope
    # The Hessian lacks its term from products of factors where that spoils its convexity.
    for pull in (terms.pull, 0.0):
        for k in range(size):
            for other in range(k + 1):
                element = terms.weight * fit.slopes[k] * fit.slopes[other]
                if other < k:
                    element -= pull * _shared_yield(effects, fit, i, first + k, first + other)
                fit.matrix[k, other] = 0.0 if fit.held[k] or fit.held[other] else element
            fit.matrix[k, k] += 1.0 if fit.held[k] else _constraint(fit, first + k)[2]
        if factorise(fit.matrix, size, plain_int(0), fit.factors):
            return


@inlined
def _shared_yield(effects: Effects, fit: BinFit, i: int, factor: int, other: int) -> float:
    """The second derivative of the prediction in two different factors."""
    samples, shared = fit.parameters.member_samples, 0.0
    for member in members_of(fit, factor):
        for second in members_of(fit, other):
            if samples[member] == samples[second]:
                cell = cell_of(effects, fit, member, i)
                shared += fit.yields[cell] * fit.gains[cell]
    return shared / (fit.values[factor] * fit.values[other])


@inlined
def _constraint(fit: BinFit, factor: int) -> tuple[float, float, float]:
    precision, value = fit.precisions[factor], fit.values[factor]
    if fit.parameters.counted[factor] and precision > 0:
        term, slope, hessian, _ = poisson_terms(1.0, value)
        return precision * term, precision * slope, precision * hessian
    return gaussian_terms(precision, value - 1.0)[:3]


@inlined
def _data_terms(count: float, prediction: float, variance: float) -> tuple[float, float, float]:
    """The Poisson term, once the prediction has floated under a Gaussian of this variance."""
    lowered = prediction - variance
    if count == 0:
        # The tools let a prediction fall below 0 in an empty bin, unless its yields float.
        if variance > 0 and lowered < 0:
            return prediction**2 / variance, -prediction / variance, 1.0 / variance
        return prediction + lowered, -1.0, 0.0
    fitted = prediction
    if variance > 0:
        root = math.sqrt(lowered * lowered + 4.0 * variance * count)
        fitted = (
            0.5 * (lowered + root) if lowered > 0 else 2.0 * variance * count / (root - lowered)
        )
    value, slope, hessian, _ = poisson_terms(count, fitted)
    return value + variance * slope * slope, -slope, hessian / (1.0 + variance * hessian)
