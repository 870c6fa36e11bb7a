"""The table of likelihoods. docs/methods.md gives their formulas."""

from dataclasses import dataclass
from enum import IntEnum


class Family(IntEnum):
    """The per-bin term that a likelihood uses."""

    GAUSS_TOTAL = 0  # depends on the total prediction alone
    POISSON_TOTAL = 1
    GAUSS_BB = 2  # each template floats in each bin
    POISSON_BB = 3
    NATIVE = 4  # the per-bin parameters of the file's own tool
    PAIRS = 5  # no likelihood: the objective of `mccover.pairs`, which has kernels of its own


@dataclass(frozen=True)
class Likelihood:
    """One row of the table."""

    name: str
    family: Family
    scales_total: bool = False  # Barlow-Beeston lite: one factor a bin, on the total
    adds_variance: bool = False  # the nominal MC variance joins that of the data
    needs_truth: bool = False
    lite: str | None = None  # the lite form of a full Barlow-Beeston likelihood

    @property
    def is_gaussian(self) -> bool:
        return self.family in (Family.GAUSS_TOTAL, Family.GAUSS_BB)

    @property
    def is_full_bb(self) -> bool:
        return self.family in (Family.GAUSS_BB, Family.POISSON_BB)

    @property
    def is_native(self) -> bool:
        return self.family is Family.NATIVE

    @property
    def is_pairs(self) -> bool:
        return self.family is Family.PAIRS

    @property
    def is_convex(self) -> bool:
        """In the coefficients, so that a linear model has one minimum."""
        return not (self.is_full_bb or self.scales_total or self.is_native)


PAIRS = Likelihood("pairs", Family.PAIRS)
LIKELIHOODS = {
    likelihood.name: likelihood
    for likelihood in (
        Likelihood("native", Family.NATIVE),
        Likelihood("exact_mc", Family.GAUSS_TOTAL, needs_truth=True),
        Likelihood("gauss", Family.GAUSS_TOTAL),
        Likelihood("gauss_mcstat", Family.GAUSS_TOTAL, adds_variance=True),
        Likelihood("gauss_bblite", Family.GAUSS_TOTAL, scales_total=True),
        Likelihood("gauss_bb", Family.GAUSS_BB, lite="gauss_bblite"),
        Likelihood("poisson", Family.POISSON_TOTAL),
        Likelihood("poisson_bblite", Family.POISSON_TOTAL, scales_total=True),
        Likelihood("poisson_bb", Family.POISSON_BB, lite="poisson_bblite"),
    )
}
