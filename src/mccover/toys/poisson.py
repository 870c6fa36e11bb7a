"""Exact Poisson counts from standard normal numbers: the count is ``F⁻¹(Φ(w))``.

An asymptotic expansion of that quantile, with a bound on its error (Giles, ACM TOMS 42, 2016),
decides nearly every draw. The exact distribution function decides the rest.
"""

import numpy as np
from scipy import special

from mccover.arrays import Floats

SMALLEST_EXPANDED = 10.0  # the bound is trusted for quantiles and means above these
SMALLEST_MEAN = 4.0
LARGEST_SUMMED_MEAN = 64.0


def poisson_counts(means: Floats, normals: Floats) -> Floats:
    """One count for each normal number. A mean that is not positive gives no events."""
    means, square = np.fmax(means, 0.0), normals * normals
    with np.errstate(divide="ignore", invalid="ignore"):
        root = np.sqrt(means)
        x = means + (1 / 3 + square / 6) + (root - (1 / 36 + square / 72) / root) * normals
        error = (1 / 40 + square * (1 / 80 + square / 160)) / means
        counts = np.floor(x + error)
        # Giles states the bound for |w| < 3. It holds further out as long as w² is below λ/2.
        in_range = (square < np.maximum(means / 2, 9.0)) & (means > SMALLEST_MEAN)
        undecided = ~((x - counts > error) & (x > SMALLEST_EXPANDED) & in_range)
    counts[undecided] = 0.0
    small = means <= LARGEST_SUMMED_MEAN
    for own, exact in ((undecided & small & (means > 0), _summed), (undecided & ~small, _stepped)):
        if own.any():
            counts[own] = exact(np.broadcast_to(means, own.shape)[own], normals[own])
    return counts


def _summed(means: Floats, normals: Floats) -> Floats:
    """Add up the probabilities of 0, 1, 2, … until they reach Φ(w)."""
    counts, terms, count = np.zeros(len(means)), np.exp(-means), 0
    which, missing = np.arange(len(means)), special.ndtr(normals) - terms
    while (going := np.flatnonzero((missing > 0) & (terms > 0))).size:
        count += 1
        which, means = which[going], means[going]
        terms = terms[going] * (means / count)
        counts[which], missing = count, missing[going] - terms
    return counts


def _stepped(means: Floats, normals: Floats) -> Floats:
    """Mend a guess that is off by one at most.

    Going further would follow scipy's distribution function where it errs: beyond +4.5σ, for means
    above a million.
    """
    guess = np.maximum(np.floor(means + np.sqrt(means) * normals + 1 / 3 + normals**2 / 6), 0.0)
    # Compare in the nearer tail, where no digits are lost.
    counts, tail = np.array([guess - 1, guess]), special.ndtr(-np.abs(normals))
    below, above = special.pdtr(counts, means) >= tail, special.pdtrc(counts, means) <= tail
    return guess + 1 - np.where(normals < 0, below, above).sum(axis=0)
