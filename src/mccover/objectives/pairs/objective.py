"""The objective of the pair test. Its bins are weighed anew at each point."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mccover.arrays import Flags, Floats, Ints, joined, rows_of, set_rows
from mccover.linalg import diagonal
from mccover.model.batch import ToyBatch
from mccover.model.noise.covariance import Noise
from mccover.newton import Evaluation
from mccover.objectives.base import Objective
from mccover.objectives.pairs.bins import bins_of
from mccover.objectives.pairs.combination import Correlated, Independent
from mccover.objectives.pairs.point import PairPoint
from mccover.objectives.pairs.statistic import Measures, Scores
from mccover.objectives.pairs.weighing import Weighing

_SAME_POINT = 1e-3  # a squared distance, in errors
_LONG_STEP = 0.5  # the descent that it promises


class PairObjective(Objective):
    """Q, as a χ² of the fit. Since the weights move, its gradient is that of no function.

    Attributes:
        roughness: The sheet of the variance of ln ω between neighbours, for its `rows`.
        rows: Those that have noise of their own.
    """

    feels_noise = True
    most_evaluations = 100

    def __init__(self, batch: ToyBatch) -> None:
        super().__init__(batch)
        self._templates, self.bins, self.roughness = bins_of(batch)
        self.rows = batch.model.own_noise_rows
        # Where each toy was last measured, and the result: the next step often asks for it again.
        self._measured_at = np.full(batch.aux.shape, np.nan)
        self._measured = Measures(*np.empty((len(Measures._fields), len(batch))))
        self._latest: tuple[Ints, PairPoint] | None = None

    @property
    def noise(self) -> Noise:
        return self.batch.noise

    def point(self, toys: Ints, parameters: Floats, weighing: Weighing | None = None) -> PairPoint:
        at, noise = self.model.linearised(parameters, self._templates[toys]), self.noise
        prediction = Independent(self.rows, at, at.coefficients)
        if noise.layout is not None and noise.shared is not None:
            shared = rows_of(noise.shared, toys)
            prediction = Correlated(self.rows, at, at.coefficients, noise.layout, shared)
        folds = None if noise.folds is None else noise.folds[toys]
        return PairPoint(self.model, rows_of(self.bins, toys), prediction, folds, weighing)

    def of_bins(self, toys: Ints, parameters: Floats, information: bool) -> Evaluation:
        point = self.point(toys, parameters)
        curvature = point.information if information else point.hessian
        if self.model.is_costly and len(toys) == 1:
            self._latest, curvature = (toys.copy(), point), curvature.copy()
        # A free parameter on which no MC event depends may stay where it is.
        idle = (diagonal(point.information) == 0) & np.isinf(self.model.prior_width)
        diagonal(curvature)[idle] = 1.0
        value = point.bins.n_filled + point.pairs.sum(axis=1)
        return Evaluation(value, point.gradients.sum(axis=2), curvature)

    def descent(
        self, toys: Ints, origin: Floats, before: Evaluation, trial: Floats, after: Evaluation
    ) -> Floats:
        """The gradient, integrated along the step. A long one must lower Q at fixed weights too."""
        promised = np.vecdot(before.gradient, origin - trial)
        descent = promised + np.vecdot(after.gradient, origin - trial)
        long = np.flatnonzero((promised > _LONG_STEP) & (descent > 0))
        for own in self.chunks(long) if long.size else ():
            rows = long[own]
            start = self.point(toys[rows], origin[rows])
            end = self.point(toys[rows], trial[rows], start.weighing)
            fallen = start.weighing.scale[:, 0] * (start.pairs - end.pairs).sum(axis=1)
            for sign, points in ((1, origin), (-1, trial)):
                terms = self.model.constraints.terms(points[rows], self.batch.aux[toys[rows]])
                fallen += sign * terms.value.sum(axis=1)
            descent[rows] = np.minimum(descent[rows], fallen)
        return np.where(after.value < np.inf, descent, -np.inf)

    @np.errstate(all="ignore")
    def measures(self, toys: Ints, parameters: Floats) -> Measures:
        """The statistic, and what tells how far to trust it, at conditional minima."""
        found = rows_of(self._measured, toys)
        if (new := np.flatnonzero((self._measured_at[toys] != parameters).any(axis=1))).size:
            parts = self.scores(toys[new], parameters[new], self.model.is_poi)
            fresh = joined([scores.along(scores.tangents[:, 0]) for scores in parts])
            set_rows(found, new, fresh)
            set_rows((self._measured_at, *self._measured), toys[new], (parameters[new], *fresh))
        return found

    def scores(self, toys: Ints, parameters: Floats, tested: Flags) -> Iterator[Scores]:
        """The scores at minima with the `tested` parameters fixed, for each of the `chunks`."""
        for own in self.chunks(toys):
            point = self._near(toys[own], parameters[own])
            terms = self.model.constraints.terms(point.at.point, self.batch.aux[toys[own]])
            yield Scores(point, terms, self.noise.folds_scatter, tested)

    @np.errstate(all="ignore")
    def post_fit(self, toys: Ints, parameters: Floats) -> tuple[Floats, Noise]:
        point, noise, rows = self.point(toys, parameters), self.noise[toys], self.rows
        bins, signed = point.bins, self.model.signed[rows.indices, None]
        smooth = replace(
            noise, variances=rows.into(0.0, point.weighing.smooth_variances), folds=None
        )
        pull = (bins.data - point.at.prediction) * point.inverse
        fitted = point.at.templates + smooth.times(point.at.coefficients) * pull[:, None]
        fitted = np.where(self.model.signed[:, None], fitted, np.maximum(fitted, 0.0))
        variances = rows.into(0.0, np.where(signed, bins.variances, bins.weights * rows.of(fitted)))
        alone = Noise.of(fitted, variances, self.model.signed)
        return fitted, replace(alone, layout=noise.layout, shared=noise.shared)

    def _near(self, toys: Ints, parameters: Floats) -> PairPoint:
        """A costly fit's last point stands in for its minimum: the score hardly differs."""
        if self._latest and np.array_equal(self._latest[0], toys):
            point = self._latest[1]
            step = (parameters - point.at.point)[0]
            distance = (
                step @ point.information[0] @ step + step**2 @ self.model.constraint_precision
            )
            if distance < _SAME_POINT:
                return point
        return self.point(toys, parameters)
