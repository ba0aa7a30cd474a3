"""Floating-point arithmetic with its errors accounted for.

Everything assumes IEEE doubles with rounding to nearest and gradual underflow. Then the error of a sum, and
that of a product above TINY, is itself a double and can be computed exactly. Compiled code in the same
process can switch either off, so each trusted step calls `check_arithmetic`.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..runtime.jit import inline

EPS = 2.0**-52  # Twice the unit roundoff.
TINY = 1e-290  # Covers underflow: below this size the error of a product need not be a double.

_LEAST = 5e-324  # The smallest positive double, which a processor that flushes to zero loses.


def check_arithmetic() -> None:
    """Refuse to go on where this thread does not round to nearest, or flushes tiny numbers to zero."""
    if 1.0 + EPS / 4 != 1.0 or 1.0 - EPS / 8 != 1.0 or not _LEAST + _LEAST > 0.0:
        raise FloatingPointError(
            "the processor's rounding mode was changed, or it flushes tiny numbers to zero, so nothing can "
            "be proved; a library built with -ffast-math can do this, and must then run in another process"
        )


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), build


@inline
def product_error(a: float, b: float, product: float) -> float:
    """An upper bound on |a·b − product| for the rounded product; zero where that is exact."""
    if abs(product) < TINY:
        return TINY if a != 0.0 and b != 0.0 else 0.0
    return abs(fma(a, b, -product))


@inline
def sum_error(a: float, b: float, total: float) -> float:
    """|a + b − total| for the rounded sum, exactly (Knuth's two-sum)."""
    part = total - a
    return abs((a - (total - part)) + (b - part))


@inline
def scaled_radius(a: float, b: float) -> float:
    """a·b for a, b ≥ 0, never lost to underflow, and zero when either is (even times infinity)."""
    return 0.0 if a == 0.0 or b == 0.0 else a * b + TINY


def up(x: Any) -> Any:
    """An upper bound on the exact result of the one rounded operation that gave `x`."""
    return np.nextafter(x, np.inf)


def down(x: Any) -> Any:
    """A lower bound on the exact result of the one rounded operation that gave `x`."""
    return np.nextafter(x, -np.inf)


def inflate(x: Any, operations: Any) -> Any:
    """An upper bound on a sum of non-negative products, computed as `x` with that many roundings.

    A product that may have underflowed must not have been multiplied further; `scaled_radius` allows that.
    """
    return x * (1.0 + (operations + 2) * EPS) + TINY


def interval_product(low_a: Any, high_a: Any, low_b: Any, high_b: Any) -> tuple[Any, Any]:
    """Enclose the products of two intervals, entry by entry. Zero times infinity is zero."""
    lows, highs = [], []
    with np.errstate(invalid="ignore", over="ignore"):
        for a in (low_a, high_a):
            for b in (low_b, high_b):
                zero, product = (a == 0) | (b == 0), np.multiply(a, b)
                lows.append(np.where(zero, 0.0, down(product)))
                highs.append(np.where(zero, 0.0, up(product)))
    return np.minimum.reduce(lows), np.maximum.reduce(highs)
