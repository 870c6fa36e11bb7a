"""Functions of scipy that kernels call. They are linked by name: an address cannot be cached."""

from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

from mccover.arrays import Floats
from mccover.compiled.jit import inlined


def _linked(module: str, name: str) -> str:
    address = extending.get_cython_function_address(module, name)
    llvmlite.binding.add_symbol(f"mccover_{name}", address)
    return f"mccover_{name}"


def _special(name: str) -> Any:
    signature = types.float64(types.float64, types.float64, types.intc)
    return types.ExternalFunction(_linked("scipy.special.cython_special", name), signature)


def _blas(name: str) -> Any:
    """A routine that takes one tuple, and passes each item by reference, as Fortran does."""
    symbol = _linked("scipy.linalg.cython_blas", name)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = []
        for kind, value in zip(
            signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True
        ):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            elif isinstance(kind, types.Integer):
                pointer = cgutils.alloca_once_value(builder, builder.trunc(value, ir.IntType(32)))
            else:
                pointer = cgutils.alloca_once_value(builder, value)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        routine = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, routine, symbol), pointers)
        return context.get_dummy_value()

    return extending.intrinsic(lambda _context, arguments: (types.none(arguments), lower))


poisson_cdf, poisson_survival = _special("pdtr"), _special("pdtrc")
_ssyrk, _dtrsm = _blas("ssyrk"), _blas("dtrsm")
_LEFT, _UPPER, _NO = map(ord, "LUN")  # BLAS sees each matrix transposed


@inlined
def add_gram(sign: float, rows: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """Add ``sign · rowsᵀ rows`` to the lower triangle of `out`."""
    count, size = rows.shape
    _ssyrk((_UPPER, _NO, size, count, np.float32(sign), rows, size, np.float32(1), out, size))


@inlined
def divide_rows(rows: Floats, lower: Floats) -> None:
    """Multiply the first columns of `rows` by the inverse of a lower triangle, from the right."""
    size, (count, stride) = len(lower), rows.shape
    _dtrsm((_LEFT, _UPPER, _NO, _NO, size, count, 1.0, lower, size, rows, stride))
