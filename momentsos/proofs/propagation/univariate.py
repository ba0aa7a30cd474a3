"""Polynomials in one variable t ≥ 0, with every operation rounded upward.

p[k] is the coefficient of t^k. Since t ≥ 0, larger coefficients give a larger polynomial, so upper
bounds on the coefficients are all that is ever needed.
"""

import numpy as np

from ...algebra.rounding import TINY, fma, sum_error
from ...runtime.jit import inline, kernel

_PIECES = 16
_HUGE = 1e150


@inline
def add_up(a: float, b: float) -> float:
    """An upper bound on a + b, exact where the sum is. It is never −inf, and +inf in place of NaN."""
    total = a + b
    if not abs(total) < 1e300:
        return -1e299 if total < 0 else np.inf
    return total if sum_error(a, b, total) == 0.0 else np.nextafter(total, np.inf)


@inline
def times_up(a: float, b: float) -> float:
    """The same for a·b. Zero times infinity is zero."""
    if a == 0.0 or b == 0.0:
        return 0.0
    product = a * b
    if not abs(product) < 1e300:
        return -1e299 if product < 0 else np.inf
    if abs(product) < TINY:
        return 2 * TINY if (a > 0) == (b > 0) else 0.0
    return product if fma(a, b, -product) <= 0.0 else np.nextafter(product, np.inf)


@kernel
def _shift(p: np.ndarray, start: float, out: np.ndarray) -> None:
    """The coefficients of p(start + s), as a polynomial in s."""
    for k in range(len(p)):
        out[k] = p[k]
    for i in range(len(p) - 1):
        for k in range(len(p) - 2, i - 1, -1):
            out[k] = add_up(out[k], times_up(out[k + 1], start))


@kernel
def _falls(p: np.ndarray, start: float, work: np.ndarray) -> bool:
    """Whether p is provably negative and never rises beyond `start`: no shifted coefficient is positive."""
    _shift(p, start, work)
    negative = False
    for k in range(len(p)):
        if not work[k] <= 0.0:
            return False
        negative |= work[k] < 0.0
    return negative


@kernel
def last_root(p: np.ndarray, limit: float, work: np.ndarray) -> float:
    """A number beyond which p is negative and never rises (Newton's bound); inf if above `limit`."""
    low, high = 1 / _HUGE, min(limit, _HUGE)
    if _falls(p, 0.0, work):
        return 0.0
    if not _falls(p, high, work):
        return np.inf
    while True:
        middle = np.sqrt(low * high) if high > 2 * low else (low + high) / 2
        if not low < middle < high:
            return high
        if _falls(p, middle, work):
            high = middle
        else:
            low = middle


@kernel
def maximum(p: np.ndarray, low: float, high: float, work: np.ndarray) -> float:
    """An upper bound on p over [low, high], where 0 ≤ low ≤ high ≤ inf."""
    degree = len(p) - 1
    while degree and p[degree] == 0.0:
        degree -= 1
    if degree <= 1:
        return add_up(p[0], times_up(p[degree], high if p[degree] > 0 else low)) if degree else p[0]
    p = p[: degree + 1]
    high = min(high, max(low, last_root(p, high, work)))
    if high == np.inf:
        return np.inf
    best, start = -np.inf, low
    for piece in range(1, _PIECES + 1):
        end = high if piece == _PIECES else max(start, low + (high - low) * piece / _PIECES)
        _shift(p, start, work)
        width, value = add_up(end, -start), work[degree]
        for k in range(degree - 1, -1, -1):
            value = add_up(max(times_up(value, width), 0.0), work[k])
        best, start = max(best, value), end
        if end == high:
            break
    return best
