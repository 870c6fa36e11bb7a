"""The score along the profile, its variance, and what tells how far to trust them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mccover.arrays import Flags, Floats, quotient
from mccover.linalg import diagonal, inverse_positive
from mccover.model.constraints import Terms
from mccover.model.linearisation import combined
from mccover.newton import decoupled, tangent_of
from mccover.objectives.pairs.point import PairPoint

_ENOUGH_TERMS = 30.0  # from so many effective terms on, their squares alone give the variance
_DENSE = 200.0  # with more effective events a bin, the model needs less and less help from them
_NO_EVENTS = 0.1  # of the information: with less variance, the bins predict next to nothing
_LEAST_VARIANCE = 1e-4  # of the information: a bin that predicts nothing has no variance at all
_MOST_LEVERAGE = 0.95
# One count of mean n moves in steps of 1/√n σ, which can cost χ²₁ 0.24/√n of its coverage: 0.02
# at this n. Several bins blur each other's steps.
_ENOUGH_EVENTS = 150.0
_BAD_FIT = 1e-6  # a p-value


class Measures(NamedTuple):
    """Of one point of each toy's profile. The statistic is NaN where that is no minimum."""

    statistic: Floats  # to be compared with χ²₁
    pull: Floats  # the score over its error: positive where the estimate lies above this point
    sigma: Floats  # the error of the POI, were the profile a parabola
    strength: Floats  # the profile's curvature, over what MC noise alone could make it
    reach: Floats  # the change in the POI over which the MC noise in the residuals doubles
    events: Floats  # the effective number of events in the score
    bins: Floats  # and of bins
    chi2: Floats
    ndof: Floats  # at the best fit

    @property
    def has_few_events(self) -> Flags:
        """At the estimate: whether toys must take the place of χ²₁."""
        return self.events * self.bins < _ENOUGH_EVENTS

    @property
    def misses_the_data(self) -> Flags:
        """At the estimate: whether no value of the parameters describes the data."""
        chance = special.chdtrc(np.maximum(self.ndof, 1), np.maximum(self.chi2, 0))
        return (self.ndof > 0) & (chance < _BAD_FIT)


def measure(point: PairPoint, constraints: Terms) -> Measures:
    """docs/pairs.md has the formulas."""
    model, weighing, c, shares = point.model, point.weighing, point.coefficients, point.noise_shares
    hessian, information = point.hessian.copy(), point.information.copy()
    diagonal(hessian)[:] += constraints.second_derivative
    diagonal(information)[:] += constraints.information
    held = model.is_poi | (diagonal(information) == 0)
    tangent = tangent_of(hessian, held, model.poi_index)
    change = model.noisy_part(point.at.change(tangent))

    # `tilt` is the part of the residual that is noise of the shape.
    tilt, weight = combined(change, shares), point.bin_weights
    slope = np.vecmat(tangent, point.jacobian) + tilt * point.residual
    untilted = (change - tilt[:, None] * c) ** 2
    spurious = weight * (tilt**2 * weighing.data_squares + combined(untilted, weighing.variances))
    smooth = tilt**2 * weighing.base + combined(untilted, weighing.smooth_variances)
    shape = weight * slope**2
    real = np.sum(shape - spurious - weight * smooth * point.pairs, axis=1)

    event, of_data = c * point.bins.weights, weighing.base * point.inverse
    skew = of_data - combined(c, event * shares)
    kurtosis = of_data + combined(c, event * event * shares)
    # s, less what it owes to the residual: with exact templates, that leaves the prediction.
    by_bin = weight * shape * np.maximum(point.squares - skew * point.residual, 0.0)
    terms = np.vecmat(tangent, point.gradients)
    observed = np.vecdot(terms, terms / (1 - _leverages(point, information, held)))
    modelled, total_shape = by_bin.sum(axis=1), shape.sum(axis=1)
    of_constraints = np.vecdot(tangent**2, constraints.information)

    n_bins = quotient(total_shape**2, np.vecdot(shape, shape), np.inf)
    fourth = np.vecdot(by_bin, weight * shape * kurtosis)
    events = quotient((modelled + of_constraints) ** 2, fourth, np.inf)
    # However much the constraints add, the next event would change everything there.
    events[modelled < _NO_EVENTS * total_shape] = 0.0
    variance = _blended(modelled, observed, n_bins, events)
    variance += of_constraints + _LEAST_VARIANCE * total_shape

    score = terms.sum(axis=1) + np.vecdot(tangent, constraints.gradient)
    curvature = np.vecdot(tangent, np.matvec(hessian, tangent))
    noise_squares = np.vecdot(spurious, spurious)
    strength = quotient(real + of_constraints, 2 * np.sqrt(noise_squares), np.inf)
    # The score also vanishes at the profile's maximum. The curvature tells that from a minimum.
    statistic = quotient(score**2, variance) + np.minimum(strength, 0.0) ** 2
    return Measures(
        statistic=np.where(np.isnan(curvature), np.nan, statistic),
        pull=quotient(-score, np.sqrt(variance)),
        sigma=np.sqrt(np.maximum(variance, curvature)) / np.abs(curvature),
        strength=strength,
        reach=np.sqrt(quotient(spurious.sum(axis=1), noise_squares, np.inf)),
        events=events,
        bins=n_bins,
        chi2=point.bins.n_filled + point.pairs.sum(axis=1) + constraints.value.sum(axis=1),
        ndof=point.bins.n_filled - np.sum(constraints.information == 0, axis=1),
    )


def _leverages(point: PairPoint, information: Floats, held: Flags) -> Floats:
    """How much of each bin's fluctuation the fit of the nuisances takes up."""
    jacobian = point.jacobian * ~held[:, :, None]
    variances = np.sum(
        jacobian * (inverse_positive(decoupled(information, held)) @ jacobian), axis=1
    )
    return np.clip(np.nan_to_num(point.bin_weights * variances), 0.0, _MOST_LEVERAGE)


def _blended(modelled: Floats, observed: Floats, n_bins: Floats, events: Floats) -> Floats:
    """The squares of the terms are right for any weights, but noisy where they are few.

    That noise costs as much coverage as a variance that is short by one term, as in Student's t.
    """
    terms = 1 / (1 / n_bins + 1 / events)
    share = np.minimum(terms / _ENOUGH_TERMS, 1.0) * np.fmin(_DENSE * n_bins / events, 1.0)
    return (1 - share) * modelled + share * (1 + share / np.maximum(terms, 1.0)) * observed
