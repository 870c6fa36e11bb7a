"""The model whose coefficients are products, as in HistFactory, Combine and rabbit."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from mccover.arrays import Floats
from mccover.model.base import Model, Part
from mccover.model.constraints import Constraints
from mccover.model.effects import Effects

if TYPE_CHECKING:
    from mccover.model.product_tangent import ProductTangent

_COSTLY = 3e9  # operations for one Hessian


@dataclass(frozen=True, eq=False, kw_only=True)
class ProductModel(Model):
    """The samples of `model.samples`. A row of `templates` holds one template of each channel."""

    samples: Effects
    priors: Constraints
    part_names: tuple[str, ...]  # for each template of each sample
    part_labels: tuple[str, ...]

    is_linear = False

    def tangent(self, points: Floats, templates: Floats) -> "ProductTangent":
        from mccover.model.product_tangent import ProductTangent  # numba is slow to import

        return ProductTangent(self.effects, points, templates)

    def coefficients_at(self, points: Floats, templates: Floats) -> Floats:
        return self.tangent(points, templates).coefficients

    def strengths(self, parameters: Floats) -> dict[str, float]:
        scales = self.tangent(parameters[None], self.templates[None]).scales(0)
        nominals = self.effects.template_starts[:-1]
        return {self.part_names[k]: scale for k, scale in zip(nominals, scales, strict=True)}

    @property
    def effects(self) -> Effects:
        return self.samples

    @property
    def constraints(self) -> Constraints:
        return self.priors

    @property
    def is_costly(self) -> bool:
        cells = int((self.effects.exponent_runs[:, 2] > 0).sum())
        return cells * self.n_parameters**2 > _COSTLY

    @cached_property
    def bending(self) -> Floats:
        """For each parameter, the χ² of the prediction's second derivative at the nominal point."""
        tangent = self.tangent(self.nominal[None], self.templates[None])
        return tangent.bending(0) ** 2 @ (1 / (1 + abs(self.prediction(self.nominal))))

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        effects = self.effects
        counts = effects.template_starts[1:] - effects.template_starts[:-1]
        starts, stops = effects.sample_bins.repeat(counts, axis=0).T.tolist()
        rows = effects.rows.tolist()
        return tuple(map(Part, self.part_names, self.part_labels, rows, starts, stops))
