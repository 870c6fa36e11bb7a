"""The real shape of each variation, told from its noise. docs/noise.md gives the reasons.

A variation's true ratio to its nominal is smooth, and its noise is not. So each run is expanded in
polynomials that are orthonormal for the nominal's errors. The low orders hold the real shape, and
the high ones noise alone. Arrays are (toy, run, variation, bin or order).
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from mccover.arrays import Floats, quotient
from mccover.model.noise.variations import RunGroup, Variations

PENALTY = 4.0  # in χ², for each order that is taken for real shape
_FEW_EVENTS = 20.0  # with fewer, a bin's error is taken from its neighbours too
_NEIGHBOURS = 2  # on each side


class Expansion(NamedTuple):
    """A group of runs, each variation in units of the nominal's error."""

    nominal: Floats
    errors: Floats
    size: Floats  # the number of bins that count: one without MC events does not
    basis: Floats  # (toy, run, bin, order)
    orders: Floats  # the variations, in that basis
    n_real: Floats  # how many of those hold real shape
    ratios: Floats  # of each variation's real shape to the nominal

    @property
    def is_noise(self) -> Floats:
        return (np.arange(self.orders.shape[-1]) >= self.n_real).astype(float)

    @property
    def freedom(self) -> Floats:
        return np.maximum(self.size - self.n_real, 0.0)

    def level_of(self, variances: Floats) -> Floats:
        """Their mean over each run, in units of the nominal's."""
        return quotient(total(quotient(variances, self.errors**2)), self.size)


def total(values: Floats) -> Floats:
    """The sum over each run."""
    return np.sum(values, axis=-1, keepdims=True)


def expanded(
    variations: Variations, group: RunGroup, templates: Floats, variances: Floats
) -> Expansion:
    """Expand a group's variations, from flat sheets (toy, entry)."""
    sheets, n_bins = (templates, variances), group.entries.shape[-1]
    nominal, variance = (one.take(group.hosts, axis=1).sum(axis=2, keepdims=True) for one in sheets)
    implied = 0.0 if variations.implied is None else variations.implied.take(group.entries)
    offset = implied - group.is_whole[:, :, None]
    difference = templates.take(group.entries, axis=1) + offset * nominal

    near = np.abs(np.subtract.outer(*[np.arange(n_bins)] * 2)) <= _NEIGHBOURS
    local, local_yield = (one @ (near / near.sum(axis=0)) for one in (variance, nominal))
    events = quotient(local_yield**2, local)
    errors = np.sqrt((events * variance + _FEW_EVENTS * local) / (events + _FEW_EVENTS))
    weights = quotient(1.0, errors)
    size = total(variance * weights**2)

    polynomials = legvander(np.linspace(-1, 1, n_bins), n_bins - 1)
    basis = np.linalg.qr((nominal * weights).mT * polynomials).Q
    orders = (difference * weights) @ basis
    unresolved = variations.unresolved.take(group.entries[:, :, :1])
    n_real = np.where(unresolved, n_bins, _real_orders(orders, size))
    smooth = (orders * (np.arange(n_bins) < n_real)) @ basis.mT * errors
    ratios = quotient(smooth * nominal, nominal**2 * (nominal**2 > variance / 2))
    # What the polynomials leave out must average to 0 over the bins, and not only over the events.
    event = quotient(local, np.abs(local_yield)) * (events >= 1)
    ratios += quotient(total((difference - ratios * nominal) * event * weights**2), size)
    return Expansion(nominal, errors, size, basis, orders, n_real, ratios - offset)


def power_from(orders: Floats) -> Floats:
    """The power from each order on: its square, and those of all higher ones."""
    return np.cumsum(orders[..., ::-1] ** 2, axis=-1)[..., ::-1]


def _real_orders(orders: Floats, size: Floats) -> Floats:
    """The number that describes a variation best.

    The penalty grows as fewer orders are left, since a few can all be small by chance.
    """
    counts, rest = np.arange(orders.shape[-1]), power_from(orders)
    with np.errstate(divide="ignore", invalid="ignore"):
        misfit = np.log(rest + 1e-12 * rest[..., :1]) + PENALTY * counts / (size - counts)
    allowed = (counts > 0) & (counts < size - 0.5)
    return np.argmin(np.where(allowed, misfit, np.inf), axis=-1, keepdims=True)
