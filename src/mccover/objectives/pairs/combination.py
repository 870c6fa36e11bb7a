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
    """A `sheet` holds all rows, and any other array the noisy `rows`.

    Attributes:
        charges: ĉ.
    """

    def __init__(self, rows: Rows, sheet: Floats) -> None:
        self.rows, self.sheet, self.charges = rows, sheet, rows.of(sheet)

    def like(self, sheet: Floats) -> "Independent":
        """Another combination of the same templates."""
        return Independent(self.rows, sheet)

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

    def gradients(
        self, at: Linearisation, variances: Floats, beside: Floats | None = None
    ) -> Floats:
        """In each bin, of ``Σ squares × variances/2``, plus a sheet's: (toy, parameter, bin)."""
        sheet = self.carried(self.charges * variances)
        return at.jacobian(sheet if beside is None else sheet + beside)

    def curvature(self, at: Linearisation, variances: Floats, beside: Floats) -> Floats:
        """The Hessian of the sum of those over the bins."""
        gradients = self.carried(self.charges * variances) + beside
        return at.curvature(gradients, self.rows.into(0.0, -variances))


class Correlated(Independent):
    def __init__(self, rows: Rows, sheet: Floats, layout: Layout, shared: Shared) -> None:
        super().__init__(rows, sheet)
        self._layout, self._shared = layout, shared
        self._slots = layout.slot_of_entry.reshape(layout.shape)[rows.indices]
        self._slots[layout.is_variation[rows.indices]] = len(layout.bin_of_slot)
        self.charges = self.charges + self._on_hosts(by_slot(layout, sheet * shared.carriers))
        self._along = by_slot(layout, sheet * shared.modes)

    def like(self, sheet: Floats) -> "Correlated":
        return Correlated(self.rows, sheet, self._layout, self._shared)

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

    def gradients(
        self, at: Linearisation, variances: Floats, beside: Floats | None = None
    ) -> Floats:
        layout = self._layout
        of_runs = summed(layout.to_runs, self._along[:, :, None] * self._mode_jacobian(at))
        of_slots = of_runs.take(layout.run_of_slot, axis=1) * self._of_hosts(variances)[:, :, None]
        return super().gradients(at, variances, beside) + summed(layout.to_bins, of_slots).mT

    def curvature(self, at: Linearisation, variances: Floats, beside: Floats) -> Floats:
        layout, of_slots = self._layout, self._of_hosts(variances)
        of_runs = over_runs(layout, of_slots)
        beside = beside + self._shared.modes * layout.spread(of_runs * self._along)
        carried = at.slot_jacobian(layout, self._shared.carriers)
        hosts = at.slot_jacobian(layout, self.rows.into(0.0, variances) * ~layout.is_variation)
        half = (hosts + of_slots[:, :, None] / 2 * carried).mT @ carried
        of_variations = half + half.mT + weighted_gram(self._mode_jacobian(at), of_runs)
        return super().curvature(at, variances, beside) + of_variations

    def _mode_jacobian(self, at: Linearisation) -> Floats:
        if "_of_modes" not in vars(self):
            self._of_modes = at.slot_jacobian(self._layout, self._shared.modes)
        return self._of_modes

    def _on_hosts(self, numbers: Floats) -> Floats:
        return np.concatenate([numbers, np.zeros((len(numbers), 1))], axis=1).take(
            self._slots, axis=1
        )

    def _of_hosts(self, part: Floats) -> Floats:
        return summed(self._layout.from_hosts_in(self.rows), flattened(part))
