"""The functions of a parameter that coefficients are made of. docs/methods.md gives them."""

import math
from enum import IntEnum
from typing import NamedTuple

from mccover.model.formulas import Node, in_order

MOST_CONSTANTS = 8


class CurveKind(IntEnum):
    """The numbers are part of the store format."""

    LINE = 0
    BEND = 1
    LOG_NORMAL = 2
    NORMSYS = 3
    FORMULA = 4  # of any parameters; it can only be a sample's factor


class Curve(NamedTuple):
    kind: CurveKind
    parameter: str
    constants: tuple[float, ...]
    formula: Node | None = None

    @property
    def parameters(self) -> list[str]:
        if self.formula is None:
            return [self.parameter]
        return [node.parameter for node in in_order([self.formula]) if node.parameter]


def formula(node: Node) -> Curve:
    return Curve(CurveKind.FORMULA, "", (), node)


def line(parameter: str, origin: float = 0.0) -> Curve:
    """``x − origin``."""
    return Curve(CurveKind.LINE, parameter, (origin,))


def bend(parameter: str, origin: float = 0.0, step: float = 1.0) -> Curve:
    """``u S(u)`` of ``u = (x − origin)/step``: that is |u|, rounded off between −1 and 1."""
    return Curve(CurveKind.BEND, parameter, (origin, 1 / step))


def log_normal(parameter: str, down: float, up: float) -> Curve:
    """Combine's factor: `down` at −1 and `up` at 1, with exponentials from ±½ outwards."""
    low, high = math.log(down), math.log(up)
    return Curve(CurveKind.LOG_NORMAL, parameter, ((high - low) / 2, (high + low) / 4))


def normsys(parameter: str, down: float, up: float) -> Curve:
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
    return Curve(CurveKind.NORMSYS, parameter, (low, high, *polynomial))
