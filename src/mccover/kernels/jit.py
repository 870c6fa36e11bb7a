"""The decorators of kernels, and their cache on disk."""

import hashlib
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba import extending, types

from mccover.cache_folder import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty: NaN and inf keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
# The kernels take constants from these too.
_SOURCES = ("kernels/*.py", "toys/*.py", "objectives/*.py", "model/constraints.py")
_DECORATING = threading.Lock()

# numba compiles a callee anew for each literal that it is given. These hide the value.
plain_int = cast(Callable[[int], int], np.int64)
plain_bool = cast(Callable[[bool], bool], np.bool_)


class Shape(NamedTuple):
    """Three numbers, which `known` reads. A kernel is specialised for those that are tuples."""

    family: Any
    n_templates: Any
    n_parameters: Any

    def as_constants(self) -> "Shape":
        return Shape(*map(constant, self))


def constant(number: int) -> tuple[int, ...]:
    """A tuple of that length. Its type tells the number, so loops over it unroll."""
    return (0,) * number


def known(number: Any) -> int:
    """The value of an integer, or of a `constant`."""
    return len(number) if isinstance(number, tuple) else int(number)


@extending.overload(known, jit_options={"forceinline": True})
def _known(number):  # type: ignore[no-untyped-def]
    if isinstance(number, types.BaseTuple):
        length = len(number)
        return lambda number: length
    return lambda number: number


def inlined(function: Function) -> Function:
    """A part of kernels, which is copied into each caller."""
    return extending.register_jitable(forceinline=True, **_OPTIONS)(function)


def called(function: Function) -> Function:
    """A part of kernels that is too large, or too seldom needed, to be copied."""
    return extending.register_jitable(forceinline=False, **_OPTIONS)(function)


@cache
def compiled(function: Function, *variant: int, nogil: bool = True) -> Function:
    """A kernel for Python to call, always with the same types for one `variant`.

    Each variant has a folder of its own: processes that added two at once to one of numba's indices
    could give both the same file.
    """
    name = "-".join([function.__name__.strip("_"), *map(str, variant)])
    folder, settings = cache_folder(f"{_version()}/{name}"), cast(Any, numba.config)
    with _DECORATING:  # numba reads the folder now, so other packages' caches stay where they are.
        previous, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
        try:
            return cast(Function, numba.njit(cache=True, nogil=nogil, **_OPTIONS)(function))
        finally:
            settings.CACHE_DIR = previous


@cache
def cpu_features() -> str:
    """The CPU features that numba compiles for, such as ``+avx2,-avx512f``."""
    chosen: str | None = cast(Any, numba.config).CPU_FEATURES
    return llvmlite.binding.get_host_cpu_features().flatten() if chosen is None else chosen


@cache
def _version() -> str:
    """Unlike nodes may share a home, and numba misses edits to callees in other files."""
    machine = numba.__version__, llvmlite.binding.get_host_cpu_name(), cpu_features()
    digest, package = hashlib.sha256(repr(machine).encode()), Path(__file__).parents[1]
    for source in sorted(path for pattern in _SOURCES for path in package.glob(pattern)):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
