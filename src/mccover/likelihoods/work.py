"""What the general kernels need beyond the experiment: the model, and room to work in."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.compiled.elimination import Factors, new_factors
from mccover.compiled.lanes import aligned_zeros, padded
from mccover.compiled.outer import OuterSum, new_outer_sum
from mccover.model.base import Model
from mccover.model.coefficients import State, new_state
from mccover.model.constraints import Constraints
from mccover.model.effects import Effects
from mccover.model.native import BinParameters


class Work(NamedTuple):
    effects: Effects
    constraints: Constraints
    state: State
    # The derivatives in the coefficients. `likelihoods.terms` gives their form.
    pulls: Floats
    weights: Floats
    gradients: Floats  # this and the next two are sheets
    slopes: Floats
    losses: Floats
    # The derivatives in the parameters, the fixed ones included.
    gradient: Floats  # one row
    jacobian: Floats  # (bin, parameter)
    curvature: OuterSum


class BinFit(NamedTuple):
    """The native likelihood's parameters, and room to fit those of one bin."""

    parameters: BinParameters
    # For each bin: the prediction with all factors at 1, and the variance of the yields that float.
    totals: Floats
    variances: Floats
    decisive: Floats  # (bin, 2): the sum of weights and of their squares that Combine's rule sees
    sample_slopes: Floats  # (bin, parameter): of the yields of the sample at hand
    # For each cell.
    yields: Floats
    gains: Floats  # the product of its factors
    counts: Floats  # under Combine's rule: the count of its factor, or 0; NaN under no rule
    errors: Floats  # the variance of its shift, before the coefficient
    # For each factor.
    values: Floats
    precisions: Floats  # 0 where it stays at 1
    couplings: Floats  # (factor, parameter): the mixed second derivatives
    # For each factor of the bin at hand.
    slopes: Floats  # of the prediction
    gradient: Floats
    step: Floats
    origin: Floats
    held: Flags
    matrix: Floats
    factors: Factors


def new_work(model: Model) -> Work:
    effects, constraints = model.effects, model.constraints
    sheet = model.n_templates, padded(model.n_bins)
    state = new_state(effects, model.n_parameters, *sheet)
    size = len(state.parameters)
    return Work(
        effects=effects,
        constraints=constraints,
        state=state,
        pulls=aligned_zeros(sheet[1]),
        weights=aligned_zeros(sheet[1]),
        gradients=aligned_zeros(*sheet),
        slopes=aligned_zeros(*sheet),
        losses=aligned_zeros(*sheet),
        gradient=np.zeros((1, size)),
        jacobian=np.zeros((model.n_bins, size)),
        curvature=new_outer_sum(size),
    )


def new_bin_fit(parameters: BinParameters, work: Work) -> BinFit:
    n_bins, size = work.jacobian.shape
    count, most = len(parameters.counted), int(np.diff(parameters.factor_starts).max())
    n_cells = len(work.state.stretches)
    totals, variances = np.zeros((2, n_bins))
    yields, gains = np.ones((2, n_cells))
    slopes, gradient, step, origin = np.zeros((4, most))
    return BinFit(
        parameters=parameters,
        totals=totals,
        variances=variances,
        sample_slopes=np.zeros((n_bins, size)),
        decisive=np.zeros((n_bins, 2)),
        yields=yields,
        counts=np.full(n_cells, np.nan),
        errors=np.zeros(n_cells),
        gains=gains,
        values=np.ones(count),
        precisions=np.zeros(count),
        couplings=np.zeros((count, size)),
        slopes=slopes,
        gradient=gradient,
        step=step,
        origin=origin,
        held=np.zeros(most, dtype=bool),
        matrix=np.zeros((most, most)),
        factors=new_factors(most),
    )
