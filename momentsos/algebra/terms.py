"""The terms of many polynomials in flat arrays, and the one kernel that adds and multiplies them.

(x ± r)(y ± s) lies within |x|·s + r·(|y| + s) of x·y. The kernel adds to that radius the exact error of the
rounded product and of each rounded sum, and at the end enlarges it by more than its own roundings. This
needs radii that are not negative, which `constant` checks, and the arithmetic of `rounding`. An overflow
leaves a radius that is infinite or NaN: a problem refuses it, and a box encloses it by the whole line.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import kernel
from . import monomials as mono
from .monomials import find_slot, merge, table_size
from .rounding import EPS, check_arithmetic, product_error, scaled_radius, sum_error


class Terms(NamedTuple):
    """Polynomial i has the terms starts[i]:starts[i + 1], in no particular order.

    The exact coefficient of a term lies within its radius of the stored one. Arithmetic adds its own
    rounding errors to the radii, so a proof about the stored terms covers the expression as written.
    """

    starts: np.ndarray
    monomials: np.ndarray
    coefficients: np.ndarray
    radii: np.ndarray

    @property
    def owners(self) -> np.ndarray:
        """For each term, the polynomial it belongs to."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


def single_terms(monomials: np.ndarray, coefficients: np.ndarray, radii: np.ndarray) -> Terms:
    """One polynomial for each term; a term that is exactly zero gives an empty one."""
    keep = (coefficients != 0) | (radii != 0)
    return Terms(offsets(keep), monomials[keep], coefficients[keep], radii[keep])


def offsets(counts: np.ndarray) -> np.ndarray:
    """0, followed by the running totals."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def take(terms: Terms, which: np.ndarray) -> Terms:
    """The polynomials with these numbers."""
    first = terms.starts[which]
    counts = terms.starts[which + 1] - first
    starts = offsets(counts)
    chosen = np.repeat(first - starts[:-1], counts) + np.arange(starts[-1])
    monomials = mono.trim(terms.monomials[chosen])
    return Terms(starts, monomials, terms.coefficients[chosen], terms.radii[chosen])


def select(terms: Terms, keep: np.ndarray) -> Terms:
    """Every polynomial with only the terms where `keep` is true."""
    monomials = mono.trim(terms.monomials[keep])
    return Terms(offsets(keep)[terms.starts], monomials, terms.coefficients[keep], terms.radii[keep])


def join(parts: list[Terms]) -> Terms:
    """The polynomials of all parts, one after the other."""
    return Terms(
        offsets(np.concatenate([np.diff(part.starts) for part in parts])),
        mono.join([part.monomials for part in parts]),
        np.concatenate([part.coefficients for part in parts]),
        np.concatenate([part.radii for part in parts]),
    )


UNIT = single_terms(mono.ONE, np.ones(1), np.zeros(1))


def sum_of_products(a: Terms, b: Terms, left: np.ndarray, right: np.ndarray, starts: np.ndarray) -> Terms:
    """Polynomial i is the sum of a[left[j]]·b[right[j]] over j in starts[i]:starts[i + 1]."""
    check_arithmetic()
    left, right = (np.array(x, np.int64).ravel() for x in (left, right))
    starts, monomials, coefficients, radii = _sum_of_products(*a, *b, left, right, starts)
    return Terms(starts, mono.trim(monomials), coefficients, radii)


def sums(terms: Terms, which: np.ndarray, starts: np.ndarray) -> Terms:
    """Polynomial i is the sum of terms[which[j]] over j in starts[i]:starts[i + 1]."""
    return sum_of_products(terms, UNIT, which, np.zeros(which.size, np.int64), starts)


@kernel
def _sum_of_products(
    starts_a: np.ndarray,
    rows_a: np.ndarray,
    values_a: np.ndarray,
    radii_a: np.ndarray,
    starts_b: np.ndarray,
    rows_b: np.ndarray,
    values_b: np.ndarray,
    radii_b: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    groups: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    count = len(groups) - 1
    work = np.zeros(count, np.int64)
    total = largest = 0
    for i in range(count):
        for pair in range(groups[i], groups[i + 1]):
            a, b = left[pair], right[pair]
            work[i] += (starts_a[a + 1] - starts_a[a]) * (starts_b[b + 1] - starts_b[b])
        total, largest = total + work[i], max(largest, work[i])
    # Pages that merged terms leave untouched cost no memory.
    rows = np.empty((total, rows_a.shape[1] + rows_b.shape[1]), np.int64)
    values, radii = np.empty(total), np.empty(total)
    starts, slots, end = np.zeros(count + 1, np.int64), np.empty(table_size(largest), np.int64), 0
    for i in range(count):
        size = table_size(work[i])
        for slot in range(size):
            slots[slot] = -1
        for pair in range(groups[i], groups[i + 1]):
            for s in range(starts_a[left[pair]], starts_a[left[pair] + 1]):
                for t in range(starts_b[right[pair]], starts_b[right[pair] + 1]):
                    x, y = values_a[s], values_b[t]
                    value = x * y
                    radius = product_error(x, y, value) + scaled_radius(abs(x), radii_b[t])
                    radius += scaled_radius(radii_a[s], abs(y) + radii_b[t])
                    merge(rows_a, s, rows_b, t, rows, end)
                    slot = find_slot(rows, end, rows, slots, size - 1)
                    twin = slots[slot]
                    if twin < 0:
                        slots[slot], values[end], radii[end] = end, value, radius
                        end += 1
                    else:
                        merged = values[twin] + value
                        radii[twin] += radius + sum_error(values[twin], value, merged)
                        values[twin] = merged
        kept, growth = starts[i], 1.0 + (work[i] + 8) * EPS  # The radii were rounded too.
        for s in range(starts[i], end):
            if values[s] != 0.0 or radii[s] != 0.0:
                for place in range(rows.shape[1]):
                    rows[kept, place] = rows[s, place]
                values[kept], radii[kept] = values[s], radii[s] * growth
                kept += 1
        starts[i + 1] = end = kept
    return starts, rows[:end], values[:end], radii[:end]
