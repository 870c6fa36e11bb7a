"""What an auxiliary measurement says about a parameter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats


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
    """Those of all parameters. Their measurements belong to an experiment."""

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
