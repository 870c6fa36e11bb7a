"""The tangent of a product model, from the compiled chain rule."""

from functools import cached_property

import numpy as np

from mccover.arrays import Floats, contiguous
from mccover.compiled.jit import kernel
from mccover.model.chain import add_slopes, fill_change
from mccover.model.coefficients import State, new_state, set_coefficients
from mccover.model.effects import Effects


class ProductTangent:
    """A `Tangent`, at one point for each experiment."""

    def __init__(self, effects: Effects, points: Floats, templates: Floats) -> None:
        (count,) = np.broadcast_shapes((len(points),), (len(templates),))
        self.point = np.broadcast_to(points, (count, points.shape[1]))
        self._templates = np.broadcast_to(templates, (count, *templates.shape[1:]))
        self._effects = effects
        self._state = new_state(effects, points.shape[1], *templates.shape[1:])
        self._current: tuple[int, Floats] | None = None

    @cached_property
    def coefficients(self) -> Floats:
        found = np.empty(self._templates.shape)
        for index in range(len(found)):
            self._move_to(index)
            found[index] = self._state.coefficients
        return found

    def change(self, steps: Floats) -> Floats:
        changes = np.zeros(self._templates.shape)
        for index, step in enumerate(np.broadcast_to(steps, self.point.shape)):
            templates = self._move_to(index)
            fill_change(self._effects, self._state, templates, contiguous(step), changes[index])
        return changes

    def jacobian(self, templates: Floats) -> Floats:
        found = np.empty((*self.point.shape, templates.shape[-1]))
        for index, sheet in enumerate(np.broadcast_to(templates, self._templates.shape)):
            found[index] = self._slopes(self._move_to(index), sheet)
        return found

    def scales(self, index: int) -> Floats:
        """The factor on each sample, in one experiment."""
        self._move_to(index)
        return self._state.scales.copy()

    def bending(self, index: int) -> Floats:
        """What the curves' own bends add to ``∂²f/∂p²`` in one experiment: (parameter, bin)."""
        templates = self._move_to(index)
        self._state.slopes[:], self._current = self._state.bends, None
        return self._slopes(templates, templates)

    def _slopes(self, templates: Floats, sheet: Floats) -> Floats:
        slopes = np.zeros((sheet.shape[1], len(self._state.parameters)))
        _add_all_slopes(self._effects, self._state, templates, np.array(sheet, order="C"), slopes)
        return slopes.T[: self.point.shape[1]]

    def _move_to(self, index: int) -> Floats:
        """Set the state for one experiment, and give its templates."""
        if self._current is None or self._current[0] != index:
            templates = contiguous(self._templates[index])
            set_coefficients(self._effects, self._state, contiguous(self.point[index]), templates)
            self._current = index, templates
        return self._current[1]


@kernel
def _add_all_slopes(
    effects: Effects, state: State, templates: Floats, sheet: Floats, out: Floats
) -> None:
    for sample in range(len(effects.sample_bins)):
        add_slopes(effects, state, templates, sample, sheet, out)
