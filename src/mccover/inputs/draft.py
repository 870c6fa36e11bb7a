"""What a reader has found, before it is checked and built into an analysis."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.model.analysis import Analysis
from mccover.model.constraints import Constraint
from mccover.model.native import NativeModel
from mccover.model.samples import Sample

UNBOUNDED = (-inf, inf)


@dataclass(frozen=True)
class Parameter:
    """A parameter of the fit."""

    nominal: float
    constraint: Constraint = field(default_factory=Constraint)
    bounds: tuple[float, float] = UNBOUNDED
    fixed: bool = False  # at its nominal value
    flat: bool = False  # its bounds are its constraint

    @property
    def is_in_bounds(self) -> bool:
        return self.bounds[0] <= self.nominal <= self.bounds[1]


@dataclass(eq=False)
class Draft:
    """The parts of an analysis. A reader fills it in, and `build` finishes it."""

    origin: str  # how messages name the input
    bin_labels: list[str]
    data: Floats | None = None
    samples: list[Sample] = field(default_factory=list)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    # Names that stand for several parameters. The reader itself fixes those that stand for none.
    groups: dict[str, list[str]] = field(default_factory=dict)
    native: NativeModel | None = None
    data_weights: Floats | None = None  # (bin,): what weighted data and all yields were divided by
    poi: str | None = None  # None for the first parameter
    other_pois: list[str] = field(default_factory=list)  # unless the user names the POIs
    channel_sizes: list[int] = field(default_factory=list)  # none: all bins are one channel
    combination_hint: str = ""  # for an input that may be one part of a larger model
    unused_mc_ratio: bool = False
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sources: list[Path] = field(default_factory=list)
    last_warnings: Callable[[Analysis], Iterable[str]] | None = None  # those that need the model

    @property
    def bin_places(self) -> Ints:
        """The number of each bin's channel, and its own number there: (bin, 2)."""
        sizes = self.channel_sizes or [len(self.bin_labels)]
        return np.array([(channel, k) for channel, size in enumerate(sizes) for k in range(size)])
