"""How a file's own tool treats MC statistics: with parameters that each act in one bin.

Their widths are not given here. They follow from each experiment's templates and variances, as
they would if the tool were given that experiment.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints
from mccover.model.effects import integers, starts_of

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


@dataclass(frozen=True)
class NativeDraft:
    """What a reader says about the tool."""

    tool: str
    factors: list[BinFactor] = field(default_factory=list)
    shifts: list[Shift] = field(default_factory=list)

    def within(self, kept: Flags) -> "NativeDraft":
        """The same, once only the `kept` bins are left."""
        places = np.cumsum(kept) - 1
        factors = [replace(one, bin=int(places[one.bin])) for one in self.factors if kept[one.bin]]
        return replace(self, factors=factors)


class BinParameters(NamedTuple):
    """The same as flat arrays, in the manner of `Effects`."""

    factor_starts: Ints  # for each bin
    # For each factor.
    counted: Flags
    bounds: Floats
    member_starts: Ints
    member_samples: Ints
    member_shares: Floats
    # For each shift.
    shift_samples: Ints
    shift_carriers: Ints
    shift_thresholds: Floats
    shift_decides: Flags


def bin_parameters(native: NativeDraft, n_bins: int) -> BinParameters:
    factors = sorted(native.factors, key=lambda factor: factor.bin)
    bins = integers(factor.bin for factor in factors)
    bounds = np.array([factor.bounds for factor in factors], dtype=float).reshape(-1, 2)
    return BinParameters(
        factor_starts=np.searchsorted(bins, np.arange(n_bins + 1)).astype(np.int64),
        counted=np.array([factor.counted for factor in factors], dtype=bool),
        bounds=np.maximum(bounds, SMALLEST_FACTOR),
        member_starts=starts_of(factor.shares for factor in factors),
        member_samples=integers(sample for factor in factors for sample in factor.shares),
        member_shares=np.array([part for one in factors for part in one.shares.values()], float),
        shift_samples=integers(shift.sample for shift in native.shifts),
        shift_carriers=integers(shift.carrier for shift in native.shifts),
        shift_thresholds=np.array([shift.threshold for shift in native.shifts], dtype=float),
        shift_decides=np.array([shift.decides for shift in native.shifts], dtype=bool),
    )
