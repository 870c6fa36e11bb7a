"""The least-squares algebra of the POI: what shape measures it, and how much of that is noise.

Every array has a leading axis of experiments. No matrix has two bin axes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mccover.arrays import Floats
from mccover.model.experiments import Experiments
from mccover.model.linear import Model

LOW_COUNT = 10  # below this many events in a bin, Gaussian approximations are not trusted


@dataclass(frozen=True, eq=False)
class Projection:
    """A weighted linear fit of the experiments' templates to their data."""

    experiments: Experiments
    weights: Floats  # w: (experiment, bin)

    @property
    def model(self) -> Model:
        return self.experiments.model

    @cached_property
    def jacobian(self) -> Floats:
        """``J = Mᵀ T``."""
        return self.model.mixing.T @ self.experiments.templates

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
        model, experiments = self.model, self.experiments
        residuals = experiments.data - model.coefficients(model.nominal) @ experiments.templates
        pull = np.matvec(self.jacobian, self.weights * residuals)
        pull += model.prior_precision * (experiments.aux - model.nominal)
        best: Floats = model.nominal + np.matvec(self.covariance, pull)
        return best

    @cached_property
    def prediction(self) -> Floats:
        """The expected counts at the best fit."""
        coefficients = self.model.coefficients(self.parameters)
        expected: Floats = np.vecmat(coefficients, self.experiments.templates)
        return expected

    @cached_property
    def direction(self) -> Floats:
        """``a``: how the coefficients follow the POI while the nuisances are profiled."""
        along: Floats = np.matvec(self.model.mixing, self.covariance[:, :, 0])
        return along * self.curvature[:, None]

    @cached_property
    def shape(self) -> Floats:
        """``e = aᵀ T``: the change of the prediction that only the POI can make."""
        change: Floats = np.vecmat(self.direction, self.experiments.templates)
        return change

    @cached_property
    def shape_variance(self) -> Floats:
        """The MC variance of `shape` in each bin."""
        variance: Floats = np.vecmat(self.direction**2, self.experiments.variances)
        return variance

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
        """The MC variance of the total prediction, at the nominal parameters."""
        return self.model.coefficients(self.model.nominal) ** 2 @ self.experiments.variances

    @property
    def inverse_mc_ratio(self) -> Floats:
        """``1/k``, averaged over bins by their share of the information on the POI."""
        total = self.model.coefficients(self.model.nominal) @ self.experiments.templates
        share = np.where(total > 0, self.weights * self.shape**2, 0.0)
        by_bin = self.nominal_variance * _reciprocal(total)
        mean: Floats = np.sum(share * by_bin, axis=1) * _reciprocal(np.sum(share, axis=1))
        return mean


def project(experiments: Experiments) -> Projection:
    """Fit with weights ``1/y``, or ``1/f`` in the bins where counts are low."""
    model, data = experiments.model, experiments.data
    low = data < LOW_COUNT
    if not low.any():
        return Projection(experiments, 1 / data)
    expected = model.coefficients(model.nominal) @ experiments.templates
    first = Projection(experiments, _reciprocal(np.where(low & (expected > 0), expected, data)))
    # The nominal prediction may be far from the data, so weight again by the fitted one.
    refitted = low & (first.prediction > expected / LOW_COUNT) & (expected > 0)
    return Projection(experiments, np.where(refitted, _reciprocal(first.prediction), first.weights))


def project_asimov(model: Model, parameters: Floats) -> Projection:
    """The fit of the model's own templates to their own prediction. Its `sigma` is σ̄."""
    experiments = Experiments.asimov(model, parameters)
    return Projection(experiments, _reciprocal(experiments.data))


def sigma_of_curvature(curvature: Floats) -> Floats:
    """``S^−½``, and inf where no curvature is left."""
    with np.errstate(divide="ignore"):
        return 1 / np.sqrt(np.maximum(curvature, 0.0))


def _reciprocal(values: Floats) -> Floats:
    """``1/x``, and 0 where x is not positive: such a bin carries no weight."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values > 0)
