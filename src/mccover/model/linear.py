"""The model whose coefficients are linear in its parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mccover.arrays import Floats, flattened
from mccover.linalg import weighted_gram
from mccover.model.base import Model, Part
from mccover.model.linearisation import Linearisation
from mccover.model.noise.variations import Layout


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearModel(Model):
    """``c = offset + mixing @ p``, with Gaussian constraints."""

    offset: Floats  # (template,)
    mixing: Floats  # (template, parameter)

    is_linear = True

    def coefficients(self, parameters: Floats) -> Floats:
        """The coefficient of each template; leading axes of the parameters are kept."""
        return self.offset + _mixed(self.mixing, parameters)

    def linearised(self, points: Floats, templates: Floats) -> Linearisation:
        return _Linearisation(self, points, templates)

    def strengths(self, parameters: Floats) -> dict[str, float]:
        coefficients = self.coefficients(parameters)
        return {self.template_names[j]: coefficients[j] for j in np.flatnonzero(~self.signed)}

    @property
    def parts(self) -> tuple[Part, ...]:
        names = enumerate(self.template_names)
        return tuple(Part(name, name, row, 0, self.n_bins) for row, name in names)


class _Linearisation(Linearisation):
    def __init__(self, model: LinearModel, points: Floats, templates: Floats) -> None:
        self._model, self.point, self.templates = model, points, templates

    @cached_property
    def coefficients(self) -> Floats:
        return self._model.coefficients(self.point)[:, :, None]

    def change(self, steps: Floats) -> Floats:
        return _mixed(self._model.mixing, steps)[:, :, None]

    def jacobian(self, sheet: Floats | None = None) -> Floats:
        return self._model.mixing.T @ (self.templates if sheet is None else sheet)

    def slot_jacobian(self, layout: Layout, sheet: Floats) -> Floats:
        mixing, flat, found = self._model.mixing, flattened(sheet), []
        for group in layout.groups:
            entries = np.concatenate([group.hosts, group.entries], axis=1)
            in_runs = flat.take(entries.mT, axis=1) @ mixing[entries[:, :, 0] // layout.shape[1]]
            found.append(in_runs.reshape(len(sheet), group.hosts[:, 0].size, mixing.shape[1]))
        return np.concatenate(found, axis=1)

    def curvature(self, gradients: Floats, losses: Floats | None = None) -> Floats:
        mixing = self._model.mixing
        if losses is None:
            return np.zeros((len(gradients), mixing.shape[1], mixing.shape[1]))
        return weighted_gram(np.broadcast_to(mixing, (len(losses), *mixing.shape)), -losses.sum(2))

    def prediction_curvature(self, weights: Floats) -> Floats:
        return self.curvature(weights)


def _mixed(mixing: Floats, parameters: Floats) -> Floats:
    # Not a BLAS product, whose rounding would depend on how many toys share the call.
    return np.einsum("jp,...p->...j", mixing, parameters)
