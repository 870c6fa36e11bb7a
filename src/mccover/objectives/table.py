"""The table of objectives. docs/methods.md gives their formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from mccover.model.batch import ToyBatch
from mccover.objectives.barlow_beeston import GaussianBarlowBeeston, PoissonBarlowBeeston
from mccover.objectives.base import Objective
from mccover.objectives.native.objective import NativeLikelihood
from mccover.objectives.pairs.objective import PairObjective
from mccover.objectives.totals import GaussianTotal, PoissonTotal


@dataclass(frozen=True)
class Likelihood:
    """One row of the table. Calling it gives its objective for a batch of toys."""

    name: str
    is_gaussian: bool = False
    is_convex: bool = False  # in the coefficients, so that a linear model has one minimum
    needs_truth: bool = False
    lite: str | None = None  # the lite form of a full Barlow-Beeston likelihood

    def __call__(self, batch: ToyBatch) -> Objective:
        return _OBJECTIVES[self.name](batch.with_exact_templates() if self.needs_truth else batch)

    @property
    def is_full_bb(self) -> bool:
        return self.lite is not None

    @property
    def is_native(self) -> bool:
        return self.name == "native"

    @property
    def is_pairs(self) -> bool:
        return self.name == "pairs"


_OBJECTIVES: dict[str, Callable[[ToyBatch], Objective]] = {
    "native": NativeLikelihood,
    "exact_mc": GaussianTotal,
    "gauss": GaussianTotal,
    "gauss_mcstat": partial(GaussianTotal, adds_variance=True),
    "gauss_bblite": partial(GaussianTotal, is_lite=True),
    "gauss_bb": GaussianBarlowBeeston,
    "poisson": PoissonTotal,
    "poisson_bblite": partial(PoissonTotal, is_lite=True),
    "poisson_bb": PoissonBarlowBeeston,
    "pairs": PairObjective,
}
PAIRS = Likelihood("pairs")  # which is none, but is fitted like one
LIKELIHOODS = {
    likelihood.name: likelihood
    for likelihood in (
        Likelihood("native"),
        Likelihood("exact_mc", is_gaussian=True, is_convex=True, needs_truth=True),
        Likelihood("gauss", is_gaussian=True, is_convex=True),
        Likelihood("gauss_mcstat", is_gaussian=True, is_convex=True),
        Likelihood("gauss_bblite", is_gaussian=True),
        Likelihood("gauss_bb", is_gaussian=True, lite="gauss_bblite"),
        Likelihood("poisson", is_convex=True),
        Likelihood("poisson_bblite"),
        Likelihood("poisson_bb", lite="poisson_bblite"),
    )
}
