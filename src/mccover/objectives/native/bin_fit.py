"""The fit of a tool's factors γ within each bin.

A bin's groups have the yields Y, and its prediction is ``F = Σ gain × Y``, where a group's *gain*
is the product of its factors. Yields that float under a Gaussian constraint have a closed form:
they add a variance q to the data's term, and an offset to F where that constraint has moved. Every
array leads with the bins of all toys.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, quotient, rows_of
from mccover.linalg import diagonal, solve_positive
from mccover.model.constraints import poisson_terms
from mccover.newton import Evaluation, Function, minimise

_SETTLED = 1e-16  # of −2 ln L: the start needs no further step
_TOLERANCE = 1e-11  # one more step then leaves only rounding
_FEWEST_EXPECTED = 1e-3  # keeps the information of an empty bin finite


class Bins(NamedTuple):
    """The problem in each bin."""

    data: Floats
    variance: Floats  # q
    offset: Floats
    yields: Floats  # (bin, group)
    precisions: Floats  # (bin, factor); 0 where a factor stays at 1
    centres: Floats  # (bin, factor): where each constraint peaks; above 0 where it is counted
    counted: Flags  # (bin, factor)
    bounds: Floats  # (bin, factor, 2)
    acts: Flags  # (bin, factor, group)

    @property
    def curvatures(self) -> Floats:
        """The curvature of each constraint, at its peak."""
        return self.precisions / np.where(self.counted, self.centres, 1.0)

    def within_bounds(self, factors: Floats) -> Floats:
        return np.where(self.precisions > 0, np.clip(factors, *self.bounds.transpose(2, 0, 1)), 1.0)


class BinState:
    """The bins at given factors.

    Attributes:
        value: −2 ln L.
        pull: u, minus the derivative of half of it in F.
        weight: w, the second derivative.
        slopes: ∂F/∂γ.
        gradient: Of half the value, in γ.
    """

    def __init__(self, bins: Bins, factors: Floats) -> None:
        self.bins, self.factors = bins, factors
        self.gains = np.where(bins.acts, factors[:, :, None], 1.0).prod(axis=1)
        self._scaled = self.gains * bins.yields
        self.prediction = self._scaled.sum(axis=1) + bins.offset
        self.slopes = (bins.acts * self._scaled[:, None]).sum(axis=2) / factors
        value, self.pull, self.weight = data_terms(bins.data, self.prediction, bins.variance)

        moved, stiffness = factors - bins.centres, np.ones(1)
        penalty, slope = moved * moved, moved
        if (counted := bins.counted).any():
            counts = np.where(counted, bins.centres, factors)  # in units of the nominal count
            penalty = np.where(counted, 2 * (moved - counts * np.log1p(moved / counts)), penalty)
            slope = np.where(counted, moved / factors, slope)
            stiffness = np.where(counted, counts * factors**-2.0, 1.0)
        self.value = value + (bins.precisions * penalty).sum(axis=1)
        self._stiffness, self._idle = bins.precisions * stiffness, bins.precisions == 0
        self.gradient = (bins.precisions * slope - self.pull[:, None] * self.slopes) * ~self._idle

    @cached_property
    def held(self) -> Flags:
        """The factors that stay at 1, or are pressed against a bound."""
        low, high = self.bins.bounds[..., 0], self.bins.bounds[..., 1]
        return self._idle | np.where(self.gradient > 0, self.factors <= low, self.factors >= high)

    @property
    def factor_variance(self) -> Floats:
        """What the factors' widths amount to in F."""
        return quotient(self.slopes**2, self.bins.curvatures).sum(axis=1)

    @property
    def information_weight(self) -> Floats:
        fitted = np.maximum(self.prediction + self.bins.variance * self.pull, _FEWEST_EXPECTED)
        return 1 / (fitted + self.bins.variance + self.factor_variance)

    def hessian(self, held: Flags, information: bool = False) -> Floats:
        """The Hessian in γ. The `information` lacks products of factors, and is positive."""
        slopes = self.slopes * ~held
        hessian = self.weight[:, None, None] * slopes[:, None] * slopes[:, :, None]
        if not information and held.shape[1] > 1:
            shares = self.bins.acts * (~held / self.factors)[:, :, None]
            shared = (shares * self._scaled[:, None]) @ shares.mT
            diagonal(shared)[:] = 0.0
            hessian -= self.pull[:, None, None] * shared
        diagonal(hessian)[:] += np.where(held, 1.0, self._stiffness)
        return hessian

    def profiled_curvature(self, directions: Floats) -> Floats:
        """The second derivatives in the features, less what the factors absorb by moving.

        `directions` are the gains, then those of q and the offset, if any: (bin, feature).
        """
        weighted = self.weight[:, None] * directions
        mixed = self.slopes[:, :, None] * weighted[:, None]
        by_gain = self.bins.acts * self.gains[:, None] / self.factors[:, :, None]
        mixed[:, :, : by_gain.shape[2]] -= self.pull[:, None, None] * by_gain
        mixed *= ~self.held[:, :, None]
        if mixed.shape[1] == 1:
            absorbed = mixed.mT * (mixed / self.hessian(self.held))
        else:
            absorbed = mixed.mT @ solve_positive(self.hessian(self.held), mixed)
        return directions[:, :, None] * weighted[:, None] - absorbed


