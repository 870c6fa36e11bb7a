"""The full likelihoods of Barlow and Beeston (Comput. Phys. Commun. 77, 1993)."""

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, rows_of
from mccover.linalg import weighted_gram
from mccover.model.batch import ToyBatch
from mccover.model.constraints import ZERO_COUNT
from mccover.model.linearisation import Linearisation, combined
from mccover.model.noise.covariance import Noise
from mccover.newton import Evaluation
from mccover.objectives.binned import BinnedLikelihood, BinTerms, Family, has_mc, log1p_ratio

NO_POLE = 1e-12  # puts the lower limit of z far away in a bin where nothing else limits it
ROOT_TOLERANCE = 1e-4  # of the last Newton step; the error left is its square
ROOT_ITERATIONS = 100


class Floated(NamedTuple):
    """The fit within each bin. The sheets hold the model's `noisy_rows` alone."""

    terms: BinTerms
    templates: Floats  # θ
    stiffness: Floats  # ṽ


class BarlowBeeston(BinnedLikelihood):
    feels_noise = True

    @abstractmethod
    def floated(self, toys: Ints, coefficients: Floats, prediction: Floats) -> Floated:
        """Fit each bin, from the noisy rows' coefficients and the prediction of all rows."""

    @np.errstate(all="ignore")
    def post_fit(self, toys: Ints, parameters: Floats) -> tuple[Floats, Noise]:
        linearisation = self.model.linearised(parameters, self.templates[toys])
        coefficients = self.model.noisy_rows.of(linearisation.coefficients)
        floated = self.floated(toys, coefficients, linearisation.prediction)
        theta = self.model.noisy_rows.into(linearisation.templates, floated.templates)
        return theta, self.batch.yield_noise[toys]

    def of_bins(self, toys: Ints, parameters: Floats, information: bool) -> Evaluation:
        model, linearisation = self.model, self.model.linearised(parameters, self.templates[toys])
        coefficients = model.noisy_rows.of(linearisation.coefficients)
        terms, theta, stiffness = self.floated(toys, coefficients, linearisation.prediction)
        post_fit = model.noisy_rows.into(linearisation.templates, theta)
        jacobian = linearisation.jacobian(post_fit)
        if information:
            curvature = weighted_gram(jacobian.mT, terms.information_weight)
        else:
            curvature = self._hessian(linearisation, terms, post_fit, coefficients, stiffness)
        return Evaluation(terms.value.sum(axis=1), -np.matvec(jacobian, terms.pull), curvature)

    def _hessian(
        self, at: Linearisation, terms: BinTerms, post_fit: Floats, c: Floats, stiffness: Floats
    ) -> Floats:
        model, pull = self.model, terms.pull[:, None]
        response = stiffness * pull
        slopes = model.noisy_rows.into(post_fit, model.noisy_rows.of(post_fit) + c * response)
        hessian = weighted_gram(at.jacobian(slopes).mT, terms.hessian_weight)
        return hessian + at.curvature(-pull * post_fit, model.noisy_rows.into(0.0, response * pull))


class GaussianBarlowBeeston(BarlowBeeston):
    """``r² / (y + Σ c² v)``."""

    family = Family.GAUSS_BB

    def __init__(self, batch: ToyBatch) -> None:
        super().__init__(batch, batch.templates, has_mc(batch, batch.templates))

    @cached_property
    def _sheets(self) -> tuple[Floats, Floats]:
        rows = self.model.noisy_rows
        return rows.of(self.templates), rows.of(self.batch.variances)

    def floated(self, toys: Ints, coefficients: Floats, prediction: Floats) -> Floated:
        templates, variances = (sheet[toys] for sheet in self._sheets)
        y = self.data[toys]
        weight = 1 / (y + self.void[toys] + combined(coefficients**2, variances))
        pull = (y - prediction) * weight
        terms = BinTerms((y - prediction) * pull, pull, weight, weight)
        return Floated(terms, templates + variances * coefficients * pull[:, None], variances)


class _Yields(NamedTuple):
    """A yield has either an event weight or a Gaussian variance, so one formula serves both."""

    coefficients: Floats
    templates: Floats
    event_weights: Floats
    gaussian_variances: Floats

    def floated(self, z: Floats) -> tuple[Floats, Floats]:
        """The post-fit yields θ, and their stiffness ṽ."""
        cz = self.coefficients * z[:, None]
        scale = 1 / (1 + self.event_weights * cz)
        counted = self.templates * scale
        stiffness = self.event_weights * counted * scale + self.gaussian_variances
        return counted - self.gaussian_variances * cz, stiffness


