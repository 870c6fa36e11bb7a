"""The noise of shape variations, from their scatter or their folds. See docs/noise.md.

Arrays are (toy, run, variation, bin or order), as in `Expansion`.
"""

import numpy as np
from scipy import special

from mccover.arrays import Flags, Floats, flattened, quotient
from mccover.model.noise.covariance import Noise
from mccover.model.noise.expansion import PENALTY, Expansion, expanded, power_from, total
from mccover.model.noise.shared import Shared
from mccover.model.noise.short_runs import pooled_levels
from mccover.model.noise.variations import EXACT, INDEPENDENT, REWEIGHTED, RunGroup, Variations

_CHANCE = 5.0  # standard errors of the scatter
_RARE = 0.002  # a chance

Parts = tuple[Floats, Floats, Floats]  # the carriers, the modes, and the variations' own variances


def shared_noise(
    variations: Variations,
    templates: Floats,
    variances: Floats,
    folds: Floats | None = None,
    trusts_stated: bool = False,
) -> tuple[Shared, Floats]:
    """The shared noise, and `variances` with each variation's replaced by its own part.

    What is stated counts only as far as the templates may hold it, unless one `trusts_stated`.
    Where there are `folds`, their deviations replace the scatter.
    """
    layout, flat, own = variations.layout, flattened(templates), flattened(np.array(variances))
    expansions = [expanded(variations, group, flat, own) for group in layout.groups]
    stated = [variations.stated.take(group.entries) for group in layout.groups]
    declared = [
        runs.level_of(said) + group.is_whole[:, :, None]
        for group, runs, said in zip(layout.groups, expansions, stated, strict=True)
    ]
    is_pooled = folds is None and any(group.is_short for group in layout.groups)
    levels = list(pooled_levels(layout, expansions, declared)) if is_pooled else []
    shared = np.zeros((3, *flat.shape))
    for k, (group, runs) in enumerate(zip(layout.groups, expansions, strict=True)):
        if folds is not None:
            parts = _of_folds(runs, group, folds.reshape(*folds.shape[:2], flat.shape[1]))
        elif group.is_short:
            level = np.maximum(levels[k], trusts_stated * declared[k])
            level = np.where(group.is_recorded[:, :, None], np.minimum(level, declared[k]), level)
            level = np.where(trusts_stated & group.is_known, declared[k], level)
            parts = _of_level(runs, group, stated[k], declared[k], level)
        else:
            parts = _of_scatter(runs, group, stated[k], declared[k], trusts_stated)
        shared[:, :, group.entries] = runs.ratios, *parts[:2]
        own[:, group.entries] = parts[2]
    return Shared(*shared.reshape(3, *templates.shape)), own.reshape(templates.shape)


def without_own_noise(
    variations: Variations, templates: Floats, variances: Floats, noise: Noise
) -> Floats:
    """The templates, with each variation shrunk until it holds only its real shape's power.

    What is left of its noise is then the nominal's, in its ratio to that.
    """
    assert noise.shared is not None
    flat = flattened(templates).copy()
    variances, own, ratios, carriers, modes = map(
        flattened, (variances, noise.variances, *noise.shared)
    )
    for group in variations.layout.groups:
        runs, entries = expanded(variations, group, flat, variances), group.entries
        coupled = quotient(total((carriers - ratios)[:, entries] ** 2), runs.size)
        level = total(modes[:, entries] ** 2) + coupled + runs.level_of(own[:, entries])
        parts = runs.is_noise, 1 - runs.is_noise
        high, low = (quotient(level, total(part * runs.orders**2)) for part in parts)
        high, low = high * runs.freedom, low * (runs.size - runs.freedom)
        high = np.where(high * (1 + _by_chance(runs)) > 1, 1.0, high)
        removed = 1 - np.sqrt(np.maximum(1 - np.where(runs.is_noise, high, low), 0.0))
        flat[:, entries] -= (removed * runs.orders) @ runs.basis.mT * runs.errors
    return flat.reshape(templates.shape)


def _of_scatter(
    runs: Expansion, group: RunGroup, stated: Floats, declared: Floats, trusts_stated: bool
) -> Parts:
    ways = group.ways[:, :, None]
    modes = runs.orders * runs.is_noise * np.sqrt(quotient(1.0, runs.freedom)) * (ways != EXACT)
    most = np.maximum(group.most_noise, declared)
    modes *= np.sqrt(np.minimum(quotient(most, total(modes**2)), 1.0))
    scatter = total(modes**2)
    coupling, modes = _coupled(runs, modes, _expected_coupling(group, scatter, declared))

    # The orders of real shape hold noise too, but no more than all that they hold.
    hidden = (runs.size - runs.freedom) * declared
    held = total(runs.orders**2 * (1 - runs.is_noise))
    share = quotient(np.minimum(hidden, held), runs.size * declared)
    share = np.where(declared > scatter, share, 0.0)
    if trusts_stated:  # A known variance yields only to a scatter that rules it out.
        share = np.where(declared * (1 + _by_chance(runs) * group.is_known) > scatter, 1.0, 0.0)
    share[group.is_recorded[:, :, None] & _agrees(runs, declared)] = 1.0
    seen, said = runs.ratios + coupling, np.where(ways == INDEPENDENT, 0.0, runs.ratios)
    modes *= np.sqrt(1 - share)
    modes[..., :1] += np.sqrt(share * (1 - share)) * np.mean(seen - said, axis=-1, keepdims=True)
    return seen + share * (said - seen), modes, np.where(runs.errors > 0, share, 1.0) * stated


