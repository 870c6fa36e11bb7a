"""The noise of shape variations, which they share with their nominal and with each other.

A variation's yield fluctuates by ``A δN + √v η``. δN is the fluctuation of the nominal, v its
variance, and A the *carrier*. The covariance of η between the variations of one run is ``Σ e eᵀ``,
over its *modes* e. A run has as many modes as bins, so that one sheet holds them.

A combination with coefficients c thus has the variance ``Σ v (ĉ² + q)`` over the nominal yields,
with the *effective* coefficient ``ĉ = c + Σ c A`` and the *pooled* part ``q = Σ (c · e)²``.
"""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, flattened
from mccover.linalg import summed, weighted_gram
from mccover.model.linearisation import Linearisation
from mccover.model.noise.variations import Layout


class Shared(NamedTuple):
    """Sheets (toy, template, bin), which are 0 but in the variations."""

    ratios: Floats  # to the nominal, smoothed
    carriers: Floats
    modes: Floats


def by_slot(layout: Layout, sheet: Floats, of_hosts: bool = False) -> Floats:
    """The sum over the variations of each slot, or over its hosts: (toy, slot)."""
    flat = flattened(np.broadcast_to(sheet, (len(sheet), *layout.shape)))
    return summed(layout.from_hosts if of_hosts else layout.from_variations, flat)


def on_hosts(layout: Layout, numbers: Floats) -> Floats:
    """The sheet that holds each slot's number in its hosts."""
    return layout.spread(numbers) * ~layout.is_variation


def over_runs(layout: Layout, numbers: Floats) -> Floats:
    """The sum over each slot's run: (toy, slot)."""
    return summed(layout.to_runs, numbers).take(layout.run_of_slot, axis=1)


def effective(layout: Layout, shared: Shared, coefficients: Floats) -> Floats:
    """The sheet ĉ. Only the hosts' coefficients change."""
    return coefficients + on_hosts(layout, by_slot(layout, coefficients * shared.carriers))


def pooled(layout: Layout, shared: Shared, one: Floats, other: Floats) -> Floats:
    """The sheet of ``Σ (a · e)(b · e)``, in the hosts."""
    along = by_slot(layout, one * shared.modes)
    along = along * (along if other is one else by_slot(layout, other * shared.modes))
    return on_hosts(layout, over_runs(layout, along))


def times(layout: Layout, shared: Shared, coefficients: Floats, variances: Floats) -> Floats:
    """``V c``, where V has the diagonal part `variances`."""
    found = variances * effective(layout, shared, coefficients)
    found += shared.carriers * layout.spread(by_slot(layout, found, of_hosts=True))
    products = shared.modes * layout.spread(by_slot(layout, coefficients * shared.modes))
    flat, nominal = flattened(found), by_slot(layout, variances, of_hosts=True)
    for group, slots in zip(layout.groups, layout.slots, strict=True):
        in_run = flattened(products).take(group.entries, axis=1).sum(axis=-1)
        flat[:, group.entries] += in_run[..., None] * nominal[:, slots[:, None]]
    return found


def fluctuations(
    layout: Layout, shared: Shared, of_nominal: Floats, variances: Floats, normals: Floats
) -> Floats:
    """The variations' fluctuations, from the nominals' and `n_normals` for each toy."""
    found = shared.carriers * layout.spread(by_slot(layout, of_nominal, of_hosts=True))
    flat, start = flattened(found), 0
    widths = np.sqrt(np.maximum(by_slot(layout, variances, of_hosts=True), 0.0))
    for group, slots in zip(layout.groups, layout.slots, strict=True):
        runs, size = slots.shape
        drawn = normals[:, start : (start := start + runs * size**2)].reshape(-1, runs, size, size)
        modes = flattened(shared.modes).take(group.entries, axis=1)
        flat[:, group.entries] += (modes @ np.ascontiguousarray(drawn)) * widths[:, slots[:, None]]
    return found


def n_normals(layout: Layout) -> int:
    return sum(slots.size * slots.shape[1] for slots in layout.slots)


def information(layout: Layout, shared: Shared, at: Linearisation, weights: Floats) -> Floats:
    """What the variations add to ``Σ weights ∇c V ∇cᵀ``, where the sheet `weights` holds v."""
    of_slots = by_slot(layout, weights, of_hosts=True)
    carried, modes = (at.slot_jacobian(layout, sheet) for sheet in shared[1:])
    hosts = at.slot_jacobian(layout, weights * ~layout.is_variation)
    half = (hosts + of_slots[:, :, None] / 2 * carried).mT @ carried
    return half + half.mT + weighted_gram(modes, over_runs(layout, of_slots))
