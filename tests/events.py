"""ToyBatch drawn event by event, with none of the product's samplers."""

import numpy as np


def fill(rng, expected, events, spread=0.0, negative=0.0):
    """The sums of weights and of their squares of about `events` MC events, for a histogram."""
    bins = rng.choice(len(expected), rng.poisson(events), p=expected / expected.sum())
    weights = rng.lognormal(-(spread**2) / 2, spread, len(bins))
    weights *= np.where(rng.random(len(bins)) < negative, -1, 1)
    weights *= expected.sum() / events / (1 - 2 * negative)
    return tuple(np.bincount(bins, power, len(expected)) for power in (weights, weights**2))


def two_slopes(rng, data, mc, strength=1.0, n_bins=120, **weights):
    """Processes and data, with so many events in each bin."""
    rising = data * np.linspace(0.05, 0.95, n_bins)
    shapes = {"signal": rising, "background": rising[::-1]}
    processes = {name: fill(rng, one, mc * n_bins / 2, **weights) for name, one in shapes.items()}
    return processes, rng.poisson(strength * rising + rising[::-1])
