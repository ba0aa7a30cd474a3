"""The one place where functions become numba kernels."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from numba.core import event
from numba.core.registry import CPUDispatcher

from .. import clock
from .kernel_cache import KernelCache
from .stopping import checkpoint, interruptible

Kernel = Callable[..., Any]
_T = TypeVar("_T")
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy"}
_call = CPUDispatcher.__call__


class _Compiled(CPUDispatcher):
    """A numba function that heeds Ctrl-C, and stops the clock while it is compiled or loaded."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        checkpoint()
        try:
            return _call(self, *arguments, **keywords)
        except SystemError as error:
            # numba runs Python code to wrap each array that it returns. A signal's handler runs there, and
            # numba goes on to the next array although the handler has raised.
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__ is not None:
                cause = cause.__cause__
            raise cause from None

    def _compile_for_args(self, *arguments: Any) -> Any:
        # LLVM calls back into Python, and a KeyboardInterrupt that is raised there gets lost.
        return interruptible(partial(self._off_the_clock, *arguments))

    def _off_the_clock(self, *arguments: Any) -> Any:
        with clock.paused():
            return super()._compile_for_args(*arguments)


class _BetweenPasses(event.Listener):
    """Ends a compilation that nobody waits for."""

    def on_start(self, _: Any) -> None:
        checkpoint()

    def on_end(self, _: Any) -> None:
        """A pass that has run is kept."""


event.register("numba:run_pass", _BetweenPasses())


def kernel(function: Kernel, **options: Any) -> Kernel:
    """Compile on first use and cache on disk. Arithmetic stays strict IEEE, which the proofs rely on."""
    compiled = _Compiled(function, targetoptions=_OPTIONS | options)
    compiled._cache = KernelCache(function)
    return compiled


def bare_kernel(function: Kernel) -> Kernel:
    """A kernel that makes no arrays. It counts no references, which threads would have to take turns at."""
    return kernel(function, _nrt=False)


def inline(function: Kernel) -> Kernel:
    """A piece of a kernel, compiled and cached as part of its callers."""
    return _Compiled(function, targetoptions=_OPTIONS | {"forceinline": True})


def warm(measurement: Callable[[], _T]) -> _T:
    """Run something that times itself, and again if a tenth of that went into preparing kernels."""
    begun, compiling = time.perf_counter(), [0.0]
    with event.install_timer("numba:compiler_lock", compiling.append):
        result = measurement()
    return measurement() if compiling[-1] > 0.1 * (time.perf_counter() - begun) else result
