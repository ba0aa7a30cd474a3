"""What some multipliers leave of the objective, as a polynomial that is at most the objective where feasible.

Multipliers in doubles are repaired as in `certificate`. Multipliers in fractions are taken exactly, and
only if exact elimination shows every block to be positive semidefinite. That admits singular blocks, and
more digits than a double holds.

A term without a range can be *split* between two squares: for any monomials u and v and any t > 0,

    c·u·v ≥ −|c|·(t·u² + v²/t)/2.

If the residual's own squares outweigh what is charged to them, its bound needs no ranges at all.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..algebra import monomials as mono
from ..algebra.conversion import move_rounded
from ..algebra.polynomial import Polynomial, constant, from_monomials
from ..algebra.terms import select
from ..conic.assembly import Assembly
from ..conic.program import triangle
from ..problems.discrete import Discrete
from .certificate import check_rows, repair_dual


class Splits(NamedTuple):
    """The monomials u and v and the weight t of each split. No two have the same product u·v."""

    left: np.ndarray
    right: np.ndarray
    weights: np.ndarray


def form_residual(assembly: Assembly, objective: Polynomial, dual: np.ndarray) -> Polynomial:
    """The residual of multipliers in doubles, with all rounding in its radii."""
    return objective - _rows(assembly) @ (repair_dual(assembly.program, dual) * assembly.program.weights)


def form_exact_residual(assembly: Assembly, objective: Polynomial, dual: np.ndarray) -> Polynomial | None:
    """The residual of an array of fractions; None unless its blocks are positive semidefinite."""
    check_rows(assembly)
    program = assembly.program
    if not all(_is_semidefinite(dual[rows], side) for side, own in program.blocks_by_side() for rows in own):
        return None
    weighted, entries = dual * program.weights.astype(int).astype(object), program.matrix.tocoo()
    left = np.array([Fraction(value) for value in assembly.vector(objective)])
    for row, column, value in zip(entries.row, entries.col, entries.data, strict=True):
        left[column] -= weighted[row] * Fraction(value)
    unknown = _radii(objective) - _radii(_rows(assembly)) @ constant(weighted)
    return constant(left) @ from_monomials(assembly.moments) + unknown


def split_terms(residual: Polynomial, splits: Splits, discrete: Discrete) -> Polynomial:
    """A polynomial that is at most the residual at feasible points, without the terms that are split."""
    if not (splits.weights > 0).all():
        raise ValueError("the weight of a split must be positive")
    terms = discrete.polynomials(residual).terms
    products = discrete.monomials(mono.products(splits.left, splits.right))
    which = mono.lookup(terms.monomials, products)
    chosen, which = which >= 0, which[which >= 0]
    halves = constant(move_rounded(np.abs(terms.coefficients[chosen]), terms.radii[chosen], 1)) / 2
    u, v, t = from_monomials(splits.left[which]), from_monomials(splits.right[which]), splits.weights[which]
    rest = Polynomial(select(terms, ~chosen), ()) - (halves * (u * u * t + v * v / t)).sum()
    return discrete.polynomials(rest)


def lower_squares(residual: Polynomial) -> Polynomial:
    """The residual with the least coefficient for each square, whose radius then needs no range."""
    terms = residual.terms
    pairs = mono.resize(terms.monomials, residual.degree + residual.degree % 2)
    square = (pairs[:, ::2] == pairs[:, 1::2]).all(axis=1)
    least = np.where(square, move_rounded(terms.coefficients, terms.radii, -1), terms.coefficients)
    return Polynomial(terms._replace(coefficients=least, radii=np.where(square, 0.0, terms.radii)), ())


def _rows(assembly: Assembly) -> Polynomial:
    multipliers = from_monomials(assembly.multipliers[assembly.row_multipliers])
    return assembly.polynomials[assembly.row_owners] * multipliers


def _radii(polynomials: Polynomial) -> Polynomial:
    """How the exact polynomials can differ from the stored ones."""
    terms = polynomials.terms
    return Polynomial(terms._replace(coefficients=np.zeros_like(terms.coefficients)), polynomials.shape)


def _is_semidefinite(packed: np.ndarray, side: int) -> bool:
    """Elimination in whole numbers, where each step divides exactly by the pivot before it (Bareiss)."""
    unit, (i, j) = math.lcm(*(entry.denominator for entry in packed)), triangle(side)
    block, last = np.empty((side, side), object), 1
    block[i, j] = block[j, i] = np.array([int(entry * unit) for entry in packed], object)
    while len(block):
        pivot, edge, block = block[0, 0], block[0, 1:], block[1:, 1:]
        if pivot < 0 or (pivot == 0 and any(edge)):
            return False
        if pivot:
            block, last = (block * pivot - np.outer(edge, edge)) // last, pivot
    return True
