"""Running kernels as plain Python: one small fit then ends before numba would have loaded."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import numpy as np

_TWINS = ("jit", "lanes", "boxes", "pointers", "external", "vectors", "elementary")


class NeedsCompilerError(Exception):
    """The work is too much for the interpreter."""


@contextmanager
def interpreted() -> Iterator[None]:
    """Kernels that are imported within are not compiled, and are forgotten at the end.

    Where kernels have been imported already, this raises `NeedsCompilerError`.
    """
    if "mccover.compiled.jit" in sys.modules:
        raise NeedsCompilerError
    before = set(sys.modules)
    for name in _TWINS:
        sys.modules[f"mccover.compiled.{name}"] = import_module(f"mccover.compiled.plain.{name}")
    try:
        with np.errstate(all="ignore"):  # as in compiled code
            yield
    finally:
        for name in sys.modules.keys() - before:
            if name.startswith("mccover."):
                del sys.modules[name]
                package, _, attribute = name.rpartition(".")
                if package in before:
                    vars(sys.modules[package]).pop(attribute, None)
