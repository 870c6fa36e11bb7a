"""The score along the profile, its variance, and what tells how far to trust them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mccover.arrays import Flags, Floats, quotient
from mccover.linalg import common_axes, diagonal, weighted_gram
from mccover.model.constraints import Terms
from mccover.model.linearisation import combined
from mccover.newton import inverse_of_free, tangent_of
from mccover.objectives.pairs.point import PairPoint

_ENOUGH_TERMS = 30.0  # from so many effective terms on, their squares alone give the variance
_DENSE = 200.0  # with more effective events a bin, the model needs less and less help from them
_NO_EVENTS = 0.1  # of the information: with less variance, the bins predict next to nothing
_LEAST_VARIANCE = 1e-4  # of the information: a bin that predicts nothing has no variance at all
_FAR = 2.0  # in errors
_MOST_LEVERAGE = 0.95
LEAST_REST = 0.02  # of the variance: the part that is not the MC's is a noisy difference
# One count of mean n moves in steps of 1/√n σ, which can cost χ²₁ 0.24/√n of its coverage: 0.02
# at this n. Several bins blur each other's steps.
_ENOUGH_EVENTS = 150.0
_BAD_FIT = 1e-6  # a p-value


class Measures(NamedTuple):
    """The pair test at one point of each toy's profile. The statistic is NaN off a minimum."""

    statistic: Floats  # to be compared with χ²₁
    pull: Floats  # the score over its error: positive where the estimate lies above this point
    sigma: Floats  # the error of the POI, were the profile a parabola
    strength: Floats  # the profile's curvature, over what MC noise alone could make it
    noise: Floats  # the share of the information that is MC noise
    reach: Floats  # the change in the POI over which the MC noise in the residuals doubles
    events: Floats  # the effective number of events in the score
    bins: Floats  # and of bins
    chi2: Floats
    ndof: Floats  # at the best fit

    @property
    def has_few_events(self) -> Flags:
        """Whether toys must take the place of χ²₁, if this is the estimate."""
        return self.events * self.bins < _ENOUGH_EVENTS

    @property
    def misses_the_data(self) -> Flags:
        """Whether no value of the parameters describes the data, if this is the estimate."""
        chance = special.chdtrc(np.maximum(self.ndof, 1), np.maximum(self.chi2, 0))
        return (self.ndof > 0) & (chance < _BAD_FIT)


