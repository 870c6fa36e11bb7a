"""`Noise`: the covariance V of the templates in each bin, and the law that they are drawn from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mccover.arrays import Flags, Floats, Ints, rows_of
from mccover.linalg import weighted_gram
from mccover.model.linearisation import Linearisation, combined
from mccover.model.noise import shared as of_variations
from mccover.model.noise.shared import Shared
from mccover.model.noise.variations import Layout

# A yield of fewer effective MC events is what cancelling weights or a floor have left of 0, and
# no count. Like a yield of 0, it gets a Gaussian constraint.
_FEWEST_EVENTS = 0.01


@dataclass(frozen=True, eq=False)
class Noise:
    """Each yield has noise of its own: that of a scaled Poisson count, a Gaussian one, or none.

    Every array leads with an axis of toys. Where nothing is shared, they may do without it.

    Attributes:
        variances: The sheet of each yield's own variance.
        event_weights: ``V/ν`` where a yield is a count; 0 where it is Gaussian or exact.
        layout: Of the families of shape variations, if there are any.
        shared: What their noise has in common with their nominal's and each other's.
        folds: (toy, fold, template, bin): deviations d, with ``V = Σ d dᵀ`` in each bin. Where
            there are some, the other attributes only give a smooth picture of V.
        folds_scatter: Whether they are this toy's own, and not the law that it was drawn from.
    """

    variances: Floats
    event_weights: Floats
    layout: Layout | None = None
    shared: Shared | None = None
    folds: Floats | None = None
    folds_scatter: bool = True

    @classmethod
    def of(cls, templates: Floats, variances: Floats, signed: Flags) -> "Noise":
        """The noise of sums of weights and their squares. A `signed` one is never a count."""
        counted = (templates > 0) & (templates**2 >= _FEWEST_EVENTS * variances) & ~signed[:, None]
        weights = np.divide(variances, templates, out=np.zeros(counted.shape), where=counted)
        return cls(variances, weights)

    def __getitem__(self, toys: Ints) -> "Noise":
        return replace(
            self,
            variances=self.variances[toys],
            event_weights=self.event_weights[toys],
            shared=self.shared and rows_of(self.shared, toys),
            folds=None if self.folds is None else self.folds[toys],
        )

    @cached_property
    def gaussian_variances(self) -> Floats:
        """The own variance of each yield that is not a count; 0 for the others."""
        return np.where(self.event_weights > 0, 0.0, self.variances)

    def following(self, templates: Floats) -> "Noise":
        """The noise that comes with redrawn templates, whose events weigh what these do."""
        variances = np.maximum(templates, 0.0) * self.event_weights
        variances += self.gaussian_variances
        weights = np.broadcast_to(self.event_weights, variances.shape)
        return replace(self, variances=variances, event_weights=weights)

    def with_more_mc(self, factor: float) -> "Noise":
        folds = None if self.folds is None else self.folds / np.sqrt(factor)
        own = self.variances / factor, self.event_weights / factor
        return Noise(*own, self.layout, self.shared, folds, self.folds_scatter)

    def variance_of(self, coefficients: Floats) -> Floats:
        """``cᵀ V c``: the MC variance of ``Σⱼ c T`` in each bin."""
        return self.covariance_of(coefficients, coefficients)

    def covariance_of(self, one: Floats, other: Floats) -> Floats:
        """``aᵀ V b``: the covariance of two combinations of the templates, in each bin."""
        if self.folds is not None:
            return np.sum(self.in_folds(one) * self.in_folds(other), axis=1)
        if self.layout is None or self.shared is None:
            return combined(one * other, self.variances)
        a, b = (of_variations.effective(self.layout, self.shared, sheet) for sheet in (one, other))
        return combined(
            a * b + of_variations.pooled(self.layout, self.shared, one, other), self.variances
        )

    def in_folds(self, coefficients: Floats) -> Floats:
        """Each fold's deviation of ``Σⱼ c T``: (toy, fold, bin)."""
        assert self.folds is not None
        return combined(coefficients[:, None], self.folds)

    def times(self, coefficients: Floats) -> Floats:
        """``V c``: the covariance of each yield with ``Σⱼ c T``."""
        if self.folds is not None:
            return np.sum(self.folds * self.in_folds(coefficients)[:, :, None], axis=1)
        if self.layout is None or self.shared is None:
            return self.variances * coefficients
        return of_variations.times(self.layout, self.shared, coefficients, self.variances)

    def information(
        self, at: Linearisation, weights: Floats, known: Floats | float = 0.0
    ) -> Floats:
        """``Σ weights ∇c V ∇cᵀ``: what noise adds to a fit's information, on average.

        `weights` is a sheet, so that some samples may be left out. `known` variances are taken off
        the diagonal of V.
        """
        own = weights * ((self.variances if self.folds is None else 0.0) - known)
        found = -at.curvature(np.zeros(own.shape), own)
        if self.folds is not None:
            ones = np.ones((len(weights), weights.shape[2]))
            for fold in self.folds.swapaxes(0, 1):
                found += weighted_gram(
                    at.jacobian(fold * np.sqrt(np.maximum(weights, 0.0))).mT, ones
                )
        elif self.layout is not None and self.shared is not None:
            found += of_variations.information(
                self.layout, self.shared, at, weights * self.variances
            )
        return found

    @property
    def n_further_normals(self) -> int:
        """How many random numbers a toy needs beyond one for each yield."""
        if self.folds is not None:
            return self.folds.shape[1] * self.folds.shape[3]
        return 0 if self.layout is None else of_variations.n_normals(self.layout)

    def with_shared(self, own: Floats, normals: Floats) -> Floats:
        """All fluctuations, from each yield's `own` and `n_further_normals` for each toy."""
        if self.folds is not None:  # which hold everything
            drawn = normals.reshape(len(normals), self.folds.shape[1], 1, -1)
            return np.sum(self.folds * drawn, axis=1)
        if self.layout is None or self.shared is None:
            return own
        return own + of_variations.fluctuations(
            self.layout, self.shared, own, self.variances, normals
        )
