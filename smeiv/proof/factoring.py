"""Proved ranges of the parameters, from ranges of the multiplied-out coefficients.

A denominator divides A, and it divides the numerator of every input that belongs to another one. Boxes
of candidates whose remainders cannot vanish are discarded, and the others are halved. The largest
denominator and the numerators then follow by long division.
"""

import math
from functools import reduce

import numpy as np

import momentsos as ms
from momentsos.algebra import down, interval_product, up

from .equation import Equation, convolve

_MOST_TERMS = 300_000  # In the remainders of one generation of boxes.
_GENERATIONS = 40
_EVERYTHING = np.array([-np.inf, np.inf])


def factor_ranges(equation: Equation, rows: ms.Polynomial, box: ms.Box) -> np.ndarray | None:
    """A row (lower, upper) for each parameter of the structure and for the equation's constant.

    `rows` holds `equation.polynomials` as functions on `box`. None means that nothing there factors.
    """
    structure, n = equation.constraints.structure, equation.order
    groups = sorted(structure.groups_of(equation.output), key=lambda group: group.order)
    whole, numerators = -rows[0], dict(zip(equation.inputs, rows[1:], strict=False))
    ranges = np.tile(_EVERYTHING, (len(structure.parameters) + 1, 1))
    ranges[-1] = box.enclose(rows[-1, n if structure.at_rest else 0])
    # No root of A exceeds 2·max |A[n − i]|^(1/i) (Fujiwara).
    sizes = np.abs(box.enclose(whole[:n])).max(axis=0)
    roots = 2 * np.max(sizes ** (1 / np.arange(n, 0, -1))) * (1 + 1e-12)
    if not roots**n < 1e100:
        return ranges
    factors = []
    for i, group in enumerate(groups[:-1]):
        others = [row for j, row in numerators.items() if j not in group.betas and not equation.steady(j)]
        limit = np.array([math.comb(group.order, k) * roots ** (group.order - k) for k in range(group.order)])
        lower = np.maximum(-limit, equation.constraints.lower[group.alpha])
        found = _divisors(
            ms.stack([whole, *others]), box, lower, np.minimum(limit, equation.constraints.upper[group.alpha])
        )
        if found is None:
            return None
        ranges[group.alpha], offsets = found, ms.variables(f"factor {i}", group.order)
        centre, radius = _centred(*found.T)
        factors.append(ms.concatenate([centre + radius * offsets, np.ones(1)]))
        box &= ms.Box.of(offsets, -1.0, 1.0)
    one = ms.constant([1.0])
    last = _divided(whole, reduce(convolve, factors, one))[0]
    found = np.column_stack(box.enclose(last[:-1]))
    if not np.isfinite(found).all():
        return ranges
    ranges[groups[-1].alpha] = found
    factors.append(ms.concatenate([ms.constant(*_centred(*found.T)), np.ones(1)]))
    for i, group in enumerate(groups):
        rest = reduce(convolve, factors[:i] + factors[i + 1 :], one)
        for j, beta in group.betas.items():
            if not equation.steady(j):
                quotient = _divided(numerators[j][: len(beta) + len(rest) - 1], rest)[0]
                own = list(quotient)
                for k in range(1, len(own) if equation.unheld(j) else 0):
                    own[k] = own[k] + own[k - 1] * equation.period / 2
                ranges[beta] = np.column_stack(box.enclose(ms.stack(own)))
            elif (below := box.enclose(rest[0]))[0] * below[1] > 0:
                ranges[beta[0]] = interval_product(
                    *box.enclose(numerators[j][0]), down(1 / below[1]), up(1 / below[0])
                )
    ranges[:-1][equation.invisible] = _EVERYTHING
    return ranges


def _centred(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centre = (lower + upper) / 2
    return centre, up(np.maximum(upper - centre, centre - lower))


def _divided(dividend: ms.Polynomial, divisor: ms.Polynomial) -> tuple[ms.Polynomial, ms.Polynomial]:
    """Quotient and remainder by a monic divisor. Rising powers run along the first axis."""
    left, degree = list(dividend), len(divisor) - 1
    quotient: list[ms.Polynomial] = []
    while len(left) > degree:
        quotient.insert(0, left.pop())
        for k in range(degree):
            left[k - degree] = left[k - degree] - quotient[0] * divisor[k]
    return ms.stack(quotient), ms.as_polynomial(left)


def _divisors(
    multiples: ms.Polynomial, box: ms.Box, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray | None:
    """The hull of the monic polynomials within these ranges that can divide all `multiples`."""
    count = len(lower)
    offsets, lows, highs = ms.variables("divisor", count), lower[None], upper[None]
    box, dividends = box & ms.Box.of(offsets, -1.0, 1.0), multiples.T.reshape(*multiples.shape[::-1], 1)
    for _ in range(_GENERATIONS):
        centre, radius = _centred(lows, highs)
        divisor = ms.concatenate([(centre + radius * offsets).T, np.ones((1, len(lows)))])
        remainders = _divided(dividends.broadcast_to((*dividends.shape[:2], len(lows))), divisor)[1]
        low, high = box.enclose(remainders)
        possible = ~((low > 0) | (high < 0)).any(axis=(0, 1))
        if not possible.any():
            return None
        lows, highs = lows[possible], highs[possible]
        hull = np.column_stack([lows.min(axis=0), highs.max(axis=0)])
        shares = (highs - lows)[0] / (hull[:, 1] - hull[:, 0] + 1e-300)
        if shares.max() < 0.01 or len(remainders.terms.radii) * possible.mean() > _MOST_TERMS:
            break
        axis = np.arange(count) == np.argmax(shares)
        middle = np.clip((lows + highs) / 2, lows, highs)
        lows, highs = (
            np.vstack([lows, np.where(axis, middle, lows)]),
            np.vstack([np.where(axis, middle, highs), highs]),
        )
    return hull
