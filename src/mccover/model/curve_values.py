"""The value, the slope and the second derivative of each kind of curve."""

import math

from mccover.arrays import Floats
from mccover.compiled.jit import inlined
from mccover.model.curves import MOST_CONSTANTS, CurveKind

Jet = tuple[float, float, float]


@inlined
def curve_at(kind: int, constants: Floats, x: float) -> Jet:
    if kind == CurveKind.LINE:
        return x - constants[0], 1.0, 0.0
    if kind == CurveKind.BEND:
        rate = constants[1]
        value, slope, bend = _rounded_modulus((x - constants[0]) * rate)
        return value, slope * rate, bend * rate * rate
    if kind == CurveKind.LOG_NORMAL:
        odd, even = constants[0], constants[1]
        value, slope, bend = _rounded_modulus(2.0 * x)
        return _exponential(odd * x + even * value, odd + 2.0 * even * slope, 4.0 * even * bend)
    return _normsys(constants, x)


@inlined
def _rounded_modulus(u: float) -> Jet:
    if abs(u) >= 1.0:
        return abs(u), math.copysign(1.0, u), 0.0
    square = u * u
    return (
        square * (15.0 + square * (3.0 * square - 10.0)) / 8.0,
        u * (15.0 + square * (9.0 * square - 20.0)) / 4.0,
        (15.0 + square * (45.0 * square - 60.0)) / 4.0,
    )


@inlined
def _exponential(exponent: float, slope: float, bend: float) -> Jet:
    value = math.exp(exponent)
    return value, value * slope, value * (slope * slope + bend)


@inlined
def _normsys(constants: Floats, x: float) -> Jet:
    if abs(x) >= 1.0:
        rate = constants[1] if x > 0 else -constants[0]
        return _exponential(rate * x, rate, 0.0)
    value = slope = bend = 0.0
    for k in range(MOST_CONSTANTS - 1, 0, -1):  # Horner's rule; the constant term is 1
        bend, slope = bend * x + 2.0 * slope, slope * x + value
        value = value * x + (constants[k] if k > 1 else 1.0)
    return value, slope, bend
