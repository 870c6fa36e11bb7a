"""Finding and hashing numba's type of a nested tuple takes longer than a small fit: do it once."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def once_for_each_type(function: Function) -> Function:
    """Remember the results of a function that depends only on its arguments' types in numba."""
    found: dict[object, Any] = {}

    @wraps(function)
    def remembered(*arguments: object) -> Any:
        key = _structure(arguments)
        if key not in found:
            found[key] = function(*arguments)
        return found[key]

    return cast(Function, remembered)


def _structure(value: object) -> object:
    """All that the type depends on."""
    if isinstance(value, np.ndarray):
        return type(value), value.dtype, value.ndim, value.flags.num
    if isinstance(value, tuple):
        return type(value), *map(_structure, value)
    if isinstance(value, float) or (isinstance(value, int) and value.bit_length() < 64):
        return type(value)
    return value if callable(value) else numba.typeof(value)
