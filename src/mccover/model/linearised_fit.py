"""The least-squares algebra of the POI: what shape measures it, and how much of that is noise.

Every array has a leading axis of toys. No matrix has two bin axes.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mccover.arrays import Floats, quotient
from mccover.linalg import inverse_positive, solve_positive, weighted_gram
from mccover.model.base import Model
from mccover.model.batch import ToyBatch
from mccover.model.linearisation import Linearisation, combined
from mccover.model.noise.covariance import Noise

LOW_COUNT = 10  # below this many events in a bin, Gaussian approximations are not trusted
_NO_EVENTS = 1e-7  # a prediction that only the floors of clipped samples keep from 0
# The cached properties that a changed fit takes over, since they are costly in a large model.
_FREE_OF_WEIGHTS = ("jacobian", "expected")
_FREE_OF_NOISE = ("jacobian", "information", "covariance", "poi_covariance", "noise_weights")


@dataclass(frozen=True, eq=False)
class LinearisedFit:
    """A weighted linear fit of the toys' templates to their data."""

    toys: ToyBatch
    weights: Floats  # w: (toy, bin)
    linearisation: Linearisation

    @property
    def model(self) -> Model:
        return self.toys.model

    @cached_property
    def jacobian(self) -> Floats:
        """``J = ∂f/∂p``."""
        return self.linearisation.jacobian(self.toys.templates)

    @cached_property
    def expected(self) -> Floats:
        """The expected counts at the point of the linearisation."""
        return combined(self.linearisation.coefficients, self.toys.templates)

    @cached_property
    def information(self) -> Floats:
        """``J W Jᵀ`` plus the constraints."""
        of_bins = weighted_gram(self.jacobian.mT, self.weights)
        return of_bins + np.diag(self.model.constraint_precision)

    @property
    def poi_information(self) -> Floats:
        """The POI's diagonal element."""
        return self.information[:, self.model.poi_index, self.model.poi_index]

    @cached_property
    def covariance(self) -> Floats:
        """``C``; NaN for a toy whose parameters are degenerate."""
        return inverse_positive(self.information)

    @cached_property
    def poi_covariance(self) -> Floats:
        """The POI's row of C, which costs far less than all of it."""
        return solve_positive(self.information, self.model.poi_axis[None, :, None])[:, :, 0]

    @property
    def sigma(self) -> Floats:
        """The Hessian error of the POI."""
        return np.sqrt(self.poi_covariance[:, self.model.poi_index])

    @property
    def curvature(self) -> Floats:
        """``Ŝ``, the inverse variance of the POI."""
        return 1 / self.poi_covariance[:, self.model.poi_index]

    @cached_property
    def parameters(self) -> Floats:
        """The best fit."""
        toys, point = self.toys, self.linearisation.point
        pull = np.matvec(self.jacobian, self.weights * (toys.data - self.expected))
        pull += self.model.constraint_precision * (toys.aux - point)
        return point + solve_positive(self.information, pull[:, :, None])[:, :, 0]

    @property
    def coefficients(self) -> Floats:
        """The coefficients at the best fit."""
        return self.linearisation.coefficients + self.linearisation.change(
            self.parameters - self.linearisation.point
        )

    @cached_property
    def prediction(self) -> Floats:
        """The expected counts at the best fit."""
        return self.expected + np.vecmat(self.parameters - self.linearisation.point, self.jacobian)

    @property
    def tangent(self) -> Floats:
        """How the parameters follow the POI while the nuisances are profiled."""
        return self.poi_covariance * self.curvature[:, None]

    @cached_property
    def direction(self) -> Floats:
        """``a``: how the coefficients follow the POI while the nuisances are profiled."""
        return self.linearisation.change(self.tangent)

    @cached_property
    def shape(self) -> Floats:
        """``e = aᵀ T``: the change of the prediction that only the POI can make."""
        return combined(self.direction, self.toys.templates)

    @cached_property
    def shape_variance(self) -> Floats:
        """The MC variance of `shape` in each bin."""
        return self.toys.noise.variance_of(self.direction)

    @cached_property
    def noise_weights(self) -> Floats:
        """``w (1 − h)``, with ``h`` the leverage of the bin in the nuisance-only fit."""
        full_fit = np.sum(self.jacobian * (self.covariance @ self.jacobian), axis=1)
        leverage = self.weights * (full_fit - self.shape**2 / self.curvature[:, None])
        weights: Floats = self.weights * (1 - leverage)
        return weights

    @cached_property
    def noise_curvature(self) -> Floats:
        """``B``: what MC fluctuations add to `curvature` on average."""
        added: Floats = np.sum(self.noise_weights * self.shape_variance, axis=1)
        return added

    @property
    def sigma_infinite_mc(self) -> Floats:
        """The error that exact templates would give."""
        return sigma_of_curvature(self.curvature - self.noise_curvature)

    @cached_property
    def nominal_variance(self) -> Floats:
        """The MC variance of the total prediction, at the point of the linearisation."""
        return self.toys.noise.variance_of(self.linearisation.coefficients)

    @cached_property
    def lite(self) -> "LinearisedFit":
        """The fit in which each yield's own MC variance joins that of the data."""
        coefficients = self.linearisation.coefficients
        return self.with_mc_variance(self.toys.yield_noise.variance_of(coefficients))

    def with_mc_variance(self, variance: Floats) -> Self:
        """The fit in which this variance (toy, bin) joins that of the data."""
        other = replace(self, weights=self.weights / (1 + self.weights * variance))
        vars(other).update({k: vars(self)[k] for k in _FREE_OF_WEIGHTS if k in vars(self)})
        return other

    def with_noise(self, noise: Noise) -> "LinearisedFit":
        """The same fit, were this the noise of its templates."""
        other = replace(self, toys=replace(self.toys, own_noise=noise))
        vars(other).update({k: vars(self)[k] for k in _FREE_OF_NOISE if k in vars(self)})
        return other

    @property
    def inverse_mc_ratio(self) -> Floats:
        """``1/k``, averaged over bins by their share of the information on the POI."""
        share = np.where(self.expected > 0, self.weights * self.shape**2, 0.0)
        by_bin = quotient(self.nominal_variance, self.expected)
        return quotient(np.sum(share * by_bin, axis=1), np.sum(share, axis=1))


