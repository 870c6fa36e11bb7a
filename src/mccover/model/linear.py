"""The model whose coefficients are linear in its parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mccover.arrays import Floats
from mccover.model.base import Model, Part
from mccover.model.curves import line
from mccover.model.effects import Effects, effects_of
from mccover.model.samples import Sample, Template
from mccover.model.tangent import Tangent


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearModel(Model):
    """``c = offset + mixing @ p``, with Gaussian priors."""

    offset: Floats  # (template,)
    mixing: Floats  # (template, parameter)

    is_linear = True

    def coefficients(self, parameters: Floats) -> Floats:
        """The coefficient of each template; leading axes of the parameters are kept."""
        return self.offset + _mixed(self.mixing, parameters)

    def coefficients_at(self, points: Floats, templates: Floats) -> Floats:
        return self.coefficients(points)[:, :, None]

    def tangent(self, points: Floats, templates: Floats) -> Tangent:
        """The model is its own tangent everywhere, and is always taken from its nominal point."""
        return _LinearTangent(self.nominal[None], self.nominal_coefficients[None], self.mixing)

    def strengths(self, parameters: Floats) -> dict[str, float]:
        coefficients = self.coefficients(parameters)
        return {self.template_names[j]: coefficients[j] for j in np.flatnonzero(~self.signed)}

    @property
    def parts(self) -> tuple[Part, ...]:
        names = enumerate(self.template_names)
        return tuple(Part(name, name, row, 0, self.n_bins) for row, name in names)

    @cached_property
    def effects(self) -> Effects:
        """One sample without factors."""
        names, templates = self.parameter_names, []
        for j, name in enumerate(self.template_names):
            terms = {line(names[a]): self.mixing[j, a] for a in np.flatnonzero(self.mixing[j])}
            yields, variances = self.templates[j], self.variances[j]
            templates.append(Template(name, yields, variances, self.offset[j], terms))
        sample = Sample("", range(self.n_bins), templates)
        return effects_of([sample], np.arange(self.n_templates), names, {})


@dataclass(frozen=True, eq=False)
class _LinearTangent:
    point: Floats
    coefficients: Floats
    mixing: Floats

    def change(self, steps: Floats) -> Floats:
        return _mixed(self.mixing, steps)[:, :, None]

    def jacobian(self, templates: Floats) -> Floats:
        return self.mixing.T @ templates


def _mixed(mixing: Floats, parameters: Floats) -> Floats:
    # Not a BLAS product, whose rounding would depend on how many toys share the call.
    return np.einsum("jp,...p->...j", mixing, parameters)
