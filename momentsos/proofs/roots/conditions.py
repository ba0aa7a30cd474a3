"""Polynomial inequalities g ≥ 0 that follow from where a polynomial in s has its roots."""

from functools import cache
from typing import Any

import numpy as np

from ...algebra.polynomial import Polynomial, constant

_MOST_HURWITZ_ORDER = 8  # The determinants of a higher order have too many terms.


def hurwitz_conditions(coefficients: Polynomial) -> list[Polynomial]:
    """Determinants that are ≥ 0 when Σ coefficients[i]·sⁱ has no root to the right (Liénard–Chipart).

    Together with positive coefficients, their strict versions are also sufficient. Above order 8 they
    have too many terms, and the necessary a[i]·a[i + 1] ≥ a[i − 1]·a[i + 2] stand alone.
    """
    n, a = len(coefficients) - 1, list(coefficients)
    out = [a[i] * a[i + 1] - a[i - 1] * a[i + 2] for i in range(1, n - 1)]

    @cache
    def minor(columns: tuple[int, ...]) -> Any:
        """Of the first rows of the Hurwitz matrix, expanded along the last of them."""
        row = len(columns) - 1
        terms = [
            (-1) ** (row + place) * a[n - k] * (minor(columns[:place] + columns[place + 1 :]) if row else 1)
            for place, column in enumerate(columns)
            if 0 <= (k := 2 * column - row + 1) <= n
        ]
        return sum(terms, constant(0.0))

    return out + [minor(tuple(range(size))) for size in range(n - 1, 2, -2) if n <= _MOST_HURWITZ_ORDER]


def disc_conditions(coefficients: Polynomial, radius: float) -> list[Polynomial]:
    """Polynomials that are ≥ 0 when the monic Σ coefficients[i]·sⁱ has no root of a larger modulus."""
    n = len(coefficients) - 1
    # s = radius·(1 + w)/(1 − w) maps the left half-plane of w onto the disc.
    mapping = [
        np.polynomial.polynomial.polyfromroots([-1] * i + [1] * (n - i)) * (-1) ** (n - i)
        for i in range(n + 1)
    ]
    image = (coefficients / constant(radius) ** np.arange(n, -1, -1)) @ np.array(mapping)
    return [*image, *hurwitz_conditions(image)]
