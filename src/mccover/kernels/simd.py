"""Several numbers at a time: explicit SIMD vectors, as an extension type of numba.

numba's own vectoriser gives up on logarithms, inner loops and early exits, and says nothing. A
kernel written with these is vectorised by construction, needs no fast-math, and sums in the same
order on every CPU. LLVM maps it to AVX-512, AVX2 or NEON.

Arithmetic and comparisons work as in NumPy, with scalars broadcast.
"""

import inspect
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types

from mccover.arrays import Floats

WIDTH = 8  # of the vectors that lie along the bins
REGISTERS = 64

Vector: TypeAlias = Any  # of float64, float32, uint64 or booleans
Pointer: TypeAlias = Any  # to vectors or to scalars; it is indexed like an array

_ALIGNMENT = 128  # bytes: the size of the widest vector
_INDEX = ir.IntType(32)


def padded(size: int, multiple: int = WIDTH) -> int:
    """Round a size up to whole vectors."""
    return -(-size // multiple) * multiple


def aligned_zeros(*shape: int) -> Floats:
    """An array that `pointer` can read as vectors."""
    memory = np.zeros(math.prod(shape) + _ALIGNMENT // 8)
    start = -memory.ctypes.data % _ALIGNMENT // 8
    return memory[start : start + math.prod(shape)].reshape(shape)


class _Vector(types.Type):
    def __init__(self, element: types.Type, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"Vector({element}, {count})")


@extending.register_model(_Vector)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))  # type: ignore[no-untyped-call]


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    )


