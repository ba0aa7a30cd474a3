"""Proved ranges of the parameters, from ranges of the multiplied-out coefficients.

A denominator divides A, and it divides the numerator of every input that belongs to another one. That
bounds all but the largest. The largest denominator and the numerators then follow by long division.
"""

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import Box, Polynomial, down, find_centres, interval_product, up
from momentsos.proofs import Factor, divide, enclose_factors, enclose_inverse

from .equation import Equation

_EVERYTHING = np.array([-np.inf, np.inf])


def factor_ranges(equation: Equation, rows: Polynomial, box: Box) -> np.ndarray | None:
    """A row (lower, upper) for each parameter of the structure and for each of `equation.extras`.

    `rows` holds `equation.polynomials` as functions on `box`. None means that nothing there factors.
    """
    if (found := tustin_ranges(equation, rows, box)) is None:
        return None
    ranges = found if equation.bands.correction is None else _undo_correction(equation, found)
    ranges[equation.invisible] = _EVERYTHING
    n, trends = equation.order, rows[len(rows) - len(equation.trends) :]
    unknowns = trends[:, 0]
    if equation.constraints.structure.at_rest and len(trends):  # The row is offset·A + drift·(A − A(0))/s.
        unknowns = alg.stack([trends[0, n], trends[0, n - 1] + trends[0, n] * rows[0, n - 1]])[: len(trends)]
    return np.vstack(
        [ranges, np.column_stack(box.enclose(unknowns)), np.tile([-1.0, 1.0], (len(equation.swept), 1))]
    )


def _undo_correction(equation: Equation, ranges: np.ndarray) -> np.ndarray:
    """Turn ranges of the corrected Tustin model's coefficients into ranges of the parameters."""
    structure, correction = equation.constraints.structure, equation.bands.correction
    assert correction is not None
    places = [correction.structure.names.index(name) for name in structure.names]
    ranges, matrix, out = ranges[places], correction.matrix[places], np.tile(_EVERYTHING, (len(places), 1))
    finite = np.isfinite(ranges).all(axis=1) & ~equation.invisible
    if not finite.any() or matrix[finite, 1:][:, ~finite & ~equation.invisible].any():
        return out
    sizes = np.ldexp(1.0, np.frexp(np.abs(ranges[finite]).max(axis=1))[1])
    inverse = enclose_inverse(matrix[finite, 1:][:, finite] * sizes / sizes[:, None])
    if inverse is not None:
        centre, radius = find_centres(*ranges[finite].T)
        scaled = (alg.constant(centre, radius) - matrix[finite, 0]) / sizes
        out[finite] = np.column_stack(Box.of().enclose((inverse @ scaled) * sizes))
    return out


def tustin_ranges(equation: Equation, rows: Polynomial, box: Box) -> np.ndarray | None:
    """As `factor_ranges`, for the coefficients of the Tustin model."""
    structure, constraints = equation.tustin, equation.constraints
    known = constraints.lower, constraints.upper
    if equation.bands.correction is not None:
        known = Box.of(constraints.variables, *known).enclose(equation.tustin_values)
    groups = sorted(structure.groups_of(equation.output), key=lambda group: group.order)
    numerators = dict(zip(equation.inputs, rows[1:], strict=False))
    varying = {j: row for j, row in numerators.items() if not equation.steady(j)}
    factors = [
        Factor(known[0][g.alpha], known[1][g.alpha], [row for j, row in varying.items() if j not in g.betas])
        for g in groups
    ]
    if (found := enclose_factors(-rows[0], box, factors)) is None:
        return None
    ranges, box = np.tile(_EVERYTHING, (len(structure.parameters), 1)), found.box
    ranges[np.concatenate([group.alpha for group in groups])] = np.vstack(found.ranges)
    for group, rest in zip(groups, found.cofactors, strict=False):
        for j, beta in group.betas.items():
            if j in varying:
                own = list(divide(numerators[j][: len(beta) + len(rest) - 1], rest)[0])
                for k in range(1, len(own) if equation.unheld(j) else 0):
                    own[k] = own[k] + own[k - 1] * equation.period / 2
                ranges[beta] = np.column_stack(box.enclose(alg.stack(own)))
            elif (below := box.enclose(rest[0]))[0] * below[1] > 0:
                ranges[beta[0]] = interval_product(
                    *box.enclose(numerators[j][0]), down(1 / below[1]), up(1 / below[0])
                )
    return ranges
