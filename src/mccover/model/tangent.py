"""The linear model that touches a model at one point. The diagnostics need no more."""

from typing import Protocol

import numpy as np

from mccover.arrays import Floats


class Tangent(Protocol):
    """Arrays lead with an axis of experiments. An axis along which nothing varies has length 1."""

    @property
    def point(self) -> Floats:
        """(experiment, parameter)."""

    @property
    def coefficients(self) -> Floats:
        """(experiment, template, bin), at the point."""

    def change(self, steps: Floats) -> Floats:
        """What a step (experiment, parameter) adds to the coefficients."""

    def jacobian(self, templates: Floats) -> Floats:
        """How these templates' sum follows each parameter: (experiment, parameter, bin)."""


def combined(coefficients: Floats, templates: Floats) -> Floats:
    """``Σⱼ c[j, i] T[j, i]`` for each experiment."""
    if coefficients.shape[-1] == 1:
        return np.vecmat(coefficients[..., 0], templates)
    return np.einsum("...ji,...ji->...i", coefficients, templates)
