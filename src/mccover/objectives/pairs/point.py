"""``Q = λ Σ (r² − s)/L`` at one point for each toy, and the derivatives of half of it.

``r² − s`` is the sum over all pairs of different events in a bin. Its mean is the square of the
mean residual, whatever the weights and however few the events.
"""

from functools import cached_property

import numpy as np

from mccover.arrays import Floats
from mccover.linalg import weighted_gram
from mccover.model.base import Model
from mccover.model.linearisation import Linearisation, combined
from mccover.objectives.pairs.bins import Bins
from mccover.objectives.pairs.weighing import Weighing, weigh


class PairPoint:
    """The bins' part of the objective. A sheet holds the noisy rows, unless it is `whole`.

    Attributes:
        coefficients: The sheet c.
        residual: r, (toy, bin), like the next ones.
        squares: s.
        inverse: 1/L.
        pairs: ``(r² − s)/L``.
        bin_weights: ``λ/L``.
    """

    def __init__(
        self, model: Model, bins: Bins, at: Linearisation, weighing: Weighing | None = None
    ) -> None:
        """The bins are weighed at this very point, unless a `weighing` is given."""
        self.model, self.bins, self.at = model, bins, at
        self.coefficients = c = model.noisy_part(at.coefficients)
        exact = np.zeros(1)
        if len(model.noisy_rows) < model.n_templates:
            exact = at.prediction - combined(c, bins.templates)
        self.weighing = weighing or weigh(bins, c, exact, model.signed[model.noisy_rows])
        self.residual, self.squares, self.inverse = self.weighing.sums(c, exact)
        self.pairs = (self.residual**2 - self.squares) * self.inverse
        self.bin_weights = self.weighing.scale * self.inverse

    @cached_property
    def whole_templates(self) -> Floats:
        """Times their gains."""
        return self.model.with_noisy_part(self.at.templates, self.weighing.templates)

    @cached_property
    def noise_shares(self) -> Floats:
        """``κ = c ṽ/L``: each yield's share of its bin's residual."""
        return self.coefficients * self.weighing.smooth_variances * self.inverse[:, None]

    @cached_property
    def jacobian(self) -> Floats:
        """Of the prediction: (toy, parameter, bin)."""
        return self.at.jacobian(self.whole_templates)

    @cached_property
    def gradients(self) -> Floats:
        """Each bin's part of the gradient: (toy, parameter, bin)."""
        return self.at.jacobian(self._whole_gradients)

    @cached_property
    def information(self) -> Floats:
        """The part of the Hessian that is positive whatever the data."""
        return weighted_gram(self.jacobian.mT, self.bin_weights)

    @cached_property
    def hessian(self) -> Floats:
        shares, losses = (
            self.model.with_noisy_part(0.0, one) for one in (self.noise_shares, self._losses)
        )
        crossed = self.gradients @ self.at.jacobian(shares).mT
        rest = self.at.curvature(self._whole_gradients, losses) - 2 * (crossed + crossed.mT)
        return self.information + rest

    @cached_property
    def _losses(self) -> Floats:
        smooth = self.pairs[:, None] * self.weighing.smooth_variances
        return self.bin_weights[:, None] * (self.weighing.variances + smooth)

    @cached_property
    def _whole_gradients(self) -> Floats:
        """In the coefficients."""
        gradients = self.whole_templates * (-self.bin_weights * self.residual)[:, None]
        of_noise = self.model.noisy_part(gradients) - self.coefficients * self._losses
        return self.model.with_noisy_part(gradients, of_noise)
