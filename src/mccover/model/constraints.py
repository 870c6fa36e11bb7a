"""What an auxiliary measurement says about a parameter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats

# The Poisson terms read a count of zero as this many events. That turns the limits θ ≥ 0 and f ≥ 0
# into smooth barriers, so Barlow and Beeston's rule for zero counts needs no code of its own. It
# moves −2 ln L by about 1e-6 for each empty bin.
ZERO_COUNT = 1e-7


class Terms(NamedTuple):
    """Terms of −2 ln L, each in one variable. The derivatives are those of half of it."""

    value: Floats
    gradient: Floats
    second_derivative: Floats
    information: Floats  # the variance of the gradient


def gaussian_terms(precision: Floats, distance: Floats) -> Terms:
    gradient = precision * distance
    precision = np.broadcast_to(precision, gradient.shape)
    return Terms(gradient * distance, gradient, precision, precision)


def poisson_terms(count: Floats | float, mean: Floats) -> Terms:
    """The deviance of counts above 0. It is infinite unless the mean is positive."""
    possible = mean > 0
    mean = np.where(possible, mean, 1.0)
    excess, ratio = (mean - count) / count, count / mean
    logarithm = np.where(excess > -0.5, np.log1p(np.maximum(excess, -0.5)), -np.log(ratio))
    value = np.where(possible, 2 * count * (excess - logarithm), np.inf)
    return Terms(value, 1 - ratio, ratio / mean, 1 / mean)


@dataclass(frozen=True)
class Constraint:
    """Gaussian, with a width for either side of the measurement; or Poisson; or none."""

    measured: float = 0.0
    below: float = math.inf
    above: float = math.inf
    counted: bool = False  # `measured` is a Poisson count, and the parameter its mean

    @classmethod
    def gaussian(cls, measured: float, width: float) -> "Constraint":
        return cls(measured, width, width)

    @classmethod
    def poisson(cls, count: float) -> "Constraint":
        width = math.sqrt(count + 1)  # for the diagnostics, which are Gaussian
        return cls(count, width, width, counted=True)

    @property
    def is_free(self) -> bool:
        return math.isinf(self.above)

    @property
    def is_symmetric_gaussian(self) -> bool:
        return self.below == self.above and not self.counted


class Constraints(NamedTuple):
    """The constraints of all parameters. Their measurements belong to each toy."""

    below: Floats
    above: Floats
    counted: Flags

    @classmethod
    def of(cls, constraints: Sequence[Constraint]) -> "Constraints":
        return cls(
            np.array([one.below for one in constraints], dtype=float),
            np.array([one.above for one in constraints], dtype=float),
            np.array([one.counted for one in constraints], dtype=bool),
        )

    def terms(self, parameters: Floats, measured: Floats) -> Terms:
        """What each constraint adds to a likelihood: (toy, parameter), like both arguments."""
        distance = parameters - measured
        terms = gaussian_terms(np.where(distance < 0, self.below**-2, self.above**-2), distance)
        if not self.counted.any():
            return terms
        counts = poisson_terms(np.maximum(measured, ZERO_COUNT), parameters)
        return Terms(*(np.where(self.counted, *both) for both in zip(counts, terms, strict=True)))
