"""Changes to how numba turns a kernel into machine code."""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler


class OwnCallees(compiler.Compiler):
    """Keeps each kernel to its own copies of the kernels that it calls.

    Each copy is optimised anew, and may fuse another product into a sum. The linker would take
    whichever was loaded first, so the last bits would depend on what had been cached.
    A private copy can also drop the arguments that it ignores: numba passes each array of a tuple
    as seven words or more, which can take longer than the callee's work.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = self.new_library(function)
        return super().compile_extra(function)  # type: ignore[no-untyped-call]

    def new_library(self, function: Callable[..., Any]) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        emit = library._finalize_final_module

        def emit_privately() -> None:
            library._shared_module = _for_callers(library._final_module)
            for one in library._final_module.functions:
                if _is_kernel(one) and self.is_private(one):
                    one.linkage = "internal"
            _drop_unused(library)
            emit()

        library._finalize_final_module = emit_privately
        return library

    def is_private(self, function: Any) -> bool:
        return bool(function.linkage == llvm.Linkage.linkonce_odr)


class PartOfCallers(OwnCallees):
    """Gets no machine code of its own, and leaves its loops to each caller.

    LLVM never unrolls a loop that it has tuned for unknown sizes.
    """

    def new_library(self, function: Callable[..., Any]) -> Any:
        library = super().new_library(function)

        def simplify() -> None:
            builder = _pass_builder(library)
            builder.getModulePassManager().run(library._final_module, builder)

        library._optimize_final_module = simplify
        return library

    def is_private(self, function: Any) -> bool:
        return True


def _is_kernel(function: Any) -> bool:
    return not function.is_declaration and function.name.startswith("_ZN7mccover")


def _for_callers(module: Any) -> Any:
    """A copy with whole signatures, of whose functions a caller gets each only once."""
    shared = module.clone()
    for function in shared.functions:
        if not function.is_declaration and function.linkage == llvm.Linkage.external:
            function.linkage = "linkonce_odr"
    return shared


def _drop_unused(library: Any) -> None:
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_dead_arg_elimination_pass()
    passes.add_aggressive_dce_pass()
    passes.run(library._final_module, _pass_builder(library))


def _pass_builder(library: Any) -> Any:
    tuning = llvm.create_pipeline_tuning_options(speed_level=1)
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.loop_interleaving = False
    return llvm.create_pass_builder(library.codegen._tm, tuning)
