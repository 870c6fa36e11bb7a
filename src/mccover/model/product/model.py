"""The model whose coefficients are products, as in HistFactory, Combine and rabbit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from mccover.arrays import Floats
from mccover.model.base import Model, Part
from mccover.model.constraints import Constraints
from mccover.model.product.linearisation import ProductLinearisation
from mccover.model.product.structure import Structure
from mccover.model.product.wiring import Wiring

_COSTLY = 3e9  # operations for one Hessian
# Models that differ in their yields alone share a structure, and so the work of wiring it.
_WIRINGS: WeakKeyDictionary[Structure, Wiring] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, kw_only=True)
class ProductModel(Model):
    """The samples of `model.samples`. A row of `templates` holds one template of each channel."""

    structure: Structure
    priors: Constraints

    is_linear = False

    @property
    def wiring(self) -> Wiring:
        if self.structure not in _WIRINGS:
            _WIRINGS[self.structure] = Wiring(self.structure, self.n_templates, self.n_bins)
        return _WIRINGS[self.structure]

    def linearised(self, points: Floats, templates: Floats) -> ProductLinearisation:
        return ProductLinearisation(self.wiring, points, templates)

    def strengths(self, parameters: Floats) -> dict[str, float]:
        scales = self.linearised(parameters[None], self.templates[None]).scales[:, 0]
        names = (sample.templates[0].name for sample in self.structure.samples)
        return dict(zip(names, scales, strict=True))

    @cached_property
    def constraints(self) -> Constraints:
        return self.priors

    @cached_property
    def native_constraints(self) -> Constraints:
        """The constraints as the file's tool has them; see `NativeModel.prior_widths`."""
        below, above = self.priors.below.copy(), self.priors.above.copy()
        widths = self.native.prior_widths if self.native else {}
        for k, name in enumerate(self.parameter_names):
            if name in widths:
                below[k] = above[k] = widths[name]
        return self.priors._replace(below=below, above=above)

    def with_more_mc(self, factor: float) -> Self:
        native = self.native
        if native and native.prior_widths:
            widths = {name: width / factor**0.5 for name, width in native.prior_widths.items()}
            native = replace(native, prior_widths=widths)
        return replace(super().with_more_mc(factor), native=native)

    @cached_property
    def is_costly(self) -> bool:
        cells = sum(len(sample.bins) for sample in self.structure.samples if sample.exponents)
        return cells * self.n_parameters**2 > _COSTLY

    @cached_property
    def nonlinearity(self) -> Floats:
        """The χ² of the prediction's second derivative in each parameter, at the nominal."""
        nominal = self.nominal[None], self.templates[None]
        second = ProductLinearisation(self.wiring, *nominal, order=2).jacobian()[0]
        return second**2 @ (1 / (1 + np.abs(self.prediction(self.nominal))))

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        return tuple(
            Part(one.name, one.label, one.row, sample.bins.start, sample.bins.stop)
            for sample in self.structure.samples
            for one in sample.templates
        )
