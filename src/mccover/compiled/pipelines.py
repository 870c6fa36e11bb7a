"""Two changes to how numba turns a kernel into machine code."""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler


class OwnCallees(compiler.Compiler):
    """Keeps each kernel to its own copies of the kernels that it calls.

    Each copy is optimised anew, and may fuse another product into a sum. The linker would take
    whichever was loaded first, so the last bits would depend on what had been cached.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = self.new_library(function)
        return super().compile_extra(function)  # type: ignore[no-untyped-call]

    def new_library(self, function: Callable[..., Any]) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        emit = library._finalize_final_module

        def emit_privately() -> None:
            copies = list(filter(_is_copied_kernel, library._final_module.functions))
            for copy in copies:
                copy.linkage = "internal"
            emit()
            for copy in copies:
                copy.linkage = "linkonce_odr"  # so that a caller still gets each only once

        library._finalize_final_module = emit_privately
        return library


class LoopsKept(OwnCallees):
    """Leaves loops to the caller: LLVM never unrolls one that it has tuned for unknown sizes."""

    def new_library(self, function: Callable[..., Any]) -> Any:
        library = super().new_library(function)

        def simplify() -> None:
            tuning = llvm.create_pipeline_tuning_options(speed_level=1)
            tuning.loop_unrolling = tuning.loop_vectorization = tuning.loop_interleaving = False
            builder = llvm.create_pass_builder(library.codegen._tm, tuning)
            builder.getModulePassManager().run(library._final_module, builder)

        library._optimize_final_module = simplify
        return library


def _is_copied_kernel(function: Any) -> bool:
    return function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith("_ZN7mccover")