class Scores:
    """The score at a conditional minimum, along any direction of the parameters that are tested.

    docs/pairs.md has the formulas.

    Attributes:
        hessian: Of half of Q, with the constraints.
        tangents: (toy, tested parameter, parameter): how the minimum follows each of them.
    """

    def __init__(
        self, point: PairPoint, constraints: Terms, folds_scatter: bool, tested: Flags
    ) -> None:
        self._point, self._constraints, self._folds_scatter = point, constraints, folds_scatter
        self.hessian, information = point.hessian.copy(), point.information.copy()
        diagonal(self.hessian)[:] += constraints.second_derivative
        diagonal(information)[:] += constraints.information
        held = tested | (diagonal(information) == 0)
        tangents = [tangent_of(self.hessian, held, k) for k in np.flatnonzero(tested).tolist()]
        self.tangents = np.stack(tangents, axis=1)
        self._covariance = inverse_of_free(information, held)  # of the nuisances
        self._leverages = _leverages(point, self._covariance)
        self._shares = point.weighing.smooth_variances * point.inverse[:, None]

    def joint_statistic(self) -> Floats:
        """The statistic of all tested parameters, to compare with χ² for as many.

        It is the sum of the statistics along directions whose scores are uncorrelated. These also
        diagonalise the curvature, so that a direction which is all noise is one of them.
        """
        point, tangents = self._point, self.tangents
        slopes = np.stack([self._slope(one)[0] for one in tangents.swapaxes(0, 1)], axis=2)
        weights = point.bin_weights * np.maximum(point.squares * point.bin_weights, _LEAST_VARIANCE)
        variance = weighted_gram(slopes, weights)
        variance += weighted_gram(tangents.mT, self._constraints.information)
        directions = common_axes(variance, tangents @ self.hessian @ tangents.mT) @ tangents
        return np.sum([self.along(one).statistic for one in directions.swapaxes(0, 1)], axis=0)

    def along(self, tangent: Floats) -> Measures:
        """The measures along one combination of the `tangents`: (toy, parameter)."""
        point, constraints, shares = self._point, self._constraints, self._shares
        model, weighing, prediction = point.model, point.weighing, point.prediction
        weight, (slope, tilt, change) = point.bin_weights, self._slope(tangent)
        untilted = prediction.like(change - tilt[:, None] * prediction.sheet)
        smooth = tilt**2 * weighing.base + combined(untilted.squares, weighing.smooth_variances)
        if point.folds is None:
            of_mc = combined(untilted.squares, weighing.variances)
        else:
            in_folds = combined(untilted.sheet[:, None], point.folds)
            of_mc = np.sum(in_folds**2, axis=1)
        spurious, shape = weight * (tilt**2 * weighing.data_squares + of_mc), weight * slope**2
        real = np.sum(shape - spurious - weight * smooth * point.pairs, axis=1)

        # The third and fourth cumulants of the residual, over its variance.
        events_squared = prediction.squares * point.bins.weights * shares
        skew = weighing.base * point.inverse - combined(prediction.charges, events_squared)
        kurtosis = weighing.base * point.inverse + combined(
            prediction.squares, point.bins.weights * events_squared
        )
        # s, less what it owes to the residual: with exact templates, that leaves the prediction.
        by_bin = weight * shape * np.maximum(point.squares - skew * point.residual, 0.0)
        terms = np.vecmat(tangent, point.gradients)
        observed = np.vecdot(terms, terms / (1 - self._leverages))
        modelled, total_shape = by_bin.sum(axis=1), shape.sum(axis=1)
        of_constraints = np.vecdot(tangent**2, constraints.information)

        n_bins = quotient(total_shape**2, np.vecdot(shape, shape), np.inf)
        fourth = np.vecdot(by_bin, weight * shape * kurtosis)
        events = quotient((modelled + of_constraints) ** 2, fourth, np.inf)
        # However much the constraints add, the next event would change everything there.
        events[modelled < _NO_EVENTS * total_shape] = 0.0
        if point.folds is not None:
            # The tilt was that of a smooth picture of the folds, and may have left some noise.
            left = np.sum(in_folds * point.deviations, axis=1) - tilt * weighing.data_squares
            modelled += np.vecdot(weight * left, weight * left)
        score = terms.sum(axis=1) + np.vecdot(tangent, constraints.gradient)
        # Far from the estimate the terms hold the discrepancy itself, which is no variance.
        excess = np.maximum(score**2 - _FAR**2 * (modelled + of_constraints), 0.0) / n_bins
        observed = np.maximum(observed - excess, np.minimum(observed, modelled))
        variance = _blended(modelled, observed, n_bins, events)
        variance += of_constraints + _LEAST_VARIANCE * total_shape
        if point.folds is None and model.variations and model.variations.layout.may_be_shifted:
            # Between shifted histograms each bin is less noisy, but a broad shape is not.
            averaged = combined(
                prediction.scales**2 - prediction.squares, weighing.smooth_variances
            )
            variance += np.maximum(
                np.vecdot(weight * (shape - spurious), np.maximum(averaged, 0)), 0
            )
        if point.folds is not None and self._folds_scatter:
            variance = _across_bins(score, variance, point.deviations * (weight * slope)[:, None])
        curvature = np.vecdot(tangent, np.matvec(self.hessian, tangent))
        noise_squares = np.vecdot(spurious, spurious)
        strength = quotient(real + of_constraints, 2 * np.sqrt(noise_squares), np.inf)
        # The score also vanishes at the profile's maximum. The curvature tells that from a minimum.
        statistic = quotient(score**2, variance) + np.minimum(strength, 0.0) ** 2
        return Measures(
            statistic=np.where(np.isnan(curvature), np.nan, statistic),
            pull=quotient(-score, np.sqrt(variance)),
            sigma=np.sqrt(np.maximum(variance, curvature)) / np.abs(curvature),
            strength=strength,
            noise=quotient(spurious.sum(axis=1), total_shape + of_constraints),
            reach=np.sqrt(quotient(spurious.sum(axis=1), noise_squares, np.inf)),
            events=events,
            bins=n_bins,
            chi2=point.bins.n_filled + point.pairs.sum(axis=1) + constraints.value.sum(axis=1),
            ndof=point.bins.n_filled - np.sum(constraints.information == 0, axis=1),
        )

    def mean_pull(self, tangent: Floats) -> Floats:
        """What the pull is on average at the truth, since a curved model biases the nuisances' fit.

        A profile likelihood has the same bias. It cancels between the two sides of an interval, but
        not in a limit.
        """
        point, slope = self._point, self._slope(tangent)[0]
        curvature = point.at.prediction_curvature(point.bin_weights * slope)
        information = np.vecdot(point.bin_weights, slope**2)
        information += np.vecdot(tangent**2, self._constraints.information)
        return -np.sum(self._covariance * curvature, axis=(1, 2)) / (2 * np.sqrt(information))

    def _slope(self, tangent: Floats) -> tuple[Floats, Floats, Floats]:
        """X in each bin; the share of the residual that is noise of X; and the change of c."""
        point, prediction = self._point, self._point.prediction
        change = point.at.change(tangent)
        tilt = combined(prediction.products(prediction.like(change)), self._shares)
        return np.vecmat(tangent, point.jacobian) + tilt * point.residual, tilt, change


def _across_bins(score: Floats, variance: Floats, terms: Floats) -> Floats:
    """Let the folds tell the MC's part of the variance, correlations between bins included.

    `terms` is (toy, fold, bin). They are few, so the variance grows by what makes the score over
    its error Gaussian, where it would follow Student's t with Welch's degrees of freedom.
    """
    in_bins, whole = np.sum(terms**2, axis=(1, 2)), np.sum(terms.sum(axis=2) ** 2, axis=1)
    variance = np.maximum(variance - in_bins, LEAST_REST * variance) + whole
    freedom = (terms.shape[1] - 1) * quotient(variance, whole, np.inf) ** 2
    t = np.clip(np.abs(score) / np.sqrt(variance), 1e-3, 30.0)
    return variance * (t / special.ndtri(special.stdtr(np.minimum(freedom, 1e6), -t))) ** 2


def _leverages(point: PairPoint, covariance: Floats) -> Floats:
    """How much of each bin's fluctuation the fit of the nuisances takes up."""
    variances = np.sum(point.jacobian * (covariance @ point.jacobian), axis=1)
    return np.clip(np.nan_to_num(point.bin_weights * variances), 0.0, _MOST_LEVERAGE)


def _blended(modelled: Floats, observed: Floats, n_bins: Floats, events: Floats) -> Floats:
    """The squares of the terms are right for any weights, but noisy where they are few.

    That noise costs as much coverage as a variance that is short by one term, as in Student's t.
    """
    terms = 1 / (1 / n_bins + 1 / events)
    share = np.minimum(terms / _ENOUGH_TERMS, 1.0) * np.fmin(_DENSE * n_bins / events, 1.0)
    return (1 - share) * modelled + share * (1 + share / np.maximum(terms, 1.0)) * observed
