"""A factor that is a formula in several parameters, as a graph of elementary operations."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum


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
    """Formulas may share nodes, so these compare by identity."""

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
