"""The functions of a parameter that factors and weights are made of. See docs/methods.md."""

import math
from collections.abc import Iterable, Mapping
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, integers
from mccover.model.formulas import Node, parameters_of


class InterpolationKind(IntEnum):
    """The numbers are part of the store format."""

    LINE = 0
    SMOOTH_ABS = 1
    LOG_NORMAL = 2
    NORMSYS = 3
    FORMULA = 4  # of any parameters; it can only be a sample's factor


class Interpolation(NamedTuple):
    """A function of a parameter, such as lnN. The functions below make each kind."""

    kind: InterpolationKind
    parameter: str
    constants: tuple[float, ...]
    formula: Node | None = None

    @property
    def parameters(self) -> list[str]:
        return [self.parameter] if self.formula is None else parameters_of(self.formula)


def formula(node: Node) -> Interpolation:
    return Interpolation(InterpolationKind.FORMULA, "", (), node)


def line(parameter: str, origin: float = 0.0) -> Interpolation:
    """``x − origin``."""
    return Interpolation(InterpolationKind.LINE, parameter, (origin,))


def smooth_abs(parameter: str, origin: float = 0.0, step: float = 1.0) -> Interpolation:
    """``u S(u)`` of ``u = (x − origin)/step``: that is |u|, rounded off between −1 and 1."""
    return Interpolation(InterpolationKind.SMOOTH_ABS, parameter, (origin, 1 / step))


def log_normal(parameter: str, down: float, up: float) -> Interpolation:
    """Combine's factor: `down` at −1 and `up` at 1, with exponentials from ±½ outwards."""
    low, high = math.log(down), math.log(up)
    return Interpolation(
        InterpolationKind.LOG_NORMAL, parameter, ((high - low) / 2, (high + low) / 4)
    )


def normsys(parameter: str, down: float, up: float) -> Interpolation:
    """HistFactory's factor: exponentials from ±1 outwards, joined smoothly by a polynomial."""
    low, high = math.log(down), math.log(up)
    # The even and the odd part of the value, the slope and the curvature at the joints.
    even = [(up * high**order + down * low**order) / 2 - (order == 0) for order in range(3)]
    odd = [(up * high**order - down * low**order) / 2 for order in range(3)]
    polynomial = (
        (15 * odd[0] - 7 * odd[1] + odd[2]) / 8,
        (24 * even[0] - 9 * even[1] + even[2]) / 8,
        (-5 * odd[0] + 5 * odd[1] - odd[2]) / 4,
        (-12 * even[0] + 7 * even[1] - even[2]) / 4,
        (3 * odd[0] - 3 * odd[1] + odd[2]) / 8,
        (8 * even[0] - 5 * even[1] + even[2]) / 8,
    )
    return Interpolation(InterpolationKind.NORMSYS, parameter, (low, high, *polynomial))


class Jet(NamedTuple):
    """Functions of one variable, with their first two derivatives."""

    value: Floats
    gradient: Floats
    second_derivative: Floats


class InterpolationTable:
    """Evaluates many interpolations at once, formulas excepted.

    Attributes:
        rows: The row of each interpolation in what `at` returns.
        parameters: For each row, the index of its parameter.
    """

    def __init__(self, interpolations: Iterable[Interpolation], index: Mapping[str, int]) -> None:
        ordered = sorted(dict.fromkeys(interpolations), key=lambda one: one.kind)
        self.rows = {one: row for row, one in enumerate(ordered)}
        self.parameters = integers(index[one.parameter] for one in ordered)
        self._kinds, start = [], 0
        for kind, members in groupby(ordered, key=lambda one: one.kind):
            constants = np.array([one.constants for one in members]).T[:, :, None]
            rows = slice(start, start := start + constants.shape[1])
            self._kinds.append((_FUNCTIONS[kind], rows, np.ascontiguousarray(constants)))

    def __len__(self) -> int:
        return len(self.rows)

    def at(self, parameters: Floats) -> Jet:
        """Each interpolation (row, toy), at parameters (parameter, toy)."""
        x = parameters[self.parameters]
        jet = np.empty((3, *x.shape))
        for function, rows, constants in self._kinds:
            jet[0, rows], jet[1, rows], jet[2, rows] = function(x[rows], constants)
        return Jet(*jet)


def _line(x: Floats, constants: Floats) -> Jet:
    return Jet(x - constants[0], np.ones(1), np.zeros(1))


def _smooth_abs(x: Floats, constants: Floats) -> Jet:
    origin, rate = constants
    value, gradient, second = _rounded_modulus((x - origin) * rate)
    return Jet(value, gradient * rate, second * rate**2)


def _log_normal(x: Floats, constants: Floats) -> Jet:
    odd, even = constants
    modulus, gradient, second = _rounded_modulus(2 * x)
    value, rate = np.exp(odd * x + even * modulus), odd + 2 * even * gradient
    return Jet(value, value * rate, value * (rate**2 + 4 * even * second))


def _normsys(x: Floats, constants: Floats) -> Jet:
    low, high, *polynomial, value = constants
    inner = np.minimum(np.maximum(x, -1.0), 1.0)
    gradient = half_second = np.zeros(1)
    for coefficient in (*reversed(polynomial), 1.0):  # Horner's rule
        half_second, gradient = half_second * inner + gradient, gradient * inner + value
        value = value * inner + coefficient
    # Outside, the exponential goes on from the joint, where the polynomial has its derivatives.
    growth = np.exp(np.where(x > 0, high, -low) * (x - inner))
    return Jet(value * growth, gradient * growth, 2 * half_second * growth)


def _rounded_modulus(u: Floats) -> Jet:
    inner = np.minimum(np.maximum(u, -1.0), 1.0)
    square = inner * inner
    return Jet(
        u * inner * (15 + square * (3 * square - 10)) / 8,
        inner * (15 + square * (9 * square - 20)) / 4,
        (15 + square * (45 * square - 60)) / 4,
    )


_FUNCTIONS = {
    InterpolationKind.LINE: _line,
    InterpolationKind.SMOOTH_ABS: _smooth_abs,
    InterpolationKind.LOG_NORMAL: _log_normal,
    InterpolationKind.NORMSYS: _normsys,
}
