"""The one place where functions become numba kernels."""

import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

from numba.core import event, sigutils, types
from numba.core.registry import CPUDispatcher

from .. import clock
from .compiler import Callee, Pipeline, pause_garbage_collection
from .kernel_cache import KernelCache
from .stopping import checkpoint, interruptible

Kernel = Callable[..., Any]
_T = TypeVar("_T")
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_PATIENCE = 60.0  # Seconds. A process that takes longer over one kernel has been suspended.
_POLL = 0.02  # Seconds between looks at its lock, which is short beside any compilation.
_call = CPUDispatcher.__call__


class _Compiled(CPUDispatcher):
    """A numba function that heeds Ctrl-C, and stops the clock while it is compiled or loaded."""

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    @cached_property
    def _callee(self) -> Callee:
        bare = {"_nrt": False} if self.targetoptions.get("forceinline") else {}
        return Callee(self.py_func, self.targetoptions | bare)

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

    def compile(self, signature: Any) -> Any:
        """Load or compile one version. If another process is compiling it, wait for that."""
        if not isinstance(self._cache, KernelCache):
            return super().compile(signature)
        arguments, last = sigutils.normalize_signature(signature)[0], time.monotonic() + _PATIENCE
        while True:
            with self._cache.reserve(arguments, self.targetctx) as free:
                if free or time.monotonic() > last:
                    return super().compile(signature)
            checkpoint()
            time.sleep(_POLL)

    def compile_if_free(self, arguments: Any) -> None:
        """The same, but leave it to another process that is at it."""
        with self._cache.reserve(arguments, self.targetctx) as free, pause_garbage_collection():
            if free:
                super().compile(arguments)

    def _compilation_chain_init_hook(self) -> None:
        """Kernels use no other package's extensions of numba, which take long to find and import."""

    def _compile_for_args(self, *arguments: Any) -> Any:
        # LLVM calls back into Python, and a KeyboardInterrupt that is raised there gets lost.
        return interruptible(partial(self._compile_off_the_clock, *arguments))

    def _compile_off_the_clock(self, *arguments: Any) -> Any:
        with clock.paused(), pause_garbage_collection():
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
    compiled = _Compiled(function, targetoptions=_OPTIONS | options, pipeline_class=Pipeline)
    compiled._cache = KernelCache(function)
    return compiled


def bare_kernel(function: Kernel) -> Kernel:
    """A kernel that allocates no arrays. It keeps no reference counts, which threads would contend for."""
    return kernel(function, _nrt=False)


def inline(function: Kernel) -> Kernel:
    """A piece of a kernel, compiled and cached as part of its callers. There it can make no arrays."""
    return _Compiled(function, targetoptions=_OPTIONS | {"forceinline": True}, pipeline_class=Pipeline)


def measure_warm(measurement: Callable[[], _T]) -> _T:
    """Run something that times itself, and again if a tenth of that went into preparing kernels."""
    begun, compiling = time.perf_counter(), [0.0]
    with event.install_timer("numba:compiler_lock", compiling.append):
        result = measurement()
    return measurement() if compiling[-1] > 0.1 * (time.perf_counter() - begun) else result
