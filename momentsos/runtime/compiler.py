"""numba's compiler, less the work that a kernel does not need.

numba optimizes each function twice over, and makes a Python entry point even for one that is only ever
inlined. None of this changes what a kernel computes.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module do it all again."""
        module.data_layout = self._codegen._data_layout


class Pipeline(Compiler):
    """The `pipeline_class` of all kernels."""

    def compile_extra(self, function: Any) -> Any:
        """Compile into the leaner library."""
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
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
