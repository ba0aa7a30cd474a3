"""Polynomials in one symbol s whose coefficients are polynomials on a box: products, quotients and divisors.

Each is an array of its coefficients, in rising powers of s.
"""

import numpy as np

from ..algebra.box import Box
from ..algebra.intervals import find_centres
from ..algebra.polynomial import Polynomial, as_polynomial, concatenate, stack, variables

_MOST_TERMS = 300_000  # In the remainders of one generation of boxes.
_GENERATIONS = 40
_FINE = 0.01  # Of the hull's width. Halving smaller boxes hardly narrows it.


def convolve(a: Polynomial, b: Polynomial) -> Polynomial:
    """The coefficients of the product of two polynomials in s."""
    power = np.add.outer(np.arange(len(a)), np.arange(len(b))).ravel()
    return (a.reshape(-1, 1) * b).ravel() @ (power[:, None] == np.arange(len(a) + len(b) - 1))


def divide(dividend: Polynomial, divisor: Polynomial) -> tuple[Polynomial, Polynomial]:
    """Quotient and remainder by a monic divisor. Rising powers run along the first axis."""
    left, degree = list(dividend), len(divisor) - 1
    quotient: list[Polynomial] = []
    while len(left) > degree:
        quotient.insert(0, left.pop())
        for k in range(degree):
            left[k - degree] = left[k - degree] - quotient[0] * divisor[k]
    return stack(quotient), as_polynomial(left)


def divisor_hull(multiples: Polynomial, box: Box, lower: np.ndarray, upper: np.ndarray) -> np.ndarray | None:
    """The hull of the monic polynomials within these ranges that can divide all `multiples`.

    Boxes of candidates whose remainders cannot vanish are discarded, and the others are halved.
    """
    count = len(lower)
    offsets, lows, highs = variables("divisor", count), lower[None], upper[None]
    box, dividends = box & Box.of(offsets, -1.0, 1.0), multiples.T.reshape(*multiples.shape[::-1], 1)
    for _ in range(_GENERATIONS):
        centre, radius = find_centres(lows, highs)
        divisor = concatenate([(centre + radius * offsets).T, np.ones((1, len(lows)))])
        remainders = divide(dividends.broadcast_to((*dividends.shape[:2], len(lows))), divisor)[1]
        low, high = box.enclose(remainders)
        possible = ~((low > 0) | (high < 0)).any(axis=(0, 1))
        if not possible.any():
            return None
        lows, highs = lows[possible], highs[possible]
        hull = np.column_stack([lows.min(axis=0), highs.max(axis=0)])
        shares = (highs - lows)[0] / (hull[:, 1] - hull[:, 0] + 1e-300)
        if shares.max() < _FINE or len(remainders.terms.radii) * possible.mean() > _MOST_TERMS:
            break
        axis = np.arange(count) == np.argmax(shares)
        middle = np.clip((lows + highs) / 2, lows, highs)
        lows, highs = (
            np.vstack([lows, np.where(axis, middle, lows)]),
            np.vstack([np.where(axis, middle, highs), highs]),
        )
    return hull
