"""Calls from one kernel to another by address.

numba copies each callee into its caller and optimises it again. For a large kernel at the bottom
of a deep stack, that takes most of a minute. A call by address copies nothing.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba import extending, types

from mccover.compiled.numba_types import once_for_each_type


@once_for_each_type
def address_of(function: Callable[..., float], *arguments: object) -> int:
    """Compile a kernel for the types of these arguments, and give its address in this process."""
    dispatcher: Any = function
    signature = tuple(map(numba.typeof, arguments))
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@once_for_each_type
def entry_of(function: Callable[..., float], *arguments: object) -> Callable[..., float]:
    """The same for calls from Python, which then need not find their arguments' types each time."""
    dispatcher: Any = function
    return dispatcher.compile(tuple(map(numba.typeof, arguments)))


def _call_at(_context: Any, address: Any, arguments: Any) -> Any:
    """Call a kernel that returns a float. The tuple must have the types given to `address_of`."""

    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, list(arguments)
        pointer_type = convention.get_function_type(types.float64, kinds).as_pointer()
        callee = builder.inttoptr(values[0], pointer_type)
        unpacked = [builder.extract_value(values[1], i) for i in range(len(kinds))]
        status, result = convention.call_function(builder, callee, types.float64, kinds, unpacked)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return types.float64(address, arguments), lower


call_at: Any = extending.intrinsic(_call_at)
