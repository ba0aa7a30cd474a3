"""Proved ranges of the parameters, from ranges of the multiplied-out coefficients.

A denominator divides A, and it divides the numerator of every input that belongs to another one. That
bounds all but the largest. The largest denominator and the numerators then follow by long division.
"""

import math
from functools import reduce

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Box, Polynomial, centred, down, interval_product, up
from momentsos.proofs import convolve, divided, divisor_hull, enclosed_inverse

from .equation import Equation

_EVERYTHING = np.array([-np.inf, np.inf])


def factor_ranges(equation: Equation, rows: Polynomial, box: Box) -> np.ndarray | None:
    """A row (lower, upper) for each parameter of the structure and for each of `equation.extras`.

    `rows` holds `equation.polynomials` as functions on `box`. None means that nothing there factors.
    """
    if (found := tustin_ranges(equation, rows, box)) is None:
        return None
    ranges = found if equation.bands.correction is None else _uncorrected(equation, found)
    ranges[equation.invisible] = _EVERYTHING
    n, trends = equation.order, rows[len(rows) - len(equation.trends) :]
    unknowns = trends[:, 0]
    if equation.constraints.structure.at_rest and len(trends):  # The row is offset·A + drift·(A − A(0))/s.
        unknowns = alg.stack([trends[0, n], trends[0, n - 1] + trends[0, n] * rows[0, n - 1]])[: len(trends)]
    return np.vstack(
        [ranges, np.column_stack(box.enclose(unknowns)), np.tile([-1.0, 1.0], (len(equation.swept), 1))]
    )


def _uncorrected(equation: Equation, ranges: np.ndarray) -> np.ndarray:
    """Ranges of the parameters, from those of the Tustin model's coefficients of the same names."""
    structure, correction = equation.constraints.structure, equation.bands.correction
    assert correction is not None
    places = [correction.structure.names.index(name) for name in structure.names]
    ranges, matrix, out = ranges[places], correction.matrix[places], np.tile(_EVERYTHING, (len(places), 1))
    finite = np.isfinite(ranges).all(axis=1) & ~equation.invisible
    if not finite.any() or matrix[finite, 1:][:, ~finite & ~equation.invisible].any():
        return out
    sizes = np.ldexp(1.0, np.frexp(np.abs(ranges[finite]).max(axis=1))[1])
    inverse = enclosed_inverse(matrix[finite, 1:][:, finite] * sizes / sizes[:, None])
    if inverse is not None:
        centre, radius = centred(*ranges[finite].T)
        scaled = (alg.constant(centre, radius) - matrix[finite, 0]) / sizes
        out[finite] = np.column_stack(Box.of().enclose((inverse @ scaled) * sizes))
    return out


def tustin_ranges(equation: Equation, rows: Polynomial, box: Box) -> np.ndarray | None:
    """As `factor_ranges`, for the coefficients of the Tustin model."""
    structure, n, constraints = equation.tustin, equation.order, equation.constraints
    known = constraints.lower, constraints.upper
    if equation.bands.correction is not None:
        known = Box.of(constraints.variables, *known).enclose(equation.tustin_values)
    groups = sorted(structure.groups_of(equation.output), key=lambda group: group.order)
    whole, numerators = -rows[0], dict(zip(equation.inputs, rows[1:], strict=False))
    ranges = np.tile(_EVERYTHING, (len(structure.parameters), 1))
    # No root of A exceeds 2·max |A[n − i]|^(1/i) (Fujiwara).
    sizes = np.abs(box.enclose(whole[:n])).max(axis=0)
    roots = 2 * np.max(sizes ** (1 / np.arange(n, 0, -1))) * (1 + 1e-12)
    if not roots**n < 1e100:
        return ranges
    factors = []
    for i, group in enumerate(groups[:-1]):
        others = [row for j, row in numerators.items() if j not in group.betas and not equation.steady(j)]
        limit = np.array([math.comb(group.order, k) * roots ** (group.order - k) for k in range(group.order)])
        lower = np.maximum(-limit, known[0][group.alpha])
        found = divisor_hull(
            alg.stack([whole, *others]),
            box,
            lower,
            np.minimum(limit, known[1][group.alpha]),
        )
        if found is None:
            return None
        ranges[group.alpha], offsets = found, alg.variables(f"factor {i}", group.order)
        centre, radius = centred(*found.T)
        factors.append(alg.concatenate([centre + radius * offsets, np.ones(1)]))
        box &= Box.of(offsets, -1.0, 1.0)
    one = alg.constant([1.0])
    last = divided(whole, reduce(convolve, factors, one))[0]
    found = np.column_stack(box.enclose(last[:-1]))
    if not np.isfinite(found).all():
        return ranges
    ranges[groups[-1].alpha] = found
    factors.append(alg.concatenate([alg.constant(*centred(*found.T)), np.ones(1)]))
    for i, group in enumerate(groups):
        rest = reduce(convolve, factors[:i] + factors[i + 1 :], one)
        for j, beta in group.betas.items():
            if not equation.steady(j):
                quotient = divided(numerators[j][: len(beta) + len(rest) - 1], rest)[0]
                own = list(quotient)
                for k in range(1, len(own) if equation.unheld(j) else 0):
                    own[k] = own[k] + own[k - 1] * equation.period / 2
                ranges[beta] = np.column_stack(box.enclose(alg.stack(own)))
            elif (below := box.enclose(rest[0]))[0] * below[1] > 0:
                ranges[beta[0]] = interval_product(
                    *box.enclose(numerators[j][0]), down(1 / below[1]), up(1 / below[0])
                )
    return ranges
