"""``Q = Σ (r² − s)/L`` plus the priors, and the derivatives of half of it.

``r² − s`` is the sum over all pairs of different events in a bin. Its mean is the square of the
mean residual, whatever the weights and however few the events.
"""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.jit import allocating_kernel, inlined, kernel
from mccover.compiled.lanes import WIDTH, aligned_zeros, lanes, load, store, total
from mccover.compiled.outer import OuterSum, clear, flush, new_outer_sum
from mccover.compiled.vectors import copy, fill
from mccover.likelihoods.priors import prior_terms
from mccover.model.chain import add_slopes
from mccover.model.coefficients import State
from mccover.model.constraints import Constraints
from mccover.model.curvature import add_curvature
from mccover.model.effects import Effects
from mccover.pairs.problem import Bins
from mccover.pairs.weighing import Weighing, bin_sums

# What is carried through the chain rule for each bin.
YIELD, GRADIENT, VARIANCE = range(3)


class Slopes(NamedTuple):
    """An axis of parameters includes the fixed ones."""

    gradient: Floats
    hessian: Floats
    information: Floats  # the part of the Hessian that is positive whatever the data
    bin_weights: Floats  # scale/L
    sheets: Floats  # (3, template, bin): T; the gradient in c; and c ṽ/L
    jacobians: Floats  # (3, bin, parameter): the same, in the parameters
    # Room.
    losses: Floats
    sheet: Floats
    weighted: Floats
    outer: OuterSum


def new_slopes(shape: tuple[int, ...], n_bins: int, size: int) -> Slopes:
    return Slopes(
        gradient=np.zeros(size),
        hessian=np.zeros((size, size)),
        information=np.zeros((size, size)),
        bin_weights=aligned_zeros(shape[1]),
        sheets=aligned_zeros(3, *shape),
        jacobians=np.zeros((3, n_bins, size)),
        losses=aligned_zeros(*shape),
        sheet=aligned_zeros(*shape),
        weighted=np.zeros((n_bins, size)),
        outer=new_outer_sum(size),
    )


@kernel
def objective(bins: Bins, constraints: Constraints, state: State, weighing: Weighing) -> float:
    """Q at the state's parameters."""
    pairs = lanes(0.0)
    for i in range(0, len(bins.data), WIDTH):
        residual, squares, weight = bin_sums(bins, state.coefficients, weighing, i)
        pairs += (residual * residual - squares) * weight
    value = weighing.scale[0] * total(pairs)
    for a in range(len(bins.aux)):
        value += prior_terms(constraints, a, state.parameters[a], bins.aux[a])[0]
    return value


@allocating_kernel
def differentiate(
    bins: Bins,
    constraints: Constraints,
    effects: Effects,
    state: State,
    weighing: Weighing,
    slopes: Slopes,
) -> None:
    _fill_sheets(bins, state.coefficients, weighing, slopes)
    samples, outer, jacobians = range(len(effects.sample_bins)), slopes.outer, slopes.jacobians
    for kind in range(len(jacobians)):
        fill(jacobians[kind].reshape(-1), 0.0)
        copy(slopes.sheets[kind].reshape(-1), slopes.sheet.reshape(-1))
        for sample in samples:
            add_slopes(effects, state, bins.templates, sample, slopes.sheet, jacobians[kind])
    clear(outer)
    copy(slopes.sheets[GRADIENT].reshape(-1), slopes.sheet.reshape(-1))
    for sample in samples:
        add_curvature(effects, state, bins.templates, sample, slopes.sheet, slopes.losses, outer)
    flush(outer)

    size = len(slopes.gradient)
    fill(slopes.gradient, 0.0)
    for i in range(len(bins.filled)):
        for a in range(size):
            slopes.gradient[a] += jacobians[GRADIENT, i, a]
            slopes.weighted[i, a] = slopes.bin_weights[i] * jacobians[YIELD, i, a]
    np.dot(slopes.weighted.T, jacobians[YIELD], slopes.information)
    crossed = np.dot(jacobians[GRADIENT].T, jacobians[VARIANCE], outer.product)
    for a in range(size):
        for b in range(size):
            rest = outer.half[a, b] + outer.half[b, a] - 2.0 * (crossed[a, b] + crossed[b, a])
            slopes.hessian[a, b] = slopes.information[a, b] + rest
    _add_priors(bins, constraints, state, slopes)


@inlined
def _fill_sheets(bins: Bins, coefficients: Floats, weighing: Weighing, slopes: Slopes) -> None:
    for i in range(0, len(bins.data), WIDTH):
        residual, squares, weight = bin_sums(bins, coefficients, weighing, i)
        pairs, scaled = (residual * residual - squares) * weight, weighing.scale[0] * weight
        store(slopes.bin_weights, i, scaled)
        for j in range(len(coefficients)):
            c, template = load(coefficients[j], i), load(weighing.templates[j], i)
            smooth = load(weighing.smooth_variances[j], i)
            loss = scaled * (load(weighing.variances[j], i) + pairs * smooth)
            store(slopes.losses[j], i, loss)
            store(slopes.sheets[YIELD, j], i, template)
            store(slopes.sheets[GRADIENT, j], i, 0.0 - scaled * template * residual - c * loss)
            store(slopes.sheets[VARIANCE, j], i, c * smooth * weight)


@inlined
def _add_priors(bins: Bins, constraints: Constraints, state: State, slopes: Slopes) -> None:
    for a in range(len(bins.aux)):
        _, slope, bend, information = prior_terms(constraints, a, state.parameters[a], bins.aux[a])
        slopes.gradient[a] += slope
        slopes.hessian[a, a] += bend
        slopes.information[a, a] += information
        if slopes.information[a, a] == 0:  # no MC event depends on it, so it may stay where it is
            slopes.information[a, a] = slopes.hessian[a, a] = 1.0
