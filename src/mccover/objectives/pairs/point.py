"""``Q = λ Σ (r² − s)/L`` at one point for each toy, and the derivatives of half of it.

``r² − s`` is the sum over all pairs of different events in a bin. Its mean is the square of the
mean residual, whatever the weights and however few the events. With folds, the MC's pairs are those
of events in different folds.
"""

from functools import cached_property

import numpy as np

from mccover.arrays import Floats
from mccover.linalg import weighted_gram
from mccover.model.base import Model
from mccover.model.linearisation import combined
from mccover.objectives.pairs.bins import Bins
from mccover.objectives.pairs.combination import Independent
from mccover.objectives.pairs.weighing import Weighing, weigh


class PairPoint:
    """The bins' part of the objective.

    Attributes:
        folds: The sheets of the folds' deviations, with the gains of their events; or None.
        deviations: Those of the prediction, (toy, fold, bin).
        residual: r, (toy, bin), like the next ones.
        squares: s.
        inverse: 1/L.
        pairs: ``(r² − s)/L``.
        bin_weights: ``λ/L``.
    """

    def __init__(
        self,
        model: Model,
        bins: Bins,
        prediction: Independent,
        folds: Floats | None,
        weighing: Weighing | None = None,
    ) -> None:
        """The bins are weighed at this very point, unless a `weighing` is given."""
        rows, at, c = prediction.rows, prediction.at, prediction.charges
        self.model, self.bins, self.at, self.prediction = model, bins, at, prediction
        if weighing is None:
            exact = np.zeros(1)
            if model.exact_entries.any():
                exact = combined(at.coefficients, at.templates * model.exact_entries)
            weighing = weigh(
                bins, prediction.scales, prediction.squares, exact, model.signed[rows.indices]
            )
        self.weighing, self.folds = weighing, folds
        self._gained = (weighing.gains - 1) * bins.templates
        self.residual = weighing.data - at.prediction - combined(c, self._gained)
        self.inverse = 1 / (weighing.base + combined(prediction.squares, weighing.smooth_variances))
        if folds is None:
            self.squares = weighing.data_squares + combined(prediction.squares, weighing.variances)
        else:
            gained = (
                prediction.carried((weighing.gains - 1) * rows.of(one))
                for one in folds.swapaxes(0, 1)
            )
            self.folds = folds + np.stack(list(gained), axis=1)
            self.deviations = combined(at.coefficients[:, None], self.folds)
            self.squares = weighing.data_squares + np.sum(self.deviations**2, axis=1)
        self.pairs = (self.residual**2 - self.squares) * self.inverse
        self.bin_weights = weighing.scale * self.inverse

    @cached_property
    def jacobian(self) -> Floats:
        """The gradient of the prediction: (toy, parameter, bin)."""
        return self.at.jacobian(self._templates)

    @cached_property
    def gradients(self) -> Floats:
        """Each bin's part of the gradient: (toy, parameter, bin)."""
        return self.prediction.gradients(-self._losses, self._beside_losses)

    @cached_property
    def information(self) -> Floats:
        """The part of the Hessian that is positive whatever the data."""
        return weighted_gram(self.jacobian.mT, self.bin_weights)

    @cached_property
    def hessian(self) -> Floats:
        of_weights = self.weighing.smooth_variances * self.inverse[:, None]
        crossed = self.gradients @ self.prediction.gradients(of_weights).mT
        hessian = self.information - 2 * (crossed + crossed.mT)
        hessian += self.prediction.curvature(-self._losses, self._beside_losses)
        for fold in () if self.folds is None else self.folds.swapaxes(0, 1):
            hessian -= weighted_gram(self.at.jacobian(fold).mT, self.bin_weights)
        return hessian

    @cached_property
    def _templates(self) -> Floats:
        return self.at.templates + self.prediction.carried(self._gained)

    @cached_property
    def _losses(self) -> Floats:
        """Minus the derivative of Q in each row's `squares`."""
        losses = self.pairs[:, None] * self.weighing.smooth_variances
        if self.folds is None:
            losses += self.weighing.variances
        return self.bin_weights[:, None] * losses

    @cached_property
    def _beside_losses(self) -> Floats:
        """The sheet of the rest of the gradient in the coefficients."""
        sheet = self._templates * self.residual[:, None]
        if self.folds is not None:
            sheet += np.einsum("tmji,tmi->tji", self.folds, self.deviations)
        sheet *= -self.bin_weights[:, None]
        return sheet
