"""Ranges that no single term shows: those of tilted ellipsoids and of polytopes.

Floating-point linear algebra only proposes the combinations. They are then formed in polynomial
arithmetic, which keeps track of its rounding.
"""

import numpy as np
import scipy.sparse

from ...algebra import monomials as mono
from ...algebra.box import Box
from ...algebra.polynomial import Polynomial, concatenate, constant, from_monomials
from ...algebra.rounding import down, up
from ...conic.program import ConicProgram, pack, unpack
from ..certificate import repair_dual

_MOST = 200  # Variables in one dense computation, and ellipsoids in one problem.


def unbounded(ids: np.ndarray, box: Box) -> np.ndarray:
    """Which of these variables lack a finite range."""
    lower, upper = box.bounds(ids)
    return np.isinf(lower) | np.isinf(upper)


def enclosing_balls(inequalities: Polynomial, box: Box) -> Polynomial:
    """For each concave quadratic g ≥ 0 with cross terms, a weaker inequality without them."""
    rows = mono.resize(inequalities.terms.monomials, 2)
    crossed = (rows[:, 1] != 0) & (rows[:, 0] != rows[:, 1]) & unbounded(rows, box).all(axis=1)
    out = []
    for number in np.flatnonzero(inequalities.largest(crossed) & (inequalities.degrees == 2))[:_MOST]:
        g = inequalities[number]
        pairs = g.terms.monomials[mono.degrees(g.terms.monomials) == 2]
        ids = np.unique(pairs)
        if len(ids) > _MOST:
            continue
        table = mono.products(ids[:, None, None], ids[None, :, None]).reshape(-1, 2)
        distinct, labels = mono.index(table)
        matrix = -g.coefficients(distinct)[0][labels].reshape(len(ids), -1) * (1 + np.eye(len(ids))) / 2
        diagonal = np.diag(matrix)
        if not ((diagonal > 1e-90).all() and (np.abs(matrix) < 1e90).all()):
            continue
        least = np.linalg.eigvalsh(matrix / np.sqrt(np.outer(diagonal, diagonal)))[0]
        if least > 0:
            # g + xᵀPx ≥ 0 for any P ⪰ 0.
            packed = pack(matrix - np.diag(0.99 * least * diagonal))
            cone = ConicProgram(scipy.sparse.csr_array((len(packed), 1)), 0, np.array([len(ids)]))
            out.append(
                (g + unpack(repair_dual(cone, packed), len(ids)).ravel() @ from_monomials(table)).ravel()
            )
    return concatenate([np.zeros(0), *out])


def polytope_box(inequalities: Polynomial, box: Box) -> Box:
    """`box`, with finite ranges for the variables that the linear inequalities bound only together."""
    linear = inequalities[inequalities.degrees == 1]
    factors = mono.resize(linear.terms.monomials, 1)[:, 0]
    linear = linear[linear.largest((factors != 0) & unbounded(factors, box))]
    ids = linear.support[unbounded(linear.support, box)]
    if not 1 < len(ids) <= _MOST or linear.size > 20 * _MOST:
        return box
    from scipy.optimize import linprog

    x, (lower, upper) = from_monomials(ids[:, None]), box.bounds(ids)
    below, above = np.isfinite(lower), np.isfinite(upper)
    linear = concatenate([linear, x[below] - lower[below], upper[above] - x[above]])
    slopes, at_zero = linear.coefficients(ids[:, None])[0], box.enclose(linear.substitute(x, 0.0))[1]
    if not (np.isfinite(at_zero).all() and np.isfinite(slopes).all()):
        return box
    bounded, weights = [], []
    for i, unit in enumerate(np.eye(len(ids))):
        found = [linprog(at_zero, A_eq=slopes.T, b_eq=sign * unit) for sign in (-1.0, 1.0)]
        if all(answer.status == 0 for answer in found):
            bounded.append(i)
            weights.append([np.maximum(answer.x, 0.0) for answer in found])
    if not bounded:
        return box
    # ±x_i ≤ rest, whose slopes are tiny. So the largest |x_i| is at most c + ε·(the largest |x_i|).
    rest = np.array(weights) @ linear + x[bounded].reshape(-1, 1) * np.array([1.0, -1.0])
    values, radii = rest.coefficients(ids[bounded, None])
    epsilon = box.enclose(constant(np.abs(values), radii).sum(axis=2))[1].max()
    ends = box.enclose(rest.substitute(x[bounded], 0.0))[1]
    if not (epsilon < 0.5 and np.isfinite(ends).all()):
        return box
    ends = up(ends + up(epsilon * up(max(ends.max(), 0.0) / down(1 - epsilon))))
    return box & Box(ids[bounded], np.minimum(-ends[:, 1], ends[:, 0]), ends[:, 0])
