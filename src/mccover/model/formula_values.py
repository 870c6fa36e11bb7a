"""The values of formulas, and their first and second derivatives."""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.outer import OuterSum, next_pair
from mccover.compiled.vectors import fill
from mccover.model.effects import Effects
from mccover.model.formulas import Operation

# A value, its slopes in the two operands, and its second derivatives: first, mixed, second.
Partials = tuple[float, float, float, float, float, float]


class Nodes(NamedTuple):
    partials: Floats  # (node, 6)
    slopes: Floats  # (node, parameter)
    adjoints: Floats


def new_nodes(effects: Effects, n_parameters: int) -> Nodes:
    count = len(effects.node_numbers)
    return Nodes(np.zeros((count, 6)), np.zeros((count, n_parameters)), np.zeros(count))


@kernel
def set_nodes(effects: Effects, nodes: Nodes, parameters: Floats) -> None:
    for node in range(len(effects.node_numbers)):
        operation, first, second = _wiring(effects, node)
        partials, slopes = nodes.partials[node], nodes.slopes[node]
        fill(slopes, 0.0)
        if operation == Operation.NUMBER:
            partials[0] = effects.node_numbers[node]
        elif operation == Operation.PARAMETER:
            partials[0], slopes[first] = parameters[first], 1.0
        else:
            found = _partials(operation, nodes.partials[first, 0], nodes.partials[second, 0])
            for k in range(len(partials)):
                partials[k] = found[k]
            _add_where_set(partials[1], nodes.slopes[first], slopes)
            _add_where_set(partials[2], nodes.slopes[second], slopes)


@kernel
def add_node_curvature(
    effects: Effects, nodes: Nodes, last: int, multiple: float, out: OuterSum
) -> None:
    """Add a multiple of the Hessian of the node `last`, by a sweep back through its operands."""
    fill(nodes.adjoints, 0.0)
    nodes.adjoints[last] = multiple
    for node in range(last, -1, -1):
        operation, first, second = _wiring(effects, node)
        adjoint, partials = nodes.adjoints[node], nodes.partials[node]
        if adjoint == 0 or operation == Operation.NUMBER or operation == Operation.PARAMETER:
            continue
        nodes.adjoints[first] += adjoint * partials[1]
        nodes.adjoints[second] += adjoint * partials[2]
        _add_product(out, 0.5 * adjoint * partials[3], nodes.slopes[first], nodes.slopes[first])
        _add_product(out, adjoint * partials[4], nodes.slopes[first], nodes.slopes[second])
        _add_product(out, 0.5 * adjoint * partials[5], nodes.slopes[second], nodes.slopes[second])


@inlined
def _wiring(effects: Effects, node: int) -> tuple[int, int, int]:
    wiring = effects.node_wiring[node]
    return wiring[0], wiring[1], wiring[2]


@inlined
def _add_where_set(multiple: float, source: Floats, target: Floats) -> None:
    """A slope may be infinite in an operand that is constant."""
    for a in range(len(source)):
        if source[a]:
            target[a] += multiple * source[a]


@kernel
def _add_product(out: OuterSum, multiple: float, one: Floats, other: Floats) -> None:
    if multiple:
        pair = next_pair(out)
        for a in range(len(one)):
            if one[a]:
                _add_where_set(1.0, one, out.left[pair])
                _add_where_set(multiple, other, out.right[pair])
                return


@inlined
def _partials(operation: int, x: float, y: float) -> Partials:
    if operation == Operation.ADD:
        return x + y, 1.0, 1.0, 0.0, 0.0, 0.0
    if operation == Operation.SUBTRACT:
        return x - y, 1.0, -1.0, 0.0, 0.0, 0.0
    if operation == Operation.MULTIPLY:
        return x * y, y, x, 0.0, 1.0, 0.0
    if operation == Operation.DIVIDE:
        return x / y, 1.0 / y, -x / y**2, 0.0, -1.0 / y**2, 2.0 * x / y**3
    if operation == Operation.POWER:
        return _power(x, y)
    if operation == Operation.MAXIMUM or operation == Operation.MINIMUM:
        if (x >= y) == (operation == Operation.MAXIMUM):
            return x, 1.0, 0.0, 0.0, 0.0, 0.0
        return y, 0.0, 1.0, 0.0, 0.0, 0.0
    value, slope, bend = _function(operation, x)
    return value, slope, 0.0, bend, 0.0, 0.0


@inlined
def _power(x: float, y: float) -> Partials:
    value, logarithm = x**y, math.log(x) if x > 0 else 0.0
    lower = x ** (y - 1.0) if y != 0 else 0.0
    bend = y * (y - 1.0) * x ** (y - 2.0) if y != 0 and y != 1 else 0.0
    mixed = lower * (1.0 + y * logarithm)
    return value, y * lower, value * logarithm, bend, mixed, value * logarithm**2


@inlined
def _function(operation: int, x: float) -> tuple[float, float, float]:
    if operation == Operation.EXP:
        return math.exp(x), math.exp(x), math.exp(x)
    if operation == Operation.LOG:
        return math.log(x), 1.0 / x, -1.0 / x**2
    if operation == Operation.ABS:
        return abs(x), math.copysign(1.0, x), 0.0
    if operation == Operation.SIN:
        return math.sin(x), math.cos(x), -math.sin(x)
    if operation == Operation.COS:
        return math.cos(x), -math.sin(x), -math.cos(x)
    if operation == Operation.TANH:
        value = math.tanh(x)
        return value, 1.0 - value**2, -2.0 * value * (1.0 - value**2)
    if operation == Operation.ATAN:
        return math.atan(x), 1.0 / (1.0 + x**2), -2.0 * x / (1.0 + x**2) ** 2
    slope = 2.0 / math.sqrt(math.pi) * math.exp(-(x**2))
    return math.erf(x), slope, -2.0 * x * slope
