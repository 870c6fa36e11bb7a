"""Logarithms and the unit circle on vectors, from their Taylor series."""

import math

from mccover.kernels.jit import inlined
from mccover.kernels.simd import Vector, absolute, every, from_bits, polynomial, to_bits, where

_ATANH = tuple(2 / (2 * k + 1) for k in range(10))
_LOG1P_RATIO = tuple((-1) ** k / (k + 1) for k in range(13))
_LOG1P_RATIO_RANGE = 1 / 16  # where that series is exact to rounding
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(9))

_MANTISSA_BITS = 52
_BITS_OF_ONE = 0x3FF0000000000000
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_BITS_OF_2_TO_52 = 0x4330000000000000


@inlined
def log(x: Vector) -> Vector:
    """The natural logarithm of positive normal numbers, to rounding."""
    # Split x into 2^exponent times a mantissa between √½ and √2.
    bits = to_bits(x)
    biased = (bits + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)) >> _MANTISSA_BITS
    exponent = from_bits(biased | _BITS_OF_2_TO_52) - (2.0**_MANTISSA_BITS + 1023)
    mantissa = from_bits(bits - (biased << _MANTISSA_BITS) + _BITS_OF_ONE)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * math.log(2.0) + s * polynomial(s * s, _ATANH)


@inlined
def log1p_ratio(x: Vector) -> Vector:
    """``ln(1 + x) / x`` for x > −1, which is 1 at x = 0."""
    small = absolute(x) < _LOG1P_RATIO_RANGE
    series = polynomial(x, _LOG1P_RATIO)
    if every(small):
        return series
    return where(small, series, log(1.0 + x) / x)


@inlined
def unit_circle(turn: Vector) -> tuple[Vector, Vector]:
    """Cosine and sine of the angle ``2π (turn − ½)``, for 0 ≤ turn ≤ 1, to 2e-11."""
    half_angle = math.pi * (turn - 0.5)
    square = half_angle * half_angle
    sine = half_angle * polynomial(square, _SINE)
    twice_sine = sine + sine
    return 1.0 - twice_sine * sine, twice_sine * polynomial(square, _COSINE)