def linearised_fit(toys: ToyBatch, points: Floats | None = None) -> LinearisedFit:
    """Fit with weights ``1/y``, or ``1/f`` in the bins where counts are low.

    The model is linearised at `points`, or at the nominal parameters where one is NaN.
    A linear model is always taken from its nominal parameters.
    """
    model, data = toys.model, toys.data
    at = model.nominal[None]
    if points is not None and not model.is_linear:
        at = np.where(np.isnan(points), model.nominal, points)
    linearisation, low = model.linearised(at, toys.templates), data < LOW_COUNT
    if not low.any():
        return LinearisedFit(toys, 1 / data, linearisation)
    expected = linearisation.prediction
    weights = _weights(np.where(low & (expected > _NO_EVENTS), expected, data))
    # That point may be far from the data, so weight again by the fitted prediction.
    fitted = LinearisedFit(toys, weights, linearisation).prediction
    refitted = low & (fitted > expected / LOW_COUNT) & (expected > _NO_EVENTS)
    return LinearisedFit(toys, np.where(refitted, _weights(fitted), weights), linearisation)


def linearised_asimov_fit(model: Model, parameters: Floats) -> LinearisedFit:
    """The fit of the model's own templates to their own prediction. Its `sigma` is σ̄."""
    toys = ToyBatch.asimov(model, parameters)
    at = model.nominal if model.is_linear else parameters  # as in `linearised_fit`
    return LinearisedFit(toys, _weights(toys.data), model.linearised(at[None], toys.templates))


def sigma_of_curvature(curvature: Floats) -> Floats:
    """``S^−½``, and inf where no curvature is left."""
    with np.errstate(divide="ignore"):
        return 1 / np.sqrt(np.maximum(curvature, 0.0))


def _weights(counts: Floats) -> Floats:
    """A bin without events carries none."""
    return quotient(1.0, np.where(counts > _NO_EVENTS, counts, 0.0))
