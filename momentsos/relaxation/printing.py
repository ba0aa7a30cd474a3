"""A sum-of-squares decomposition as text. It is rounded for reading, and proves nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..algebra.monomials import degrees
from ..algebra.polynomial import Polynomial, as_polynomial
from ..algebra.terms import select
from ..conic.layout import Layout

_DIGITS = 5
_NEGLIGIBLE = 1e-5  # Of the objective's largest coefficient. Solvers leave noise of about this size.
_MOST_SIDE, _MOST_ROWS, _MOST_EQUALITIES = 21, 100, 20  # About what fills a few screens.


def is_small(layout: Layout) -> bool:
    """Whether a decomposition with this layout is short enough to be read."""
    sides, equalities = layout.blocks.sides, layout.constraints.problem.equalities.size
    return sides.max(initial=0) <= _MOST_SIDE and sides.sum() <= _MOST_ROWS and equalities <= _MOST_EQUALITIES


def decomposition_text(
    layout: Layout, objective: Polynomial, blocks: Sequence[Any], multipliers: Polynomial
) -> str:
    """The identity, with a line for each square and equality, and one for the error of what is shown."""
    varying = objective.terms.coefficients[degrees(objective.terms.monomials) > 0]
    noise = _NEGLIGIBLE * (np.abs(varying).max(initial=0) or 1.0)
    lines: list[str] = []
    shown = as_polynomial(0)
    for block in blocks:
        g = block.constraint
        for root in block.squares:
            # A term counts if its product with the largest one does.
            largest = _largest(root)
            if largest**2 * _largest(g) <= noise:
                continue
            root = _rounded(root, noise / (largest * _largest(g)))
            if g.ndim:
                vector = f"[{', '.join(map(str, root))}]"
                lines.append(f"{vector} @ ({block.name}) @ {vector}")
                shown += root @ g @ root
            else:
                lines.append(f"({root})**2" + f" * ({g})" * (block.name != "1"))
                shown += root * root * g
    for multiplier, h in zip(multipliers, layout.constraints.problem.equalities, strict=True):
        if _largest(multiplier) * _largest(h) > noise:
            multiplier = _rounded(multiplier, noise / _largest(h))
            lines.append(f"({multiplier}) * ({h})")
            shown += multiplier * h
    discrete = layout.constraints.discrete
    rest = discrete.polynomials(objective - shown)
    level = _rounded(Polynomial(select(rest.terms, degrees(rest.terms.monomials) == 0), ()), 0.0)
    if error := _largest(rest - level):
        lines.append(f"terms with coefficients up to {error:.1e}")
    note = "\nonce the squares of 0/1 and +-1 variables are replaced" * bool(len(discrete.equalities))
    return "\n  + ".join([f"{objective}\n  = {level}", *lines]) + note


def _largest(polynomial: Polynomial) -> float:
    return float(np.abs(polynomial.terms.coefficients).max(initial=0))


def _rounded(polynomial: Polynomial, least: float) -> Polynomial:
    """The terms above `least`, with the coefficients that are printed."""
    terms = select(polynomial.terms, np.abs(polynomial.terms.coefficients) > least)
    values = np.array([float(f"{value:.{_DIGITS}g}") for value in terms.coefficients])
    return Polynomial(terms._replace(coefficients=values), polynomial.shape)
