"""Large tuples of arrays, handed through kernels that never look inside.

numba passes a tuple by value, and compiles each kernel on the way for its type. A box is one small
array, of one type whatever it holds.
"""

import zlib
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import extending, types
from numba.core.registry import cpu_target
from numpy.typing import NDArray

from mccover.compiled.jit import kernel
from mccover.compiled.numba_types import once_for_each_type

_CONTENT_TYPES: dict[int, Any] = {}


class Box(NamedTuple):
    kind: int  # stands for the type of the content; 0 where there is none
    memory: NDArray[np.uint8]


EMPTY_BOX = Box(0, np.zeros(0, dtype=np.uint8))


class _Memory(bytearray):
    """Keeps the arrays alive whose addresses it holds."""

    content: object


def boxed(content: tuple[Any, ...]) -> Box:
    kind, size = _kind_and_size(content)
    memory = _Memory(size)
    memory.content = content
    box = Box(kind, np.frombuffer(memory, dtype=np.uint8))
    _fill(box.memory, content)
    return box


@once_for_each_type
def _kind_and_size(content: tuple[Any, ...]) -> tuple[int, int]:
    content_type, context = numba.typeof(content), cpu_target.target_context
    kind = 1 + zlib.crc32(str(content_type).encode())
    _CONTENT_TYPES[kind] = content_type
    return kind, context.get_abi_sizeof(context.get_value_type(content_type))


def _pointer(context: Any, builder: Any, memory_type: Any, memory: Any, content_type: Any) -> Any:
    data = context.make_array(memory_type)(context, builder, memory).data
    return builder.bitcast(data, context.get_value_type(content_type).as_pointer())


def _write(_context: Any, memory: Any, content: Any) -> Any:
    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.store(values[1], _pointer(context, builder, memory, values[0], content), align=1)
        return context.get_dummy_value()

    return types.none(memory, content), lower


def _unboxed(_context: Any, memory: Any, kind: Any) -> Any:
    """The content of a box. Its `kind` must be a constant of the kernel."""
    content = _CONTENT_TYPES[kind.literal_value]

    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, memory, values[0], content), align=1)

    return content(memory, kind), lower


_written: Any = extending.intrinsic(_write)
unboxed: Any = extending.intrinsic(prefer_literal=True)(_unboxed)


@kernel
def _fill(memory: NDArray[np.uint8], content: tuple[Any, ...]) -> None:
    """Such a kernel counts no references, so the arrays in the box carry no counters."""
    _written(memory, content)
