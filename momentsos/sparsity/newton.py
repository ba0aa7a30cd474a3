"""Newton-polytope bases (Reznick, 1978).

If f − λ is a sum of squares, every monomial in every square lies in half its Newton polytope.
"""

from functools import cache

import numpy as np

from ..algebra import monomials as mono
from ..algebra.sets import Sets
from ..algebra.symbols import positions


def in_half_polytope(candidates: np.ndarray, support: np.ndarray) -> np.ndarray:
    """Whether twice each candidate lies in the convex hull of 1 and the monomials of `support`."""
    from scipy.optimize import linprog

    @cache
    def inside(target: tuple[int, ...], points: tuple[tuple[int, ...], ...]) -> bool:
        # The weights of the other points may add up to less than one, since 1 takes the rest.
        ones = np.ones((1, len(points)))
        return linprog(0 * ones[0], ones, [1.0], np.transpose(points), target).status != 2

    rows, labels = mono.index(candidates)
    keep = (mono.degrees(rows) == 0) | (mono.lookup(mono.products(rows, rows), support) >= 0)
    ids, open_rows = np.unique(np.append(rows, support)), np.flatnonzero(~keep)
    ids = ids[ids != 0]
    # Exponents are never negative, so only the terms in a candidate's own variables can reach it.
    variables = Sets.from_rows(positions(rows[open_rows], ids))
    term, candidate = Sets.from_rows(positions(support, ids)).within(variables)
    reaching = Sets.from_pairs(candidate, term, len(open_rows))
    for row, own, terms in zip(open_rows, variables.lists(), reaching.lists(), strict=True):
        if len(terms):
            target = 2 * (rows[row, :, None] == ids[own]).sum(axis=0)
            points = (support[terms, :, None] == ids[own]).sum(axis=1)
            keep[row] = inside(tuple(target.tolist()), tuple(sorted(map(tuple, points.tolist()))))
    return keep[labels]
