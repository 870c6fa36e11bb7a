"""What every objective offers to the fit, the scanner and the ensembles."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar

import numpy as np

from mccover.arrays import Flags, Floats, Ints, chunks, joined
from mccover.linalg import diagonal
from mccover.model.batch import ToyBatch
from mccover.model.noise.covariance import Noise
from mccover.newton import Evaluation, Function

# In one sheet. Few stay in the CPU's cache; but a product model has much to do for each call.
_LINEAR_AT_ONCE, _PRODUCT_AT_ONCE = 40_000, 300_000
# Where the MC variance has grown by this factor, the data no longer matter.
_PLATEAU = 1e6


class Objective(Function):
    """A function of the model's parameters, for each toy of a batch.

    Its methods take `toys`, the indices of some toys in the batch, which may repeat; and one row of
    `parameters` for each.

    Attributes:
        batch: The toys.
        left_out: For each toy, the number of bins that add nothing.
        is_defined: For each toy, whether the objective exists.
        feels_noise: Whether large coefficients bring their MC noise with them. The profile then
            rises to a maximum, and falls back to a plateau that a fit can run away to.
    """

    feels_noise: ClassVar[bool] = False

    def __init__(self, batch: ToyBatch) -> None:
        self.batch, self.model = batch, batch.model
        self.constraints = self.model.constraints
        self.left_out: Ints = np.zeros(len(batch), dtype=np.int64)
        self.is_defined: Flags = np.ones(len(batch), dtype=bool)

    @property
    def noise(self) -> Noise:
        """The MC noise that this objective knows of."""
        return self.batch.yield_noise

    @abstractmethod
    def of_bins(self, toys: Ints, parameters: Floats, information: bool) -> Evaluation:
        """The value and its derivatives, without the constraints' terms."""

    @np.errstate(all="ignore")
    def evaluate(self, toys: Ints, parameters: Floats, information: bool = False) -> Evaluation:
        if not toys.size:
            return Evaluation(np.zeros(0), parameters, np.zeros((0, *parameters.shape[1:] * 2)))
        parts = [self.of_bins(toys[own], parameters[own], information) for own in self.chunks(toys)]
        value, gradient, curvature = joined(parts)
        terms = self.constraints.terms(parameters, self.batch.aux[toys])
        diagonal(curvature)[:] += terms.information if information else terms.second_derivative
        value = value + terms.value.sum(axis=1)
        # NaN is what an overflow leaves.
        value[np.isnan(value)] = np.inf
        return Evaluation(value, gradient + terms.gradient, curvature)

    def value_along(self, toy: int, origin: Floats, axes: Floats) -> Callable[[Floats], float]:
        """One toy's value alone, as a function of x, at the parameters ``origin + axes @ x``."""
        toys = np.array([toy])
        return lambda x: float(self.evaluate(toys, (origin + axes @ x)[None], True).value[0])

    def post_fit(self, toys: Ints, parameters: Floats) -> tuple[Floats, Noise]:
        """The templates that best explain each toy at these parameters, and their noise."""
        return self.batch.templates[toys], self.noise[toys]

    def chunks(self, toys: Ints) -> Iterator[slice]:
        """Runs of toys that are best treated together."""
        model = self.model
        most = _LINEAR_AT_ONCE if model.is_linear else _PRODUCT_AT_ONCE
        return chunks(len(toys), most / (max(model.n_templates, model.n_parameters) * model.n_bins))

    @np.errstate(all="ignore")
    def has_run_away(self, toys: Ints, parameters: Floats) -> Flags:
        """Whether the coefficients are so large that the objective has reached its plateau."""
        if not self.feels_noise:
            return np.zeros(len(toys), dtype=bool)
        coefficients = self.model.coefficients_at(parameters, self.batch.templates[toys])
        nominal = self.model.nominal_coefficients[None]
        at_nominal = self._typical_noise(toys, nominal, nominal)
        return self._typical_noise(toys, coefficients, coefficients) > _PLATEAU * (1 + at_nominal)

    @np.errstate(all="ignore")
    def noise_scale(self, toys: Ints, parameters: Floats, tangent: Floats) -> tuple[Floats, Floats]:
        """The step along `tangent` to the least MC noise, and that over which it doubles."""
        if not self.feels_noise:
            return np.zeros(len(toys)), np.full(len(toys), np.inf)
        linearisation = self.model.linearised(parameters, self.batch.templates[toys])
        here, change = linearisation.coefficients, linearisation.change(tangent)
        growth, shared = (self._typical_noise(toys, change, other) for other in (change, here))
        step = np.where(growth > 0, -shared / growth, 0.0)
        least = np.maximum(self._typical_noise(toys, here, here) + step * shared, 0.0)
        return step, np.sqrt((1 + least) / growth)

    def _typical_noise(self, toys: Ints, one: Floats, other: Floats) -> Floats:
        """The MC covariance of two sheets of coefficients in a bin, over the data's variance."""
        covariance = self.noise[toys].covariance_of(one, other)
        return np.mean(covariance / (self.batch.data[toys] + 1), axis=1)