def fit_bins(bins: Bins) -> BinState:
    """The bins at their best factors."""
    centres = bins.within_bounds(bins.centres)
    state = BinState(bins, centres)
    if not bins.precisions.any():
        return state
    # This start is exact where a bin has one factor, and near it where it has several.
    variance = bins.variance + state.factor_variance
    gaussian = data_terms(bins.data, state.prediction, variance)[1]
    counted = quotient(bins.data - state.prediction, state.prediction + variance)
    pulls = np.where(
        bins.counted & (state.prediction > 0)[:, None], counted[:, None], gaussian[:, None]
    )
    start = bins.within_bounds(centres + quotient(pulls * state.slopes, bins.curvatures))
    state = BinState(bins, start)

    gains = quotient((state.gradient * ~state.held) ** 2, bins.precisions).sum(axis=1)
    unsettled = np.flatnonzero(~(gains < _SETTLED) | np.isinf(state.value))
    if not unsettled.size:
        return state
    start[np.isinf(state.value)] = 1.0
    bounds = np.where(bins.precisions[unsettled, :, None] > 0, bins.bounds[unsettled], [0, np.inf])
    free = np.zeros(start.shape[1], dtype=bool)
    found = minimise(_Factors(bins), unsettled, start[unsettled], free, bounds, _TOLERANCE)
    start[unsettled] = found.parameters
    return BinState(bins, start)


class _Factors(Function):
    def __init__(self, bins: Bins) -> None:
        self._bins = bins

    def evaluate(self, toys: Ints, parameters: Floats, information: bool = False) -> Evaluation:
        state = BinState(rows_of(self._bins, toys), parameters)
        hessian = state.hessian(state.bins.precisions == 0, information)
        return Evaluation(state.value, state.gradient, hessian)


def data_terms(data: Floats, prediction: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """The Poisson term once the prediction has floated under a Gaussian: −2 ln L, u and w."""
    fitted, lowered = prediction, prediction - variance
    if variance.any():
        root = np.sqrt(lowered * lowered + 4 * variance * data)
        floated = np.where(
            lowered > 0, (lowered + root) / 2, 2 * variance * data / (root - lowered)
        )
        fitted = np.where(variance > 0, floated, prediction)
    value, slope, hessian, _ = poisson_terms(data, fitted)
    value, pull = value + variance * slope * slope, -slope
    weight = hessian / (1 + variance * hessian)
    if not (empty := data == 0).any():
        return value, pull, weight
    # The tools let a prediction fall below 0 in an empty bin, unless its yields float.
    at_zero = (variance > 0) & (lowered < 0)
    return (
        np.where(empty, np.where(at_zero, prediction**2 / variance, prediction + lowered), value),
        np.where(empty, np.where(at_zero, -prediction / variance, -1.0), pull),
        np.where(empty, np.where(at_zero, 1 / variance, 0.0), weight),
    )