def _agrees(runs: Expansion, declared: Floats) -> Flags:
    """Whether the upper half of the orders, which real shape hardly reaches, bears a level out."""
    count = runs.orders.shape[-1] // 2
    share = np.minimum(runs.size / runs.orders.shape[-1], 1.0)
    squares = quotient(total(runs.orders[..., -count:] ** 2), declared * share)
    return (squares > special.chdtri(count, 1 - _RARE)) & (squares < special.chdtri(count, _RARE))


def _by_chance(runs: Expansion) -> Floats:
    """The share by which the scatter may exceed the noise."""
    return _CHANCE * np.sqrt(quotient(2.0, runs.freedom))


def _of_level(
    runs: Expansion, group: RunGroup, stated: Floats, declared: Floats, level: Floats
) -> Parts:
    """Each variation has noise of its own, beside what it has from the nominal."""
    coupling = np.maximum(_expected_coupling(group, level, declared), -np.sqrt(level))
    share = np.minimum(quotient(level, declared), 1.0)
    is_independent = group.ways[:, :, None] == INDEPENDENT
    carriers = np.where(is_independent, (1 - share) * runs.ratios, runs.ratios + coupling)
    rest = np.maximum(level - coupling**2 - share * runs.level_of(stated), 0.0)
    own = np.where(runs.errors > 0, share, 1.0) * stated + rest * runs.errors**2
    return carriers, np.zeros(carriers.shape), own


def _expected_coupling(group: RunGroup, level: Floats, declared: Floats) -> Floats:
    """A variation that is noisy through losing the nominal's events fluctuates against it.

    New weights make a faint noise that does not. They leave an even part next to none.
    """
    if_independent = group.if_independent[:, :, None]
    lost = np.where(if_independent < 2, level / if_independent, level - 0.5)
    lost = np.where(group.is_whole[:, :, None], quotient(level, declared), lost)
    return -np.clip(lost, 0.0, 1.0) * (if_independent > 1) * (group.ways[:, :, None] != REWEIGHTED)


def _coupled(runs: Expansion, modes: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """How far each variation follows the nominal's noise, and the modes without that.

    As far as the nominal's own shape hides its noise, the `expected` value stands in.
    """
    event = quotient(total(runs.errors**2), total(np.abs(runs.nominal)))
    with np.errstate(divide="ignore", invalid="ignore"):
        logarithm = np.nan_to_num(np.log(np.maximum(runs.nominal, event / 2)), neginf=0.0)
    orders = quotient(runs.nominal * logarithm, runs.errors) @ runs.basis
    counts = np.arange(orders.shape[-1])
    orders *= counts >= np.argmin(power_from(orders) + PENALTY * counts, axis=-1, keepdims=True)
    orders = orders * runs.is_noise

    used, power, scatter = total(1.0 * (orders != 0)), total(orders**2), total(modes**2)
    seen = np.minimum(quotient(used, runs.freedom), 1.0) * np.minimum(
        quotient(2 * used, power), 1.0
    )
    # The nominal's noise has a known power, whatever real structure adds to it.
    product = seen * total(modes * orders)
    coupling = quotient(product, used) * np.sqrt(runs.freedom) + (1 - seen) * expected
    coupling = np.clip(coupling, -np.sqrt(scatter), np.sqrt(scatter))
    modes = modes - quotient(product, power) * orders
    left = quotient(scatter - coupling**2, total(modes**2))
    return coupling, modes * np.sqrt(np.maximum(left, 0.0))


def _of_folds(runs: Expansion, group: RunGroup, folds: Floats) -> Parts:
    """What describes the folds (toy, fold, entry) on average."""
    weights = quotient(1.0, runs.errors * np.sqrt(runs.size))[:, None]
    nominal = folds.take(group.hosts, axis=2).sum(axis=3, keepdims=True) * weights
    own = folds.take(group.entries, axis=2) * weights - runs.ratios[:, None] * nominal
    nominal, own = (np.concatenate(one.swapaxes(0, 1), axis=-1) for one in (nominal, own))
    coupling = quotient(own @ nominal.mT, nominal @ nominal.mT)
    own -= coupling * nominal
    directions, sizes, _ = np.linalg.svd(own, full_matrices=False)
    modes, kept = np.zeros(runs.ratios.shape), min(sizes.shape[-1], group.entries.shape[-1])
    modes[..., :kept] = directions[..., :kept] * sizes[..., None, :kept]
    # A run has only as many modes as bins. What they cannot hold becomes each variation's own.
    rest = np.maximum(total(own**2) - total(modes**2), 0.0) * group.is_short
    return runs.ratios + coupling, modes, rest * runs.errors**2
