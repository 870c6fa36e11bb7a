"""A box that simply holds its content."""

from typing import Any, NamedTuple


class Box(NamedTuple):
    kind: int
    memory: tuple[Any, ...]


EMPTY_BOX = Box(0, ())


def boxed(content: tuple[Any, ...]) -> Box:
    return Box(1, content)


def unboxed(memory: tuple[Any, ...], _kind: int) -> tuple[Any, ...]:
    return memory
