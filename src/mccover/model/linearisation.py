"""A model at one point for each toy: its coefficients, and the chain rule to its parameters.

A *sheet* is an array (toy, template, bin), laid out like the model's templates. Every objective
depends on the parameters through the sheet of coefficients c alone. So it hands its derivatives in
c to a `Linearisation`, as sheets, and gets back those in the parameters.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from mccover.arrays import Floats
from mccover.model.noise.variations import Layout


class Linearisation(ABC):
    """What `Model.linearised` returns. An axis along which nothing varies may have length 1.

    Attributes:
        point: The parameters, (toy, parameter).
        templates: The sheet of the toys' own templates T.
    """

    point: Floats
    templates: Floats

    @property
    @abstractmethod
    def coefficients(self) -> Floats:
        """The sheet c."""

    @cached_property
    def prediction(self) -> Floats:
        """``f = Σⱼ c T``: (toy, bin)."""
        return combined(self.coefficients, self.templates)

    @abstractmethod
    def change(self, steps: Floats) -> Floats:
        """The sheet that a step (toy, parameter) adds to c, to first order."""

    @abstractmethod
    def jacobian(self, sheet: Floats | None = None) -> Floats:
        """``Σⱼ sheet ∇c`` in each bin: (toy, parameter, bin). By default, that is ∇f."""

    @abstractmethod
    def slot_jacobian(self, layout: Layout, sheet: Floats) -> Floats:
        """``Σⱼ sheet ∇c`` in each bin of each family of variations: (toy, slot, parameter)."""

    @abstractmethod
    def curvature(self, gradients: Floats, losses: Floats | None = None) -> Floats:
        """``Σ (gradients ∇²c − losses ∇c ∇cᵀ)`` over two sheets: (toy, parameter, parameter)."""

    @abstractmethod
    def prediction_curvature(self, weights: Floats) -> Floats:
        """``Σᵢ weights ∇²f``, for weights (toy, bin): (toy, parameter, parameter)."""


def combined(coefficients: Floats, templates: Floats) -> Floats:
    """``Σⱼ c[j, i] T[j, i]`` for each toy."""
    if coefficients.shape[-1] == 1:
        return np.vecmat(coefficients[..., 0], templates)
    return np.einsum("...ji,...ji->...i", coefficients, templates)
