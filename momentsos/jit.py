"""The one place where numba's options are set."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.event import install_timer

Kernel = Callable[..., Any]
_T = TypeVar("_T")


def kernel(function: Kernel) -> Kernel:
    """Compile on first use and cache on disk. Arithmetic stays strict IEEE, which the proofs rely on."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # Neither the install directory nor the user's cache can be written.
        return numba.njit(function, **options)


def inline(function: Kernel) -> Kernel:
    """A piece of a kernel, compiled and cached as part of its callers."""
    return numba.njit(function, nogil=True, error_model="numpy", forceinline=True)


def warm(measurement: Callable[[], _T]) -> _T:
    """Run something that times itself, and again if a tenth of that went into preparing kernels."""
    begun, compiling = time.perf_counter(), [0.0]
    with install_timer("numba:compiler_lock", compiling.append):
        result = measurement()
    return measurement() if compiling[-1] > 0.1 * (time.perf_counter() - begun) else result
