"""What a reader has found, before it is checked and built into an analysis."""

from dataclasses import dataclass, field
from math import inf
from pathlib import Path

from mccover.arrays import Floats, Ints


@dataclass(frozen=True)
class Parameter:
    """A parameter of the fit. It is free unless it has a prior of finite width."""

    nominal: float
    prior_width: float = inf
    aux: float | None = None  # the observed centre of the prior, where it is not `nominal`


@dataclass(frozen=True, eq=False)
class Template:
    """Yields in some of the bins, and the coefficient that multiplies them."""

    name: str
    bins: Ints  # the bins that the arrays refer to; the template is 0 in all others
    yields: Floats
    variances: Floats
    coefficient: float  # at the nominal parameters
    slopes: dict[str, float]  # the derivative of the coefficient by each parameter it depends on
    signed: bool = False
    variances_upper: Floats | None = None  # where `variances` is only a lower bound


@dataclass(eq=False)
class Draft:
    """The parts of an analysis. A reader fills it in, and `build` finishes it."""

    origin: str  # how messages name the input
    bin_labels: list[str]
    data: Floats | None = None
    templates: list[Template] = field(default_factory=list)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sources: list[Path] = field(default_factory=list)
