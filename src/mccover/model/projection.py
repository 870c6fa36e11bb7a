"""The least-squares algebra of the POI: what shape measures it, and how much of that is noise.

Every array has a leading axis of experiments. No matrix has two bin axes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mccover.arrays import Floats
from mccover.model.base import Model
from mccover.model.experiments import Experiments
from mccover.model.tangent import Tangent, combined

LOW_COUNT = 10  # below this many events in a bin, Gaussian approximations are not trusted
_NO_EVENTS = 1e-7  # a prediction that only the floors of clipped samples keep from 0


@dataclass(frozen=True, eq=False)
class Projection:
    """A weighted linear fit of the experiments' templates to their data."""

    experiments: Experiments
    weights: Floats  # w: (experiment, bin)
    tangent: Tangent

    @property
    def model(self) -> Model:
        return self.experiments.model

    @cached_property
    def jacobian(self) -> Floats:
        """``J = ∂f/∂p``."""
        return self.tangent.jacobian(self.experiments.templates)

    @cached_property
    def touching(self) -> Floats:
        """The expected counts at the tangent's point."""
        return combined(self.tangent.coefficients, self.experiments.templates)

    @cached_property
    def information(self) -> Floats:
        """``J W Jᵀ`` plus the priors."""
        weighted = self.jacobian * self.weights[:, None, :]
        return weighted @ self.jacobian.mT + np.diag(self.model.prior_precision)

    @cached_property
    def covariance(self) -> Floats:
        """``C``; NaN for an experiment whose parameters are degenerate."""
        regular = np.linalg.slogdet(self.information).sign > 0
        covariance = np.full_like(self.information, np.nan)
        covariance[regular] = np.linalg.inv(self.information[regular])
        covariance[~(covariance[:, 0, 0] > 0)] = np.nan
        return covariance

    @property
    def sigma(self) -> Floats:
        """The Hessian error of the POI."""
        return np.sqrt(self.covariance[:, 0, 0])

    @property
    def curvature(self) -> Floats:
        """``Ŝ``, the inverse variance of the POI."""
        return 1 / self.covariance[:, 0, 0]

    @cached_property
    def parameters(self) -> Floats:
        """The best fit."""
        experiments, point = self.experiments, self.tangent.point
        pull = np.matvec(self.jacobian, self.weights * (experiments.data - self.touching))
        pull += self.model.prior_precision * (experiments.aux - point)
        best: Floats = point + np.matvec(self.covariance, pull)
        return best

    @property
    def coefficients(self) -> Floats:
        """At the best fit."""
        return self.tangent.coefficients + self.tangent.change(self.parameters - self.tangent.point)

    @cached_property
    def prediction(self) -> Floats:
        """The expected counts at the best fit."""
        return self.touching + np.vecmat(self.parameters - self.tangent.point, self.jacobian)

    @cached_property
    def direction(self) -> Floats:
        """``a``: how the coefficients follow the POI while the nuisances are profiled."""
        return self.tangent.change(self.covariance[:, :, 0] * self.curvature[:, None])

    @cached_property
    def shape(self) -> Floats:
        """``e = aᵀ T``: the change of the prediction that only the POI can make."""
        return combined(self.direction, self.experiments.templates)

    @cached_property
    def shape_variance(self) -> Floats:
        """The MC variance of `shape` in each bin."""
        return combined(self.direction**2, self.experiments.variances)

    @cached_property
    def noise_weights(self) -> Floats:
        """``w (1 − h)``, with ``h`` the leverage of the bin in the nuisance-only fit."""
        full_fit = np.sum(self.jacobian * (self.covariance @ self.jacobian), axis=1)
        leverage = self.weights * (full_fit - self.shape**2 / self.curvature[:, None])
        weights: Floats = self.weights * (1 - leverage)
        return weights

    @cached_property
    def noise(self) -> Floats:
        """``B``: what MC fluctuations add to `curvature` on average."""
        added: Floats = np.sum(self.noise_weights * self.shape_variance, axis=1)
        return added

    @property
    def sigma_infinite_mc(self) -> Floats:
        """The error that exact templates would give."""
        return sigma_of_curvature(self.curvature - self.noise)

    @cached_property
    def nominal_variance(self) -> Floats:
        """The MC variance of the total prediction, at the tangent's point."""
        return combined(self.tangent.coefficients**2, self.experiments.variances)

    @property
    def inverse_mc_ratio(self) -> Floats:
        """``1/k``, averaged over bins by their share of the information on the POI."""
        share = np.where(self.touching > 0, self.weights * self.shape**2, 0.0)
        by_bin = self.nominal_variance * reciprocal(self.touching)
        mean: Floats = np.sum(share * by_bin, axis=1) * reciprocal(np.sum(share, axis=1))
        return mean


def project(experiments: Experiments, points: Floats | None = None) -> Projection:
    """Fit with weights ``1/y``, or ``1/f`` in the bins where counts are low.

    The model is taken by its tangent at `points`, or at the nominal parameters where one is NaN.
    """
    model, data = experiments.model, experiments.data
    at = (
        model.nominal[None] if points is None else np.where(np.isnan(points), model.nominal, points)
    )
    tangent, low = model.tangent(at, experiments.templates), data < LOW_COUNT
    if not low.any():
        return Projection(experiments, 1 / data, tangent)
    expected = combined(tangent.coefficients, experiments.templates)
    weights = _weights(np.where(low & (expected > _NO_EVENTS), expected, data))
    # The tangent's point may be far from the data, so weight again by the fitted prediction.
    fitted = Projection(experiments, weights, tangent).prediction
    refitted = low & (fitted > expected / LOW_COUNT) & (expected > _NO_EVENTS)
    return Projection(experiments, np.where(refitted, _weights(fitted), weights), tangent)


def project_asimov(model: Model, parameters: Floats) -> Projection:
    """The fit of the model's own templates to their own prediction. Its `sigma` is σ̄."""
    experiments = Experiments.asimov(model, parameters)
    tangent = model.tangent(parameters[None], experiments.templates)
    return Projection(experiments, _weights(experiments.data), tangent)


def sigma_of_curvature(curvature: Floats) -> Floats:
    """``S^−½``, and inf where no curvature is left."""
    with np.errstate(divide="ignore"):
        return 1 / np.sqrt(np.maximum(curvature, 0.0))


def _weights(counts: Floats) -> Floats:
    """A bin without events carries none."""
    return reciprocal(np.where(counts > _NO_EVENTS, counts, 0.0))


def reciprocal(values: Floats) -> Floats:
    """``1/x``, and 0 where x is not positive."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values > 0)
