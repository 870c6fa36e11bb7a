"""The noise of variations in channels of a few bins, whose own scatter tells too little.

The *level* of a variation is its variance over the nominal's. It is taken to be alike in all runs
of one process, which pool their scatter. Single bins have none, and only bound it.
"""

from collections.abc import Iterator

import numpy as np

from mccover.arrays import Floats, quotient
from mccover.linalg import summed
from mccover.model.noise.expansion import Expansion, total
from mccover.model.noise.variations import EXACT, SHORT_RUN, Layout

_LOG_CHI2 = -1.27  # the mean logarithm of a squared normal number
_UNLIKELY = 30.0  # a run's noise is seldom so much more than all that it holds


def pooled_levels(
    layout: Layout, expansions: list[Expansion], declared: list[Floats]
) -> Iterator[Floats]:
    """Each group's levels (toy, run, variation, 1). `declared` holds those that are stated."""
    columns = []
    for runs, stated in zip(expansions, declared, strict=True):
        power = total(runs.orders**2)
        acts = (power > 0) * runs.size
        shows = (runs.n_real > 0) * (power > 0)
        logarithm = np.log(np.where(acts > 0, quotient(power, acts), 1.0))
        scatter = shows * total(runs.is_noise * runs.orders**2)
        parts = power, acts, acts * logarithm, scatter, shows * runs.freedom, acts * stated
        columns.append(np.concatenate(np.broadcast_arrays(*parts), axis=-1))
    by_series = summed(layout.to_series, np.concatenate([_by_run(one) for one in columns], axis=1))
    for group, runs, stated in zip(layout.groups, expansions, declared, strict=True):
        sums = np.moveaxis(by_series[:, group.series, :, None], -2, 0)
        power, count, logarithm, scatter, freedom, all_stated = sums
        # Real effects only add, and differ by orders of magnitude between channels.
        bound = np.minimum(quotient(power, count), np.exp(quotient(logarithm, count) - _LOG_CHI2))
        seen = np.where(freedom > 0, quotient(scatter, freedom), bound)
        # So little scatter is no evidence against a declaration.
        seen *= (freedom > SHORT_RUN - 0.5) | (group.ways == "")[..., None]
        seen = np.minimum(seen, _UNLIKELY * quotient(total(runs.orders**2), runs.size))
        seen = np.minimum(seen, group.most_noise) * (group.ways != EXACT)[..., None]
        yield np.maximum(seen, stated * np.minimum(quotient(power, all_stated), 1.0))


def _by_run(values: Floats) -> Floats:
    toys, runs, variations, parts = values.shape
    return values.reshape(toys, runs * variations, parts)
