"""The decorators of compiled kernels, and their on-disk cache."""

import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from mccover.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything that compiled code can reach.
_COMPILED_SOURCES = (
    "status.py",
    "compiled/*.py",
    "sampling/*.py",
    "likelihoods/*.py",
    "fitting/*.py",
    "intervals/*.py",
)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counting."""
    return _compile(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _compile(function, _nrt=True)


def callback(function: Function) -> Function:
    """Compile a kernel so brief that handing the GIL over would cost more than running it."""
    return _compile(function, _nrt=False, nogil=False)


def inlined(function: Function) -> Function:
    """Compile a part of other kernels. Their constant sizes then unroll its loops."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def _compile(function: Function, **options: bool) -> Function:
    # numba would let a callee inherit `forceinline` from its first caller.
    options = {"nogil": True, "forceinline": False} | options
    # numba reads the folder when it decorates, so other packages' caches stay where they are.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_cache_folder())
    try:
        decorate = numba.njit(
            cache=True,
            error_model="numpy",
            fastmath={"contract"},  # fused multiply-add only: NaN and inf keep their meaning
            no_cfunc_wrapper=True,
            **options,
        )
        return cast(Function, decorate(function))
    finally:
        numba.config.CACHE_DIR = previous


@cache
def _cache_folder() -> Path:
    """A node-local folder named after the source: numba misses edits to callees in other files."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(numba.__version__.encode())
    for pattern in _COMPILED_SOURCES:
        for source in sorted(package.glob(pattern)):
            digest.update(source.read_bytes())
    chosen = os.environ.get("MCCOVER_CACHE_DIR")
    root = Path(chosen) if chosen else _private_temporary_folder()
    return root / digest.hexdigest()[:16]


def _private_temporary_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"mccover-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if found.st_uid != os.getuid() or found.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise InputError(
            f"{folder} holds compiled code, but other users can write to it. "
            "Remove it, or set MCCOVER_CACHE_DIR to a folder of your own."
        )
    return folder