class PoissonBarlowBeeston(BarlowBeeston):
    """Half of a bin's profiled value is the maximum over z of the concave function

        φ(z) = y ln(1 − z) + Σ (T/a) ln(1 + c a z) + Σ (c T z − c² v z²/2),

    with the first sum over counted yields of event weight a, and the second over all others.
    No two large numbers are subtracted, and an error in z enters only in second order.
    """

    family = Family.POISSON_BB

    def __init__(self, batch: ToyBatch) -> None:
        # Let the yields float up from 0 in a bin where no process has an MC event. Elsewhere a
        # count of 0 stays exact, as it is in a user's file, which cannot give its weight.
        templates, kept = batch.templates, has_mc(batch, batch.templates)
        if not kept.all():
            templates = templates + ZERO_COUNT * batch.yield_noise.event_weights * ~kept[:, None]
            kept = has_mc(batch, templates)
        super().__init__(batch, templates, kept)

    @cached_property
    def _sheets(self) -> list[Floats]:
        noise = self.batch.yield_noise
        weights = np.where(self.templates > 0, noise.event_weights, 0.0)
        gaussian = np.broadcast_to(noise.gaussian_variances, weights.shape)
        return [self.model.noisy_rows.of(sheet) for sheet in (self.templates, weights, gaussian)]

    def floated(self, toys: Ints, coefficients: Floats, prediction: Floats) -> Floated:
        # A void bin observes one event and predicts one.
        void, c = self.void[toys], coefficients
        f, y = prediction + void, np.maximum(self.data[toys] + void, ZERO_COUNT)
        own = _Yields(c, *(sheet[toys] for sheet in self._sheets))
        z = _root(own, y, f)
        theta, stiffness = own.floated(z)
        cz, fitted = c * z[:, None], y / (1 - z)
        bent = own.templates * (log1p_ratio(own.event_weights * cz) - 1)
        half = f - y * log1p_ratio(-z) + combined(c, bent - own.gaussian_variances * cz / 2)
        # z runs to its far limit where no choice of θ makes the prediction positive.
        value = np.where(z > -0.1 / NO_POLE, 2 * z * half, np.inf)
        variance = combined(c * c, own.event_weights * theta + own.gaussian_variances)
        weight = 1 / (fitted / (1 - z) + combined(c * c, stiffness))
        return Floated(BinTerms(value, -z, weight, 1 / (fitted + variance)), theta, stiffness)


class _Roots(NamedTuple):
    """The bins whose root is still sought."""

    places: Ints
    data: Floats
    exact: Floats  # the prediction of the rows without noise
    left_pole: Floats
    right_pole: Floats
    low: Floats
    high: Floats
    z: Floats


def _root(yields: _Yields, y: Floats, f: Floats) -> Floats:
    """The root of ``φ′(z) = f(z) − y/(1 − z)``, which falls between a pole on either side."""
    c, templates, weights, gaussian = yields
    rates = c * weights
    left, right = -1 / rates.max(axis=1, initial=NO_POLE), -1 / rates.min(axis=1, initial=-1.0)
    # Start from the lite solution, which is exact where all events have one weight.
    variance = combined(c * c, templates * weights + gaussian)
    z = f * (f - y) / (f * f + y * variance)
    z = np.where((f > 0) & (z > left) & (z < right), z, 0.0)
    z[(f <= 0) & (variance == 0)] = np.nan  # There is no root.
    columns = y, f - combined(c, templates), left, right, left, right, z
    sought, found = _Roots(np.arange(z.size), *map(np.ravel, columns)), z.flatten()
    # From here on, a sheet is (1, template, bin of any toy).
    sheets = (np.broadcast_to(sheet, templates.shape).transpose(1, 0, 2) for sheet in yields)
    yields = _Yields(*(sheet.reshape(1, len(sheet), z.size) for sheet in sheets))
    for _ in range(ROOT_ITERATIONS):
        sought, settled = _closer(yields, sought)
        found[sought.places] = sought.z
        if not (going := np.flatnonzero(~settled)).size:
            break
        sought, yields = rows_of(sought, going), _Yields(*(one.take(going, 2) for one in yields))
    return found.reshape(z.shape)


def _closer(yields: _Yields, sought: _Roots) -> tuple[_Roots, Flags]:
    """One step towards each root, and whether it is the last."""
    z, c = sought.z, yields.coefficients[0]
    (theta,), (stiffness,) = yields.floated(z[None])
    slope, second = sought.exact - sought.data / (1 - z), sought.data / (1 - z) ** 2
    for row in range(len(c)):  # NumPy would sum in another order where only one bin is left
        slope, second = slope + c[row] * theta[row], second + c[row] ** 2 * stiffness[row]
    rising = slope > 0
    low, high = np.where(rising, z, sought.low), np.where(rising, sought.high, z)

    # Newton's step on φ′ times the distance to a pole, which that factor removes. The pole ahead is
    # never overshot; the one behind is taken where it is nearer and dominates.
    to_left, to_right, size = z - sought.left_pole, sought.right_pole - z, np.abs(slope)
    ahead, behind = np.where(rising, to_right, to_left), np.where(rising, to_left, to_right)
    leaving = (behind < ahead) & (second * behind > size)
    distance = np.where(leaving, behind, ahead)
    step = slope * distance / (second * distance + np.where(leaving, -size, size))

    settled = ~(np.abs(step) >= ROOT_TOLERANCE * np.minimum(ahead, behind))
    z = np.where(settled | (z + step > low) & (z + step < high), z + step, (low + high) / 2)
    return sought._replace(low=low, high=high, z=z), settled
