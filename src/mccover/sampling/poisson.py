"""Exact Poisson counts from standard normal numbers: the count is ``F⁻¹(Φ(w))``.

An asymptotic expansion of that quantile, with a bound on its error (Giles, ACM TOMS 42, 2016),
decides nearly every draw. The exact distribution function decides the rest.
"""

import math
from typing import NamedTuple

from mccover.arrays import Floats
from mccover.compiled.external import poisson_cdf, poisson_survival
from mccover.compiled.jit import inlined, kernel, require_compiler
from mccover.compiled.lanes import (
    WIDTH,
    aligned_zeros,
    every,
    floor,
    load,
    maximum,
    polynomial,
    sqrt,
    store,
    where,
)

_ERROR_BOUND = (1 / 40, 1 / 80, 1 / 160)  # a polynomial in w², over λ
_SMALLEST_EXPANDED = 10.0  # the bound is trusted for quantiles and rates above these
_SMALLEST_RATE = 4.0
_LARGEST_SUMMED_RATE = 64.0


class Rates(NamedTuple):
    """Poisson means, with what all draws from them share."""

    mean: Floats
    root: Floats
    inverse_root: Floats


def empty_rates(size: int) -> Rates:
    require_compiler()  # for every toy
    return Rates(aligned_zeros(size), aligned_zeros(size), aligned_zeros(size))


@kernel
def set_rates(rates: Rates, means: Floats) -> None:
    """Prepare draws around `means`. A mean that is not positive gives no events."""
    for i in range(0, len(rates.mean), WIDTH):
        mean = maximum(load(means, i), 0.0)
        root = sqrt(mean)
        store(rates.mean, i, mean)
        store(rates.root, i, root)
        store(rates.inverse_root, i, 1.0 / root)


@kernel
def fill_counts(rates: Rates, normals: Floats, counts: Floats) -> None:
    """Turn one normal number for each rate into a count."""
    for i in range(0, len(rates.mean), WIDTH):
        w, mean, inverse_root = load(normals, i), load(rates.mean, i), load(rates.inverse_root, i)
        square = w * w
        slope = load(rates.root, i) - (1 / 36 + square * (1 / 72)) * inverse_root
        x = mean + (1 / 3 + square * (1 / 6)) + slope * w
        error = polynomial(square, _ERROR_BOUND) * (inverse_root * inverse_root)
        count = floor(x + error)
        # Giles states the bound for |w| < 3. It holds further out as long as w² is below λ/2.
        in_range = (square < maximum(0.5 * mean, 9.0)) & (mean > _SMALLEST_RATE)
        decided = (x - count > error) & (x > _SMALLEST_EXPANDED) & in_range
        if every(decided):
            store(counts, i, count)
            continue
        store(counts, i, where(decided, count, -1.0))
        for k in range(i, i + WIDTH):
            if counts[k] < 0:
                counts[k] = exact_count(rates.mean[k], normals[k])


@inlined
def _normal_cdf(w: float) -> float:
    return 0.5 * math.erfc(-w / math.sqrt(2.0))


@kernel
def exact_count(mean: float, w: float) -> float:
    """The smallest count whose cumulative probability reaches Φ(w)."""
    if mean == 0:
        return 0.0
    if mean <= _LARGEST_SUMMED_RATE:
        count, term = 0.0, math.exp(-mean)
        missing = _normal_cdf(w) - term
        while missing > 0 and term > 0:
            count += 1
            term *= mean / count
            missing -= term
        return count
    count = max(math.floor(mean + math.sqrt(mean) * w + 1 / 3 + w * w / 6), 0.0)
    # That guess is off by one at most. Going further would follow scipy's distribution function
    # where it errs: beyond +4.5σ, for means above a million.
    if not _reaches(count, mean, w):
        return count + 1
    return count - 1 if _reaches(count - 1, mean, w) else count


@inlined
def _reaches(count: float, mean: float, w: float) -> bool:
    """Compare in the nearer tail, where no digits are lost."""
    if w < 0:
        return poisson_cdf(count, mean, 0) >= _normal_cdf(w)
    return poisson_survival(count, mean, 0) <= _normal_cdf(-w)
