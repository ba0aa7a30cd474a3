"""numba's compiler, less the work that a kernel does not need.

numba optimizes each function several times over, and makes machine code and a Python entry point even for
one that is only ever inlined. Leaving that out does not change what a kernel computes.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

_ENTRY = "_ZN7cpython"  # The mangled name of an entry point starts so.


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module do it all again."""
        module.data_layout = self._codegen._data_layout


class _CalleeLibrary(_Library):
    """A function that only kernels call. Each optimizes a copy of it, so it needs no machine code itself."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = llvm.Linkage.linkonce_odr
        for function in self.get_defined_functions():
            function.linkage = llvm.Linkage.available_externally


class _KernelLibrary(_Library):
    """A function with its entry point, which converts the arguments from Python."""

    def add_ir_module(self, module: Any) -> None:
        """The entry point is long, and spends its time in calls that no optimization shortens."""
        if module.name == "wrapper":
            (entry,) = (function for function in module.functions if function.name.startswith(_ENTRY))
            entry.attributes.add("noinline")
            entry.attributes.add("optnone")
            self._entry_name = entry.name
        super().add_ir_module(module)

    def serialize_using_object_code(self) -> tuple[str, str, tuple[bytes, bytes]]:
        """No caller inlines this version, so loading it needs only the entry point's name, and no bitcode."""
        names = llvm.parse_assembly(f'define void @"{self._entry_name}"() {{ ret void }}')
        return self.name, "object", (self._get_compiled_object(), names.as_bitcode())


class Pipeline(Compiler):
    """The `pipeline_class` of all kernels."""

    def compile_extra(self, function: Any) -> Any:
        """Compile into a leaner library."""
        library = _CalleeLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
        self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class Callee(CPUDispatcher):
    """A function as other kernels call it. Python cannot."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(
            function, targetoptions=options | {"no_cpython_wrapper": True}, pipeline_class=Pipeline
        )

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Constants among the arguments get no version of their own. Inlining folds them all the same."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


@contextmanager
def pause_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects that stay in use, and the collector would keep scanning them."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
