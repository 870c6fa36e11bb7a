"""The MC noise of templates: its covariance V in each bin, and the law that it is drawn from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mccover.arrays import Flags, Floats, Ints
from mccover.model.linearisation import combined

# A yield of fewer effective MC events is what cancelling weights or a floor have left of 0, and
# no count. Like a yield of 0, it gets a Gaussian constraint.
_FEWEST_EVENTS = 0.01


@dataclass(frozen=True, eq=False)
class Noise:
    """Each yield is a scaled Poisson count, a Gaussian number, or exact.

    The arrays are (template, bin), or lead with an axis of toys. Templates are independent, so V is
    diagonal.

    Attributes:
        variances: Of each yield.
        event_weights: ``V/ν`` where a yield is a count; 0 where it is Gaussian or exact.
    """

    variances: Floats
    event_weights: Floats

    @classmethod
    def of(cls, templates: Floats, variances: Floats, signed: Flags) -> "Noise":
        """From sums of weights, and of their squares. A `signed` template is never a count."""
        counted = (templates > 0) & (templates**2 >= _FEWEST_EVENTS * variances) & ~signed[:, None]
        weights = np.divide(variances, templates, out=np.zeros(counted.shape), where=counted)
        return cls(variances, weights)

    def __getitem__(self, toys: Ints) -> "Noise":
        return Noise(self.variances[toys], self.event_weights[toys])

    @cached_property
    def gaussian_variances(self) -> Floats:
        """The variance of each yield that is not a count; 0 for the others."""
        return np.where(self.event_weights > 0, 0.0, self.variances)

    def following(self, templates: Floats) -> "Noise":
        """The noise that comes with redrawn templates, whose events weigh what these do."""
        variances = templates * self.event_weights
        variances += self.gaussian_variances
        return Noise(variances, np.broadcast_to(self.event_weights, variances.shape))

    def variance_of(self, coefficients: Floats) -> Floats:
        """``cᵀ V c``: the MC variance of ``Σⱼ c T`` in each bin."""
        return self.covariance_of(coefficients, coefficients)

    def covariance_of(self, one: Floats, other: Floats) -> Floats:
        """``aᵀ V b``: the covariance of two combinations of the templates, in each bin."""
        return combined(one * other, self.variances)

    def times(self, coefficients: Floats) -> Floats:
        """``V c``: the covariance of each yield with ``Σⱼ c T``."""
        return self.variances * coefficients

    def gaussian(self, normals: Floats) -> Floats:
        """Gaussian noise of this covariance, from standard normal numbers (toy, template, bin)."""
        return np.sqrt(self.variances) * normals
