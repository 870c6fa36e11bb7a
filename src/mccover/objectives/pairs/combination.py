"""A combination ``Σ c T`` of the templates, as the events of each noisy row see it.

Without shape variations, an event of weight w adds ``c w`` to it, and ``c² w²`` to its variance.
With them, these become ``ĉ w`` and ``(ĉ² + q) w²``: see `model.noise.shared`.
"""

from functools import cached_property

import numpy as np

from mccover.arrays import Floats, flattened
from mccover.linalg import summed, weighted_gram
from mccover.model.linearisation import Linearisation
from mccover.model.noise.shared import Shared, by_slot, over_runs
from mccover.model.noise.variations import Layout
from mccover.model.rows import Rows


class Independent:
    """A combination of templates that share no noise.

    Attributes:
        at: The model at the point where derivatives are taken.
        sheet: The coefficients c of all rows. Any other array holds the noisy `rows` alone.
        charges: ĉ.
    """

    def __init__(self, rows: Rows, at: Linearisation, sheet: Floats) -> None:
        self.rows, self.at, self.sheet, self.charges = rows, at, sheet, rows.of(sheet)

    def like(self, sheet: Floats) -> "Independent":
        """Another combination of the same templates."""
        return Independent(self.rows, self.at, sheet)

    @property
    def scales(self) -> Floats:
        """What multiplies each row's yield in a smooth prediction."""
        return self.charges

    @cached_property
    def squares(self) -> Floats:
        return self.products(self)

    def products(self, other: "Independent") -> Floats:
        """What multiplies each row's variance in the covariance of two combinations."""
        return self.charges * other.charges

    def carried(self, fluctuations: Floats) -> Floats:
        """The sheet that these fluctuations of the noisy rows bring with them."""
        return self.rows.into(0.0, fluctuations)

    def gradients(self, variances: Floats, beside: Floats | None = None) -> Floats:
        """The gradient of ``Σ (squares × variances/2 + beside × c)``: (toy, parameter, bin)."""
        sheet = self.carried(self.charges * variances)
        return self.at.jacobian(sheet if beside is None else sheet + beside)

    def curvature(self, variances: Floats, beside: Floats) -> Floats:
        """The Hessian of the same sum, over all bins."""
        gradients = self.carried(self.charges * variances) + beside
        return self.at.curvature(gradients, self.rows.into(0.0, -variances))


class Correlated(Independent):
    """A combination with shape variations, whose noise is `shared` as the `layout` says."""

    def __init__(
        self, rows: Rows, at: Linearisation, sheet: Floats, layout: Layout, shared: Shared
    ) -> None:
        super().__init__(rows, at, sheet)
        self._layout, self._shared = layout, shared
        self._slots = layout.slot_of_entry.reshape(layout.shape)[rows.indices]
        self._slots[layout.is_variation[rows.indices]] = len(layout.bin_of_slot)
        self.charges = self.charges + self._on_hosts(by_slot(layout, sheet * shared.carriers))
        self._along = by_slot(layout, sheet * shared.modes)

    def like(self, sheet: Floats) -> "Correlated":
        return Correlated(self.rows, self.at, sheet, self._layout, self._shared)

    @property
    def scales(self) -> Floats:
        of_variations = by_slot(self._layout, self.sheet * self._shared.ratios)
        return self.rows.of(self.sheet) + self._on_hosts(of_variations)

    def products(self, other: Independent) -> Floats:
        assert isinstance(other, Correlated)
        pooled = over_runs(self._layout, self._along * other._along)
        return super().products(other) + self._on_hosts(pooled)

    def carried(self, fluctuations: Floats) -> Floats:
        sheet = self._layout.spread(self._of_hosts(fluctuations))
        sheet *= self._shared.carriers
        sheet[:, self.rows.indices] += fluctuations
        return sheet

    def gradients(self, variances: Floats, beside: Floats | None = None) -> Floats:
        of_slots = self._pooled_gradient * self._of_hosts(variances)[:, :, None]
        return super().gradients(variances, beside) + summed(self._layout.to_bins, of_slots).mT

    def curvature(self, variances: Floats, beside: Floats) -> Floats:
        at, layout, of_slots = self.at, self._layout, self._of_hosts(variances)
        of_runs = over_runs(layout, of_slots)
        beside = beside + self._shared.modes * layout.spread(of_runs * self._along)
        carried = at.slot_jacobian(layout, self._shared.carriers)
        hosts = at.slot_jacobian(layout, self.rows.into(0.0, variances) * ~layout.is_variation)
        half = (hosts + of_slots[:, :, None] / 2 * carried).mT @ carried
        of_variations = half + half.mT + weighted_gram(self._mode_jacobian, of_runs)
        return super().curvature(variances, beside) + of_variations

    @cached_property
    def _mode_jacobian(self) -> Floats:
        return self.at.slot_jacobian(self._layout, self._shared.modes)

    @cached_property
    def _pooled_gradient(self) -> Floats:
        """The gradient of q/2: (toy, slot, parameter)."""
        of_runs = summed(self._layout.to_runs, self._along[:, :, None] * self._mode_jacobian)
        return of_runs.take(self._layout.run_of_slot, axis=1)

    def _on_hosts(self, numbers: Floats) -> Floats:
        padded = np.concatenate([numbers, np.zeros((len(numbers), 1))], axis=1)
        return padded.take(self._slots, axis=1)

    def _of_hosts(self, part: Floats) -> Floats:
        return summed(self._layout.from_hosts_in(self.rows), flattened(part))
