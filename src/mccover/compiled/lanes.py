"""Eight numbers at a time: explicit SIMD values for numba kernels.

numba's own vectoriser gives up on logarithms, inner loops and early exits, and says nothing.
A kernel written with `Lanes` is vectorised by construction, needs no fast-math, and sums in the
same order on every CPU; LLVM maps it to AVX-512, AVX2 or NEON.

Arithmetic and comparisons work as in NumPy, with scalars broadcast.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from mccover.arrays import Floats

WIDTH = 8

Lanes: TypeAlias = Any  # WIDTH float64
Singles: TypeAlias = Any  # WIDTH float32
Words: TypeAlias = Any  # WIDTH uint64
Mask: TypeAlias = Any  # WIDTH booleans


def padded(size: int, multiple: int = WIDTH) -> int:
    """Round a size up to whole vectors."""
    return -(-size // multiple) * multiple


def aligned_zeros(*shape: int) -> Floats:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + WIDTH)
    start = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[start : start + size].reshape(shape)


class _Vector(types.Type):
    def __init__(self, element: types.Type) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


@extending.register_model(_Vector)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))  # type: ignore[no-untyped-call]


_LANES, _WORDS, _MASK = _Vector(types.float64), _Vector(types.uint64), _Vector(types.boolean)
_SINGLES = _Vector(types.float32)
_INDEX, _DOUBLE, _FLOAT = ir.IntType(32), ir.DoubleType(), ir.FloatType()


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, vector, indices)


def _broadcast(context: Any, builder: Any, value: Any, source: Any, target: _Vector) -> Any:
    if source == target:
        return value
    scalar = context.cast(builder, value, source, target.element)
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INDEX(0)), [0] * WIDTH)


def _operator(
    functions: list[Any], operands: dict[_Vector, Callable[..., Any]], result: _Vector | None = None
) -> None:
    """Define a binary operator from the LLVM instruction for each kind of vector."""

    def vector_of(left: Any, right: Any) -> _Vector | None:
        vector, other = (left, right) if left in operands else (right, left)
        fits = vector in operands and (other == vector or isinstance(other, types.Number))
        return vector if fits else None

    def typer(_context: Any) -> Callable[..., Any]:
        return lambda left, right: vector_of(left, right) and (result or vector_of(left, right))

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = vector_of(*signature.args)
        assert vector is not None
        pairs = zip(arguments, signature.args, strict=True)
        return operands[vector](builder, *(_broadcast(context, builder, *p, vector) for p in pairs))

    for function in functions:
        extending.type_callable(function)(typer)
        for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            extending.lower_builtin(function, *pair)(lower)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


_B = ir.IRBuilder
_operator([operator.add, operator.iadd], {_LANES: _B.fadd, _SINGLES: _B.fadd, _WORDS: _B.add})
_operator([operator.sub, operator.isub], {_LANES: _B.fsub, _SINGLES: _B.fsub, _WORDS: _B.sub})
_operator([operator.mul, operator.imul], {_LANES: _B.fmul, _SINGLES: _B.fmul, _WORDS: _B.mul})
_operator([operator.truediv], {_LANES: _B.fdiv, _SINGLES: _B.fdiv})
_operator([operator.and_, operator.iand], {_WORDS: _B.and_, _MASK: _B.and_})
_operator([operator.or_, operator.ior], {_WORDS: _B.or_, _MASK: _B.or_})
_operator([operator.xor], {_WORDS: _B.xor})
_operator([operator.lshift], {_WORDS: _B.shl})
_operator([operator.rshift], {_WORDS: _B.lshr})
_operator([operator.lt], {_LANES: _comparison("<")}, _MASK)
_operator([operator.le], {_LANES: _comparison("<=")}, _MASK)
_operator([operator.gt], {_LANES: _comparison(">")}, _MASK)
_operator([operator.ge], {_LANES: _comparison(">=")}, _MASK)


def _primitive(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a kernel function of one that emits LLVM. Scalars are broadcast to vector parameters."""

    def define(emit: Callable[..., Any]) -> Callable[..., Any]:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = []
            for value, given, wanted in zip(arguments, signature.args, parameters, strict=True):
                if isinstance(wanted, _Vector):
                    value = _broadcast(context, builder, value, given, wanted)
                elif wanted is types.Array:
                    assert given.layout == "C"
                    value = context.make_array(given)(context, builder, value).data
                values.append(value)
            return emit(builder, *values)

        extending.type_callable(emit)(lambda _context: _typers(result)[len(parameters)])
        extending.lower_builtin(emit, types.VarArg(types.Any))(lower)
        return emit

    return define


