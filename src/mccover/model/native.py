"""How a file's own tool treats MC statistics: with parameters that each act in one bin.

Their widths are not given here. They follow from each experiment's templates and variances, as
they would if the tool were given that experiment.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags

SMALLEST_FACTOR = 1e-10


@dataclass(frozen=True)
class BinFactor:
    """A factor near 1 on some samples in one bin, whose width is their relative MC error."""

    bin: int
    shares: dict[int, float]  # of each sample's variance, by the sample's number
    counted: bool  # whether its constraint is Poisson, or else Gaussian
    bounds: tuple[float, float] = (SMALLEST_FACTOR, np.inf)


class Shift(NamedTuple):
    """Combine's autoMCStats for one sample: in each bin, its yield floats under a Gaussian.

    Where the bin and the sample both have few MC events, the sample's `BinFactor` acts instead.
    """

    sample: int
    carrier: int  # the sample whose nominal coefficient scales the error
    threshold: float  # the most MC events that are few
    decides: bool  # whether it counts among the MC events of the bin


class Padding(NamedTuple):
    """What the file has in one bin of a sample, and the model leaves out."""

    sample: int
    bin: int
    content: float
    variance: float


@dataclass(frozen=True, eq=False)
class NativeModel:
    """The per-bin parameters of one tool. Samples are named by their place in the model."""

    tool: str
    factors: list[BinFactor] = field(default_factory=list)
    shifts: list[Shift] = field(default_factory=list)
    # The tool's priors of those parameters of the model that stand for the MC error of one bin.
    # The model's own priors hold them in place, since its templates carry that noise.
    prior_widths: dict[str, float] = field(default_factory=dict)
    padding: list[Padding] = field(default_factory=list)

    def within(self, kept: Flags) -> "NativeModel":
        """These parameters, once only the `kept` bins are left."""
        places = np.cumsum(kept) - 1
        factors = [replace(one, bin=int(places[one.bin])) for one in self.factors if kept[one.bin]]
        padding = [one._replace(bin=int(places[one.bin])) for one in self.padding if kept[one.bin]]
        return replace(self, factors=factors, padding=padding)
