"""Inequalities without the variables in which they are concave quadratics.

For a > 0,  −a·x² + b·x + c ≤ c + b²/(4a)  whatever x, b and c are. So where g ≥ 0 has this form, with a
number a and polynomials b and c in the other variables, 4a·c + b² ≥ 0 follows. Nothing is divided, so the
leading terms of a valley such as (y − x²)² cancel exactly.
"""

import numpy as np

from ...algebra import monomials as mono
from ...algebra.box import Box
from ...algebra.conversion import move_rounded
from ...algebra.polynomial import Polynomial, concatenate, from_monomials
from .combinations import unbounded

_ROUNDS = 6
_MOST_INEQUALITIES = 10
_MOST_SLOPE_TERMS = 30  # Of one b, whose square has about as many pairs.


def complete_squares(inequalities: Polynomial, box: Box) -> Polynomial:
    """Consequences of the last few inequalities beyond degree 2 that hold a variable without a range."""
    free = inequalities.support[unbounded(inequalities.support, box)]
    out = []
    for g in inequalities[
        np.flatnonzero(inequalities.holds(free) & (inequalities.degrees > 2))[-_MOST_INEQUALITIES:]
    ]:
        for _ in range(_ROUNDS):
            ids, a = _concave_variables(g, free)
            if not len(ids):
                break
            x, degree = from_monomials(ids[:, None]), g.degree
            b = g.derivative(x).substitute(x, 0.0)
            g = (4 * a * g.substitute(x, 0.0) + b @ b) * np.ldexp(1.0, -np.frexp(4 * a)[1])
            if g.degree > degree or not np.isfinite(g.terms.coefficients + g.terms.radii).all():
                break
            out.append(g.ravel())
    return concatenate([np.zeros(0), *out])


def _concave_variables(g: Polynomial, free: np.ndarray) -> tuple[np.ndarray, float]:
    """Variables x and an a > 0 with g ≤ −a·Σx² + Σb·x + c, where b and c hold none of them."""
    rows = mono.resize(g.terms.monomials, max(g.degree, 2))
    square = (rows[:, 0] == rows[:, 1]) & (mono.degrees(rows) == 2)
    ids, least = rows[square, 0], -move_rounded(g.terms.coefficients[square], g.terms.radii[square], 1)
    others = rows[~square]
    held, counts = np.unique(others, return_counts=True)
    barred = np.append(others[:, 1:][others[:, 1:] == others[:, :-1]], held[counts > _MOST_SLOPE_TERMS])
    chosen = (least > 1e-100) & (least < 1e100) & np.isin(ids, free) & ~np.isin(ids, barred)
    if not chosen.any():
        return ids[:0], 0.0
    a = float(least[chosen][0])
    ids = ids[chosen & (least == a)]
    # Of those that share a term, only the first stays.
    among = np.isin(others, ids)
    return np.setdiff1d(ids, others[among & (among.cumsum(axis=1) > 1)]), a
