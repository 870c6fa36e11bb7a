"""A factor that is a formula in several parameters, as a graph of elementary operations."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import special

from mccover.arrays import Floats


class Operation(IntEnum):
    """The numbers are part of the store format."""

    NUMBER = 0
    PARAMETER = 1
    ADD = 2
    SUBTRACT = 3
    MULTIPLY = 4
    DIVIDE = 5
    POWER = 6
    MAXIMUM = 7
    MINIMUM = 8
    EXP = 9
    LOG = 10
    ABS = 11
    SIN = 12
    COS = 13
    TANH = 14
    ATAN = 15
    ERF = 16


@dataclass(frozen=True, eq=False)
class Node:
    """One operation of a formula. Formulas may share nodes, so these compare by identity."""

    operation: Operation
    operands: tuple["Node", ...] = ()
    number: float = 0.0
    parameter: str = ""


def in_order(formulas: Iterable[Node]) -> Iterator[Node]:
    """Each node once, after its operands."""
    done: set[Node] = set()
    waiting = list(formulas)[::-1]
    while waiting:
        if missing := [one for one in waiting[-1].operands if one not in done]:
            waiting += missing
        elif (node := waiting.pop()) not in done:
            done.add(node)
            yield node


def parameters_of(formula: Node) -> list[str]:
    return list(dict.fromkeys(node.parameter for node in in_order([formula]) if node.parameter))


class Expansion(NamedTuple):
    """A formula to second order in some of its parameters."""

    value: Floats  # (toy,)
    gradient: Floats  # (toy, parameter)
    hessian: Floats  # (toy, parameter, parameter)


def expand(formula: Node, values: dict[str, Floats], floating: list[str], count: int) -> Expansion:
    """Evaluate a formula for `count` toys, and differentiate it in the `floating` parameters."""
    flat, level = np.zeros((count, len(floating))), np.zeros((count, len(floating), len(floating)))
    found: dict[Node, Expansion] = {}
    for node in in_order([formula]):
        if node.operation is Operation.NUMBER:
            found[node] = Expansion(np.full(count, node.number), flat, level)
        elif node.operation is Operation.PARAMETER:
            gradient = flat + [name == node.parameter for name in floating]
            found[node] = Expansion(values[node.parameter], gradient, level)
        else:
            found[node] = _chained(node.operation, [found[operand] for operand in node.operands])
    return found[formula]


def _chained(operation: Operation, operands: list[Expansion]) -> Expansion:
    x, y = operands[0], operands[-1]
    value, by_x, by_y, by_xx, by_xy, by_yy = _partials(operation, x.value, y.value)
    xx, xy, yy = (a.gradient[:, :, None] * b.gradient[:, None] for a, b in ((x, x), (x, y), (y, y)))
    hessian = _times(by_x, x.hessian) + _times(by_y, y.hessian)
    hessian += _times(by_xx, xx) + _times(by_xy, xy + xy.mT) + _times(by_yy, yy)
    return Expansion(value, _times(by_x, x.gradient) + _times(by_y, y.gradient), hessian)


Partial = Floats | float


def _times(partial: Partial, derivative: Floats) -> Floats:
    """The product of the two, but 0 for a constant operand, in which a partial may be infinite."""
    return np.where(derivative == 0, 0.0, (derivative.T * partial).T)


def _partials(
    operation: Operation, x: Floats, y: Floats
) -> tuple[Floats, Partial, Partial, Partial, Partial, Partial]:
    """An operation's value, and its derivatives in x, y, xx, xy and yy."""
    match operation:
        case Operation.ADD:
            return x + y, 1, 1, 0, 0, 0
        case Operation.SUBTRACT:
            return x - y, 1, -1, 0, 0, 0
        case Operation.MULTIPLY:
            return x * y, y, x, 0, 1, 0
        case Operation.DIVIDE:
            return x / y, 1 / y, -x / y**2, 0, -1 / y**2, 2 * x / y**3
        case Operation.POWER:
            value, log = np.power(x, y), np.log(np.where(x > 0, x, 1.0))
            lower = np.where(y != 0, np.power(x, y - 1), 0.0)
            by_xx = _times(np.power(x, y - 2), y * (y - 1))
            return value, y * lower, value * log, by_xx, lower * (1 + y * log), value * log**2
        case Operation.MAXIMUM | Operation.MINIMUM:
            takes_x = (x >= y) == (operation is Operation.MAXIMUM)
            return np.where(takes_x, x, y), 1.0 * takes_x, 1.0 * ~takes_x, 0, 0, 0
    value, first, second = _function(operation, x)
    return value, first, 0, second, 0, 0


def _function(operation: Operation, x: Floats) -> tuple[Floats, Partial, Partial]:
    match operation:
        case Operation.EXP:
            return np.exp(x), np.exp(x), np.exp(x)
        case Operation.LOG:
            return np.log(x), 1 / x, -1 / x**2
        case Operation.ABS:
            return np.abs(x), np.copysign(1.0, x), 0
        case Operation.SIN:
            return np.sin(x), np.cos(x), -np.sin(x)
        case Operation.COS:
            return np.cos(x), -np.sin(x), -np.cos(x)
        case Operation.TANH:
            value = np.tanh(x)
            return value, 1 - value**2, -2 * value * (1 - value**2)
        case Operation.ATAN:
            return np.arctan(x), 1 / (1 + x**2), -2 * x / (1 + x**2) ** 2
    by_x = 2 / math.sqrt(math.pi) * np.exp(-(x**2))
    return special.erf(x), by_x, -2 * x * by_x
