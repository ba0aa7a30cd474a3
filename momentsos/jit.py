"""The one place where numba's options are set."""

from collections.abc import Callable
from typing import Any

import numba

Kernel = Callable[..., Any]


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