def _typers(result: Any) -> list[Callable[..., Any]]:
    """One for each number of arguments, which numba reads from the signature."""
    return [
        lambda: result,
        lambda a: result,
        lambda a, b: result,
        lambda a, b, c: result,
        lambda a, b, c, d: result,
    ]


def _llvm_call(builder: Any, name: str, x: Any) -> Any:
    signature = ir.FunctionType(x.type, [x.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, [x])


def _address(builder: Any, data: Any, start: Any, element: Any = _DOUBLE) -> Any:
    vector = ir.VectorType(element, WIDTH)
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


@_primitive(_LANES, types.Array, types.intp)
def load(builder: Any, array: Any, start: Any) -> Any:
    """``array[start : start + WIDTH]``."""
    return builder.load(_address(builder, array, start), align=8)


@_primitive(types.none, types.Array, types.intp, _LANES)
def store(builder: Any, array: Any, start: Any, x: Any) -> Any:
    """``array[start : start + WIDTH] = x``."""
    builder.store(x, _address(builder, array, start), align=8)
    return cgutils.voidptr_t(None)


def _masked(builder: Any, kind: str, result: Any, arguments: list[Any], count: Any) -> Any:
    """Call LLVM's masked load or store, for the first `count` lanes."""
    numbers = ir.Constant(ir.VectorType(count.type, WIDTH), list(range(WIDTH)))
    counts = _shuffle(builder, builder.insert_element(numbers, count, _INDEX(0)), [0] * WIDTH)
    mask = builder.icmp_signed("<", numbers, counts)
    arguments = [mask if argument is None else argument for argument in arguments]
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.masked.{kind}.v{WIDTH}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


@_primitive(_LANES, types.Array, types.intp, types.intp)
def load_before(builder: Any, array: Any, start: Any, stop: Any) -> Any:
    """As `load`, with 0 from `stop` on. Nothing there is read."""
    zeros = ir.Constant(ir.VectorType(ir.DoubleType(), WIDTH), None)
    arguments = [_address(builder, array, start), _INDEX(8), None, zeros]
    return _masked(builder, "load", zeros.type, arguments, builder.sub(stop, start))


@_primitive(types.none, types.Array, types.intp, types.intp, _LANES)
def store_before(builder: Any, array: Any, start: Any, stop: Any, x: Any) -> Any:
    """As `store`, leaving everything from `stop` on."""
    address, count = _address(builder, array, start), builder.sub(stop, start)
    with builder.if_else(builder.icmp_signed(">=", count, count.type(WIDTH))) as (whole, part):
        with whole:  # a masked store is slow without AVX-512
            builder.store(x, address, align=8)
        with part:
            _masked(builder, "store", ir.VoidType(), [x, address, _INDEX(8), None], count)
    return cgutils.voidptr_t(None)


@_primitive(_LANES, _LANES)
def lanes(builder: Any, x: Any) -> Any:
    """One number in every lane."""
    return x


@_primitive(_WORDS, _WORDS)
def words(builder: Any, x: Any) -> Any:
    """One integer in every lane."""
    return x


@_primitive(_WORDS)
def lane_numbers(builder: Any) -> Any:
    """0, 1, …, WIDTH − 1."""
    return ir.Constant(ir.VectorType(ir.IntType(64), WIDTH), list(range(WIDTH)))


@_primitive(_WORDS, _LANES)
def to_bits(builder: Any, x: Any) -> Any:
    return builder.bitcast(x, ir.VectorType(ir.IntType(64), WIDTH))


@_primitive(_LANES, _WORDS)
def from_bits(builder: Any, x: Any) -> Any:
    return builder.bitcast(x, ir.VectorType(ir.DoubleType(), WIDTH))


@_primitive(_LANES, _MASK, _LANES, _LANES)
def where(builder: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    return builder.select(mask, if_true, if_false)


@_primitive(_LANES, _LANES, _LANES)
def maximum(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


@_primitive(_LANES, _LANES, _LANES)
def minimum(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), x, y)


@_primitive(_LANES, _LANES)
def sqrt(builder: Any, x: Any) -> Any:
    return _llvm_call(builder, "sqrt", x)


@_primitive(_LANES, _LANES)
def floor(builder: Any, x: Any) -> Any:
    return _llvm_call(builder, "floor", x)


@_primitive(_LANES, _LANES)
def absolute(builder: Any, x: Any) -> Any:
    return _llvm_call(builder, "fabs", x)


@_primitive(types.boolean, _MASK)
def every(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(WIDTH))
    return builder.icmp_unsigned("==", bits, bits.type(-1))


@_primitive(types.float64, _LANES)
def total(builder: Any, x: Any) -> Any:
    """The sum of all lanes."""
    while (half := x.type.count // 2) > 0:
        order = list(range(2 * half))
        x = builder.fadd(_shuffle(builder, x, order[:half]), _shuffle(builder, x, order[half:]))
    return builder.extract_element(x, _INDEX(0))


@_primitive(_LANES, _LANES, types.UniTuple)
def polynomial(builder: Any, x: Any, coefficients: Any) -> Any:
    """``Σ coefficients[k] xᵏ`` for a tuple of coefficients, by Horner's rule."""
    *lower, result = (
        _shuffle(builder, builder.insert_element(x, coefficient, _INDEX(0)), [0] * WIDTH)
        for coefficient in cgutils.unpack_tuple(builder, coefficients)
    )
    for coefficient in reversed(lower):
        result = builder.fadd(builder.fmul(result, x), coefficient)
    return result


REGISTERS = 64


def _stack_room(builder: Any, element: Any) -> Any:
    with builder.goto_entry_block():  # not numba's `alloca_once`, which would clear it at each call
        block = builder.alloca(ir.ArrayType(ir.VectorType(element, WIDTH), REGISTERS))
    return builder.gep(block, [_INDEX(0), _INDEX(0)])


@_primitive(types.CPointer(_LANES))
def registers(builder: Any) -> Any:
    """Room for REGISTERS vectors on the stack. With constant indices they become registers."""
    return _stack_room(builder, _DOUBLE)


@_primitive(types.CPointer(_SINGLES))
def single_registers(builder: Any) -> Any:
    return _stack_room(builder, _FLOAT)


@_primitive(_SINGLES, _LANES)
def narrow(builder: Any, x: Any) -> Any:
    return builder.fptrunc(x, ir.VectorType(_FLOAT, WIDTH))


@_primitive(_LANES, _SINGLES)
def widen(builder: Any, x: Any) -> Any:
    return builder.fpext(x, ir.VectorType(_DOUBLE, WIDTH))


@_primitive(_SINGLES, _SINGLES, _SINGLES)
def least(builder: Any, x: Any, y: Any) -> Any:
    """`minimum`, in single precision."""
    return builder.select(builder.fcmp_ordered("<", x, y), x, y)


@_primitive(_SINGLES, types.Array, types.intp)
def load_singles(builder: Any, array: Any, start: Any) -> Any:
    return builder.load(_address(builder, array, start, _FLOAT), align=4)


@_primitive(types.none, types.Array, types.intp, _SINGLES)
def store_singles(builder: Any, array: Any, start: Any, x: Any) -> Any:
    builder.store(x, _address(builder, array, start, _FLOAT), align=4)
    return cgutils.voidptr_t(None)
