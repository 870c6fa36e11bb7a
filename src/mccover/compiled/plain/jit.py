"""Decorators that compile nothing."""

from collections.abc import Callable
from typing import Any

from mccover.compiled.interpreter import NeedsCompilerError


def kernel(function: Callable[..., Any], *_: object) -> Callable[..., Any]:
    return function


variant = allocating_kernel = callback = inlined = also_compiled = kernel
plain_int = int


def compiled_form(_function: object) -> Callable[..., Any]:
    return kernel


def require_compiler() -> None:
    raise NeedsCompilerError