def _converted(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """A scalar is cast, and then repeated if the target is a vector."""
    if source == target or not isinstance(target, _Vector):
        return context.cast(builder, value, source, target)
    scalar = context.cast(builder, value, source, target.element)
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    return _shuffled(builder, builder.insert_element(empty, scalar, _INDEX(0)), [0] * target.count)


def _common(*kinds: Any) -> Any:
    """The one type of vector among these; or that of a float, where all are scalars."""
    vectors = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return types.float64 if not vectors else vectors.pop() if len(vectors) == 1 else None


def _like(vector: _Vector, element: types.Type) -> _Vector:
    return _Vector(element, vector.count)


def _operator(names: str, of_floats: str | None, of_words: str | None = None) -> None:
    """Define operators by their LLVM instruction, or by the symbol of their comparison."""
    compares = of_floats in ("<", "<=", ">", ">=")

    def typer(left: Any, right: Any) -> Any:
        if isinstance(kind := _common(left, right), _Vector):
            return _like(kind, types.boolean) if compares else kind
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _common(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        left, right = (_converted(context, builder, *pair, kind) for pair in pairs)
        if compares:
            return builder.fcmp_ordered(of_floats, left, right)
        if isinstance(kind.element, types.Float):
            return getattr(builder, str(of_floats))(left, right, flags=["contract"])
        return getattr(builder, str(of_words))(left, right)

    for function in (getattr(operator, name) for name in names.split()):
        extending.type_callable(function)(lambda _context: typer)
        for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            extending.lower_builtin(function, *pair)(lower)


_operator("add iadd", "fadd", "add")
_operator("sub isub", "fsub", "sub")
_operator("mul imul", "fmul", "mul")
_operator("truediv", "fdiv")
_operator("and_ iand", None, "and_")
_operator("or_ ior", None, "or_")
_operator("xor", None, "xor")
_operator("lshift", None, "shl")
_operator("rshift", None, "lshr")
_operator("lt", "<")
_operator("le", "<=")
_operator("gt", ">")
_operator("ge", ">=")


def _primitive(typer: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a kernel function of one that emits LLVM, from the builder and the result's LLVM type.

    `typer` gives the type of the result, and then that to which each argument is converted.
    """

    def define(emit: Callable[..., Any]) -> Callable[..., Any]:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            result, *wanted = typer(*signature.args)
            triples = zip(values, signature.args, wanted, strict=True)
            arguments = [_converted(context, builder, *triple) for triple in triples]
            return emit(builder, context.get_value_type(result), *arguments)

        def result_type(*kinds: Any) -> Any:
            return typer(*kinds)[0]

        result_type.__signature__ = inspect.signature(typer)  # type: ignore[attr-defined]
        extending.type_callable(emit)(lambda _context: result_type)
        extending.lower_builtin(emit, types.VarArg(types.Any))(lower)
        return emit

    return define


def _intrinsic(builder: Any, name: str, x: Any) -> Any:
    name = f"llvm.{name}.v{x.type.count}{x.type.element.intrinsic_name}"
    known = builder.module.globals.get(name)
    return builder.call(
        known or ir.Function(builder.module, ir.FunctionType(x.type, [x.type]), name), [x]
    )


@_primitive(lambda x: (_Vector(types.float64, WIDTH),) * 2)
def lanes(builder: Any, kind: Any, x: Any) -> Any:
    """One number in each of WIDTH lanes."""
    return x


@_primitive(lambda width: (_Vector(types.float64, len(width)), width))
def zeros(builder: Any, kind: Any, width: Any) -> Any:
    """0 in as many lanes as a `jit.constant` says."""
    return ir.Constant(kind, None)


@_primitive(lambda like, x: (like, like, like))
def full(builder: Any, kind: Any, like: Any, x: Any) -> Any:
    """One number in each lane of a vector like another."""
    return x


@_primitive(lambda like: (_like(like, types.uint64), like))
def lane_numbers(builder: Any, kind: Any, like: Any) -> Any:
    """0, 1, 2, …"""
    return ir.Constant(kind, list(range(kind.count)))


@_primitive(lambda x, k: (x.element, x, types.intp))
def lane(builder: Any, kind: Any, x: Any, k: Any) -> Any:
    """``x[k]``."""
    return builder.extract_element(x, k)


@_primitive(lambda x, k, value: (x, x, types.intp, x.element))
def with_lane(builder: Any, kind: Any, x: Any, k: Any, value: Any) -> Any:
    """x, with ``x[k] = value``."""
    return builder.insert_element(x, value, k)


@_primitive(lambda x: (types.intp, x))
def width_of(builder: Any, kind: Any, x: Any) -> Any:
    return kind(x.type.count)


@_primitive(lambda x: (_like(x, types.uint64), x))
def to_bits(builder: Any, kind: Any, x: Any) -> Any:
    return builder.bitcast(x, kind)


@_primitive(lambda x: (_like(x, types.float64), x))
def from_bits(builder: Any, kind: Any, x: Any) -> Any:
    return builder.bitcast(x, kind)


@_primitive(lambda x: (_like(x, types.float32), x))
def narrow(builder: Any, kind: Any, x: Any) -> Any:
    """Convert to single precision."""
    return builder.fptrunc(x, kind)


@_primitive(lambda x: (_like(x, types.float64), x))
def widen(builder: Any, kind: Any, x: Any) -> Any:
    return builder.fpext(x, kind)


@_primitive(lambda mask, x, y: (_common(x, y), mask, _common(x, y), _common(x, y)))
def where(builder: Any, kind: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    return builder.select(mask, if_true, if_false)


@_primitive(lambda x, y: (_common(x, y),) * 3)
def maximum(builder: Any, kind: Any, x: Any, y: Any) -> Any:
    """The larger of the two; y where either is NaN."""
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


@_primitive(lambda x, y: (_common(x, y),) * 3)
def minimum(builder: Any, kind: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), x, y)


@_primitive(lambda x: (x, x))
def sqrt(builder: Any, kind: Any, x: Any) -> Any:
    return _intrinsic(builder, "sqrt", x)


@_primitive(lambda x: (x, x))
def floor(builder: Any, kind: Any, x: Any) -> Any:
    return _intrinsic(builder, "floor", x)


@_primitive(lambda x: (x, x))
def absolute(builder: Any, kind: Any, x: Any) -> Any:
    return _intrinsic(builder, "fabs", x)


@_primitive(lambda mask: (types.boolean, mask))
def every(builder: Any, kind: Any, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(mask.type.count))
    return builder.icmp_unsigned("==", bits, bits.type(-1))


@_primitive(lambda x: (x.element, x))
def total(builder: Any, kind: Any, x: Any) -> Any:
    """The sum of all lanes."""
    while (half := x.type.count // 2) > 0:
        order = list(range(2 * half))
        x = builder.fadd(_shuffled(builder, x, order[:half]), _shuffled(builder, x, order[half:]))
    return builder.extract_element(x, _INDEX(0))


@_primitive(lambda x, coefficients: (x, x, coefficients))
def polynomial(builder: Any, kind: Any, x: Any, coefficients: Any) -> Any:
    """``Σ coefficients[k] xᵏ`` for a tuple of coefficients, by Horner's rule."""
    numbers = (builder.extract_value(coefficients, k) for k in range(coefficients.type.count))
    *lower, result = (
        _shuffled(builder, builder.insert_element(x, number, _INDEX(0)), [0] * kind.count)
        for number in numbers
    )
    for term in reversed(lower):
        result = builder.fadd(builder.fmul(result, x, flags=["contract"]), term, flags=["contract"])
    return result


@_primitive(lambda address, like: (types.CPointer(like), types.uintp, like))
def pointer(builder: Any, kind: Any, address: Any, like: Any) -> Any:
    """Read the memory at ``array.ctypes.data`` as items like this one."""
    return builder.inttoptr(address, kind)


@_primitive(lambda like: (types.CPointer(like), like))
def registers(builder: Any, kind: Any, like: Any) -> Any:
    """Room for REGISTERS items on the stack. With constant indices they become registers."""
    with builder.goto_entry_block():
        block = builder.alloca(ir.ArrayType(like.type, REGISTERS))
    return builder.gep(block, [_INDEX(0), _INDEX(0)])
