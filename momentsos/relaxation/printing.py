"""A sum-of-squares decomposition as text. It is rounded for reading, and proves nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..algebra.monomials import degrees
from ..algebra.polynomial import Polynomial, as_polynomial
from ..algebra.terms import select
from ..conic.layout import Layout

_DIGITS = 5  # Enough to recognize a coefficient; the last line gives the error of the rounding.
_NEGLIGIBLE = 1e-5  # Of the objective's largest coefficient. Solvers leave noise of about this size.
# A decomposition is printed up to these sizes, which fill a few screens.
_MAX_SIDE = 21
_MAX_ROWS = 100
_MAX_EQUALITIES = 20


def is_small(layout: Layout) -> bool:
    """Whether a decomposition with this layout is short enough to be read."""
    sides, equalities = layout.blocks.sides, layout.constraints.problem.equalities.size
    return sides.max(initial=0) <= _MAX_SIDE and sides.sum() <= _MAX_ROWS and equalities <= _MAX_EQUALITIES


def format_decomposition(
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
            largest = _find_largest(root)
            if largest**2 * _find_largest(g) <= noise:
                continue
            root = _round_terms(root, noise / (largest * _find_largest(g)))
            if g.ndim:
                vector = f"[{', '.join(map(str, root))}]"
                lines.append(f"{vector} @ ({block.name}) @ {vector}")
                shown += root @ g @ root
            else:
                lines.append(f"({root})**2" + f" * ({g})" * (block.name != "1"))
                shown += root * root * g
    for multiplier, h in zip(multipliers, layout.constraints.problem.equalities, strict=True):
        if _find_largest(multiplier) * _find_largest(h) > noise:
            multiplier = _round_terms(multiplier, noise / _find_largest(h))
            lines.append(f"({multiplier}) * ({h})")
            shown += multiplier * h
    discrete = layout.constraints.discrete
    rest = discrete.polynomials(objective - shown)
    level = _round_terms(Polynomial(select(rest.terms, degrees(rest.terms.monomials) == 0), ()), 0.0)
    if error := _find_largest(rest - level):
        lines.append(f"terms with coefficients up to {error:.1e}")
    note = "\nonce the squares of 0/1 and +-1 variables are replaced" * bool(len(discrete.equalities))
    return "\n  + ".join([f"{objective}\n  = {level}", *lines]) + note


def _find_largest(polynomial: Polynomial) -> float:
    return float(np.abs(polynomial.terms.coefficients).max(initial=0))


def _round_terms(polynomial: Polynomial, least: float) -> Polynomial:
    """The terms above `least`, with the coefficients that are printed."""
    terms = select(polynomial.terms, np.abs(polynomial.terms.coefficients) > least)
    values = np.array([float(f"{value:.{_DIGITS}g}") for value in terms.coefficients])
    return Polynomial(terms._replace(coefficients=values), polynomial.shape)
