"""How a reader describes a model. A sample is one process in one run of bins, and yields

    (product of factors) × exp(exponent of the bin) × Σ (weight of a template) × (its yield).

Each factor is a curve. A weight and an exponent are sums of multiples of curves.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints
from mccover.model.curves import Curve, CurveKind


@dataclass(frozen=True, eq=False)
class Template:
    """Yields in the bins of a sample, with the weight ``constant + Σ size × curve``."""

    name: str
    yields: Floats
    variances: Floats
    constant: float = 1.0
    terms: dict[Curve, float] = field(default_factory=dict)
    signed: bool = False  # a difference of histograms
    variances_upper: Floats | None = None  # where `variances` is only a lower bound

    def within(self, kept: Flags) -> "Template":
        upper = None if self.variances_upper is None else self.variances_upper[kept]
        return replace(
            self, yields=self.yields[kept], variances=self.variances[kept], variances_upper=upper
        )


@dataclass(frozen=True, eq=False)
class ExponentTable:
    """The terms of many exponents. Samples may share a table, which is then never copied."""

    curves: tuple[Curve, ...]
    sizes: Floats
    columns: Ints  # places in `curves`


class Exponents(NamedTuple):
    """One for each bin of a sample. The bins of a dense tensor all point to one run of columns."""

    table: ExponentTable
    runs: Ints  # (bin, 3): where its terms start in `sizes` and in `columns`, and their number

    @classmethod
    def dense(cls, curves: tuple[Curve, ...], sizes: Floats) -> "Exponents":
        """From the size of each curve in each bin: (bin, curve)."""
        count = len(curves)
        runs = np.array([[index * count, 0, count] for index in range(len(sizes))])
        return cls(ExponentTable(curves, sizes.ravel(), np.arange(count)), runs)


@dataclass(frozen=True, eq=False)
class Sample:
    """Its first template is the nominal one."""

    process: str  # the same in every channel
    bins: range
    templates: list[Template]
    factors: list[Curve] = field(default_factory=list)
    exponents: Exponents | None = None
    clipped: bool = False  # the sum of the templates stops at 0
    normalised: bool = False  # only the factors change the total of the nominal template

    @property
    def curves(self) -> set[Curve]:
        in_exponents = self.exponents.table.curves if self.exponents else ()
        in_weights = (curve for template in self.templates for curve in template.terms)
        return {*self.factors, *in_weights, *in_exponents}

    @property
    def is_linear(self) -> bool:
        scaled = self.factors or self.exponents or self.clipped or self.normalised
        return not scaled and all(curve.kind is CurveKind.LINE for curve in self.curves)

    def within(self, kept: Flags) -> "Sample":
        """The sample once only the `kept` bins of the whole model are left."""
        own, start = kept[self.bins.start : self.bins.stop], int(kept[: self.bins.start].sum())
        return replace(
            self,
            bins=range(start, start + int(own.sum())),
            templates=[template.within(own) for template in self.templates],
            exponents=self.exponents and self.exponents._replace(runs=self.exponents.runs[own]),
        )
