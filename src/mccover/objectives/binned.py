"""What the likelihoods of mccover's own share: their view of a toy, and the way to the kernel.

With u a bin's pull, θ the post-fit templates and ṽ their stiffness, half of −2 ln L has these
derivatives in the coefficients c, once the bin's own nuisance parameters are profiled:

    gradient      −θⱼ u
    Hessian       w dⱼ dₖ − δⱼₖ ṽⱼ u²,  where d = θ + c ṽ u
    information   w′ θⱼ θₖ              (the variance of the gradient)

Templates do not float in the likelihoods of the total alone: there θ = T and ṽ = 0.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints
from mccover.model.batch import ToyBatch
from mccover.model.linear import LinearModel
from mccover.newton import Evaluation
from mccover.objectives.base import Objective
from mccover.objectives.walls import along_walls

if TYPE_CHECKING:
    from mccover.kernels.fused import FusedLikelihood

MOST_FUSED = 8  # a linear model of up to so many templates and parameters has compiled kernels


class Family(IntEnum):
    """The per-bin term of a likelihood, as the kernels know it."""

    GAUSS_TOTAL = 0
    POISSON_TOTAL = 1
    GAUSS_BB = 2
    POISSON_BB = 3


class BinTerms(NamedTuple):
    """Each bin's part of a likelihood: (toy, bin)."""

    value: Floats  # −2 ln L
    pull: Floats  # u
    hessian_weight: Floats  # w
    information_weight: Floats  # w′


class BinnedLikelihood(Objective):
    """A bin without MC is *void*: its data and templates become 0, and it adds nothing.

    Attributes:
        templates: (toy, template, bin).
        data: (toy, bin), like the others.
        void: 1 in a void bin, otherwise 0.
        extra_variance: Joins that of the data, in a Gaussian likelihood.
        relative_variance: 1/m in a lite likelihood, otherwise 0.
    """

    family: ClassVar[Family]

    def __init__(self, batch: ToyBatch, templates: Floats, kept: Flags) -> None:
        super().__init__(batch)
        self.templates = templates if kept.all() else templates * kept[:, None]
        self.data, self.void = batch.data * kept, 1.0 - kept
        self.extra_variance, self.relative_variance = self.void, np.zeros(kept.shape)
        self.left_out = np.sum(~kept, axis=1)
        if self.family in (Family.GAUSS_TOTAL, Family.GAUSS_BB):
            # These take the data for their variance, so they need some in each bin.
            self.is_defined = np.all(self.data + self.void > 0, axis=1)

    @property
    def has_kernels(self) -> bool:
        """Whether the model is small and linear."""
        size = max(self.model.n_templates, self.model.n_parameters)
        return isinstance(self.model, LinearModel) and size <= MOST_FUSED

    @cached_property
    def fused(self) -> "FusedLikelihood":
        """The same likelihood, laid out for the kernels."""
        from mccover.kernels.fused import FusedLikelihood  # numba is slow to import

        return FusedLikelihood(self)

    def evaluate(self, toys: Ints, parameters: Floats, information: bool = False) -> Evaluation:
        if self.has_kernels and not self.batch.is_observation:
            return self.fused.evaluate(toys, parameters, information)
        return super().evaluate(toys, parameters, information)

    @cached_property
    def walls(self) -> Flags:
        """The bins (toy, bin) whose prediction only the likelihood's limit keeps positive."""
        walls = self.data + self.void == 0
        if self.family is Family.POISSON_BB:
            return walls & ~self.batch.variances.any(axis=1)
        return walls & (self.family is Family.POISSON_TOTAL)

    def steered(self, toys: Ints, origin: Floats | None, trial: Floats, held: Flags) -> Floats:
        if self.model.is_linear or not (rows := np.flatnonzero(self.walls[toys].any(axis=1))).size:
            return trial
        own, trial = (self.templates[toys[rows]], self.walls[toys[rows]]), trial.copy()
        origin = None if origin is None else origin[rows]
        trial[rows] = along_walls(self.model, *own, origin, trial[rows], held[rows])
        return trial

    def value_along(self, toy: int, origin: Floats, axes: Floats) -> Callable[[Floats], float]:
        if self.has_kernels and not self.batch.is_observation:
            return self.fused.value_along(toy, origin, axes)
        return super().value_along(toy, origin, axes)


def has_mc(batch: ToyBatch, templates: Floats) -> Flags:
    """Whether MC fills each bin: (toy, bin). A shape variation alone does not."""
    processes = ~batch.model.signed
    gaussian = batch.yield_noise.gaussian_variances[..., processes, :]
    return np.logical_or(templates[:, processes].any(axis=1), gaussian.any(axis=-2))


def log1p_ratio(x: Floats) -> Floats:
    """``ln(1 + x)/x``, which is 1 at x = 0."""
    return np.divide(np.log1p(x), x, out=np.ones(x.shape), where=x != 0)
