"""The decorators of compiled kernels, and their on-disk cache."""

import fcntl
import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending

from mccover.compiled.cache_folder import cache_folder
from mccover.compiled.pipelines import OwnCallees, PartOfCallers

Function = TypeVar("Function", bound=Callable[..., Any])

# numba compiles a callee anew for each literal integer that it is given. This hides the value.
plain_int = cast(Callable[[int], int], np.int64)

# Everything that compiled code can reach.
_COMPILED_SOURCES = (
    "status.py",
    "compiled/*.py",
    "model/*.py",
    "sampling/*.py",
    "likelihoods/*.py",
    "pairs/*.py",
    "fitting/*.py",
    "intervals/*.py",
)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counting."""
    return _compile(function, _nrt=False)


def variant(function: Function, *constants: int) -> Function:
    """Compile a closure over `constants`. Cached code is found by name, so each needs its own."""
    function.__qualname__ = "_".join([function.__name__, *map(str, constants)])
    return kernel(function)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _compile(function, _nrt=True)


def callback(function: Function) -> Function:
    """Compile a kernel so brief that handing the GIL over would cost more than running it."""
    return _compile(function, _nrt=False, nogil=False)


def inlined(function: Function) -> Function:
    """Compile a part of other kernels. Their constant sizes then unroll its loops."""
    return _compile(
        function,
        _nrt=False,
        forceinline=True,
        no_cpython_wrapper=True,
        pipeline_class=PartOfCallers,
    )


def also_compiled(function: Function) -> Function:
    """Leave a function to Python, and compile it where a kernel calls it."""
    return extending.register_jitable(function)


def compiled_form(function: Callable[..., Any]) -> Callable[[Function], Function]:
    """Decorates what gives the code for `function` in kernels, from the types of its arguments."""
    return extending.overload(function, jit_options={"forceinline": True})


def require_compiler() -> None:
    """Marks work that is too much for `compiled.interpreter`."""


def _compile(function: Function, **options: object) -> Function:
    # numba would let a callee inherit `forceinline` from its first caller.
    options = {"nogil": True, "forceinline": False, "pipeline_class": OwnCallees} | options
    # numba reads the folder when it decorates, so other packages' caches stay where they are.
    settings: Any = numba.config
    previous, settings.CACHE_DIR = settings.CACHE_DIR, str(_versioned_cache())
    try:
        decorate = numba.njit(  # type: ignore[call-overload]
            cache=True,
            error_model="numpy",
            fastmath={"contract"},  # fused multiply-add only: NaN and inf keep their meaning
            no_cfunc_wrapper=True,
            **options,
        )
        return cast(Function, _saving_in_turn(decorate(function)))
    finally:
        settings.CACHE_DIR = previous


def _saving_in_turn(dispatcher: Any) -> Any:
    """Two processes that saved at once could give two forms of a kernel one file name."""
    if (saved := getattr(dispatcher, "_cache", None)) is not None:  # None under NUMBA_DISABLE_JIT
        save = saved.save_overload

        def save_in_turn(*arguments: object) -> None:
            with (cache_folder() / "lock").open("a") as lock:
                with suppress(OSError):  # Not every file system has locks.
                    fcntl.flock(lock, fcntl.LOCK_EX)
                save(*arguments)

        saved.save_overload = save_in_turn
    return dispatcher


@cache
def _versioned_cache() -> Path:
    """A node-local folder named after the source: numba misses edits to callees in other files."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(numba.__version__.encode())
    for pattern in _COMPILED_SOURCES:
        for source in sorted(package.glob(pattern)):
            digest.update(source.read_bytes())
    return cache_folder(digest.hexdigest()[:16])
