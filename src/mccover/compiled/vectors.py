"""Loops over plain vectors. NumPy's slice arithmetic would allocate."""

from mccover.arrays import Floats
from mccover.compiled.jit import inlined


@inlined
def copy(source: Floats, target: Floats) -> None:
    """Fill the start of `target`."""
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def fill(target: Floats, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@inlined
def add_multiple(factor: float, source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] += factor * source[i]


@inlined
def dot(one: Floats, other: Floats) -> float:
    product = 0.0
    for i in range(len(one)):
        product += one[i] * other[i]
    return product
