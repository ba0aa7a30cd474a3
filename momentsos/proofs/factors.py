"""Proved ranges of the monic factors of a polynomial in s, whose coefficients are polynomials on a box.

Coefficients are in rising powers of s. Subdivision bounds all factors but the last, and long division that.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..algebra.box import Box
from ..algebra.intervals import find_centres
from ..algebra.polynomial import Polynomial, concatenate, constant, stack, variables
from .divisors import convolve, divide, divisor_hull

_LARGEST = 1e100  # Products of larger coefficients could overflow.


class Factor(NamedTuple):
    """What is known of a monic factor: ranges of its other coefficients, and polynomials that it divides."""

    lower: np.ndarray
    upper: np.ndarray
    multiples: Sequence[Polynomial] = ()


class Factorization(NamedTuple):
    """For each factor, a row (lower, upper) for each coefficient but the leading 1.

    `cofactors` holds, for each factor, the product of all others as polynomials on `box`. It is empty unless
    all `ranges` are finite.
    """

    ranges: list[np.ndarray]
    cofactors: list[Polynomial]
    box: Box


def enclose_factors(product: Polynomial, box: Box, factors: Sequence[Factor]) -> Factorization | None:
    """Enclose every way to write a monic `product` as these factors. Return None if there is none.

    The last factor should be the largest. What is known of it is not used, apart from its degree.
    """
    n, ranges = len(product) - 1, [np.tile([-np.inf, np.inf], (len(own.lower), 1)) for own in factors]
    # No root exceeds 2·max |product[n − i]|^(1/i) (Fujiwara).
    sizes = np.abs(box.enclose(product[:n])).max(axis=0)
    roots = 2 * np.max(sizes ** (1 / np.arange(n, 0, -1))) * (1 + 1e-12)
    if not roots**n < _LARGEST:
        return Factorization(ranges, [], box)
    found = []
    for i, (lower, upper, multiples) in enumerate(factors[:-1]):
        degree = len(lower)
        limit = np.array([math.comb(degree, k) * roots ** (degree - k) for k in range(degree)])
        lower, upper = np.maximum(-limit, lower), np.minimum(limit, upper)
        if (hull := divisor_hull(stack([product, *multiples]), box, lower, upper)) is None:
            return None
        ranges[i], offsets, (centre, radius) = hull, variables(f"factor {i}", degree), find_centres(*hull.T)
        found.append(concatenate([centre + radius * offsets, np.ones(1)]))
        box &= Box.of(offsets, -1.0, 1.0)
    last = np.column_stack(box.enclose(divide(product, _multiply(found))[0][:-1]))
    if not np.isfinite(last).all():
        return Factorization(ranges, [], box)
    found.append(concatenate([constant(*find_centres(*last.T)), np.ones(1)]))
    cofactors = [_multiply(found[:i] + found[i + 1 :]) for i in range(len(found))]
    return Factorization([*ranges[:-1], last], cofactors, box)


def _multiply(factors: Sequence[Polynomial]) -> Polynomial:
    return reduce(convolve, factors, constant([1.0]))
