"""Loops over plain vectors. NumPy's slice arithmetic would allocate."""

from mccover.arrays import Floats
from mccover.compiled.jit import inlined
from mccover.compiled.lanes import WIDTH, lanes, load_before, total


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
def add_products(factor: float, one: Floats, other: Floats, target: Floats) -> None:
    """Over the length of the first."""
    for i in range(len(one)):
        target[i] += factor * one[i] * other[i]


@inlined
def dot(one: Floats, other: Floats) -> float:
    """Over the length of the first."""
    products, size = lanes(0.0), len(one)
    for i in range(0, size, WIDTH):
        products += load_before(one, i, size) * load_before(other, i, size)
    return total(products)
