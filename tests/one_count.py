"""One Poisson count over an exact background, whose Neyman belt is a sum over all counts."""

import numpy as np
from scipy import special, stats

from mccover import from_arrays

COUNTS = np.arange(400)
STATISTICS = {
    "poisson_bb": lambda count, mean: 2 * special.kl_div(count, mean),
    "gauss_bb": lambda count, mean: (count - mean) ** 2 / np.maximum(count, 1e-9),
    "pairs": lambda count, mean: (count - mean) ** 2 / mean,
}


def counting(count, signal=1.0, background=0.5):
    fixed = {"nominal": ([background], [0.0]), "norm": "fixed"}
    return from_arrays({"s": ([signal], [0.0]), "b": fixed}, [count])


def p_value(likelihood, count, mean, drawn_at=None):
    """The chance of a statistic at least as large, in toys at the tested mean or at `drawn_at`."""
    statistic, drawn_at = STATISTICS[likelihood], mean if drawn_at is None else drawn_at
    counts = COUNTS[:, None]
    as_large = statistic(counts, drawn_at) >= statistic(count, mean)
    return np.sum(stats.poisson.pmf(counts, drawn_at) * as_large, axis=0)


def means_near(count):
    reach = 4 + 3 * np.sqrt(count)
    return np.arange(max(count - reach, 0) + 0.005, count + reach, 0.01)


def exact_belt(likelihood, count, cl, drawn_at=None):
    """The least and the largest mean that are accepted."""
    means = means_near(count)
    return means[p_value(likelihood, count, means, drawn_at) > 1 - cl][[0, -1]]
