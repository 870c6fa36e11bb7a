"""The normal numbers of `toys.streams` and the counts of `toys.poisson`, on vectors."""

import math

from mccover.kernels.elementary import log, unit_circle
from mccover.kernels.jit import called, inlined
from mccover.kernels.simd import (
    Pointer,
    Vector,
    every,
    floor,
    from_bits,
    full,
    lane,
    maximum,
    polynomial,
    sqrt,
    where,
    width_of,
    with_lane,
)
from mccover.toys.poisson import LARGEST_SUMMED_MEAN, SMALLEST_EXPANDED, SMALLEST_MEAN
from mccover.toys.streams import KEY_INCREMENTS, LOW_BITS, MULTIPLIERS, ROUNDS

_ERROR_BOUND = (1 / 40, 1 / 80, 1 / 160)  # a polynomial in w², over the mean
_NEGLIGIBLE = 1e-17


@called
def fill_normals(
    key: int,
    counters: Vector,
    stride: int,
    inner_toys: Vector,
    toy: int,
    run: int,
    count: int,
    normals: Pointer,
) -> None:
    """Write four vectors for each of `count` vectors of counters, which rise by `stride`."""
    # Several short loops, since the CPU overlaps their iterations better than those of a long one.
    for i in range(count):
        c0, c1, c2, c3 = counters + i * stride, inner_toys, full(counters, toy), full(counters, run)
        k0, k1 = key & LOW_BITS, (key >> 32) & LOW_BITS
        for _ in range(ROUNDS):
            first, second = (c0 & LOW_BITS) * MULTIPLIERS[0], (c2 & LOW_BITS) * MULTIPLIERS[1]
            c0, c1, c2, c3 = (second >> 32) ^ c1 ^ k0, second, (first >> 32) ^ c3 ^ k1, first
            k0, k1 = k0 + KEY_INCREMENTS[0], k1 + KEY_INCREMENTS[1]
        normals[4 * i], normals[4 * i + 1] = _uniform(c0), _uniform(c1)
        normals[4 * i + 2], normals[4 * i + 3] = _uniform(c2), _uniform(c3)
    for i in range(2 * count):
        normals[2 * i] = -2.0 * log(normals[2 * i])
    for i in range(2 * count):
        radius = sqrt(normals[2 * i])
        cosine, sine = unit_circle(normals[2 * i + 1])
        normals[2 * i], normals[2 * i + 1] = radius * cosine, radius * sine


@inlined
def _uniform(words: Vector) -> Vector:
    return from_bits(((words & LOW_BITS) << 20) | 0x3FF0000000080000) - 1.0


@inlined
def counts(means: Vector, roots: Vector, inverse_roots: Vector, normals: Vector) -> Vector:
    """One Poisson count for each normal number."""
    square = normals * normals
    slope = roots - (1 / 36 + square * (1 / 72)) * inverse_roots
    x = means + (1 / 3 + square * (1 / 6)) + slope * normals
    error = polynomial(square, _ERROR_BOUND) * (inverse_roots * inverse_roots)
    found = floor(x + error)
    in_range = (square < maximum(0.5 * means, 9.0)) & (means > SMALLEST_MEAN)
    decided = (x - found > error) & (x > SMALLEST_EXPANDED) & in_range
    return found if every(decided) else _completed(where(decided, found, -1.0), means, normals)


@inlined
def counts_around(means: Vector, normals: Vector) -> Vector:
    """Poisson counts of means that serve only once. One that is not positive gives 0."""
    means = maximum(means, 0.0)
    roots = sqrt(means)
    return counts(means, roots, 1.0 / roots, normals)


@called
def _completed(found: Vector, means: Vector, normals: Vector) -> Vector:
    for k in range(width_of(found)):
        if lane(found, k) < 0:
            found = with_lane(found, k, _exact_count(lane(means, k), lane(normals, k)))
    return found


@called
def _exact_count(mean: float, normal: float) -> float:
    """The smallest count whose cumulative probability reaches Φ(normal)."""
    if mean <= LARGEST_SUMMED_MEAN:
        count, term = 0.0, math.exp(-mean)
        missing = 0.5 * math.erfc(-normal / math.sqrt(2.0)) - term
        while missing > 0 and term > 0:
            count += 1
            term *= mean / count
            missing -= term
        return count
    guess = max((mean + math.sqrt(mean) * normal + 1 / 3 + normal * normal / 6) // 1.0, 1.0)
    # Sum the nearer tail beyond this guess, which is off by one at most.
    at_guess = math.exp(guess * math.log(mean) - mean - math.lgamma(guess + 1))
    wanted, tail = 0.5 * math.erfc(abs(normal) / math.sqrt(2.0)), 0.0
    count, term = guess, at_guess
    while term > _NEGLIGIBLE * wanted:
        term *= count / mean if normal < 0 else mean / (count + 1)
        count += -1 if normal < 0 else 1
        tail += term
    if normal < 0:
        return guess + 1 - (tail >= wanted) - (tail + at_guess >= wanted)
    return guess + 1 - (tail <= wanted) - (tail + at_guess <= wanted)
