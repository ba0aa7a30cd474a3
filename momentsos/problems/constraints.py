"""All constraints of a problem under one numbering, with the products that were added."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..algebra import monomials as mono
from ..algebra import terms as flat
from ..algebra.polynomial import Polynomial, concatenate
from ..algebra.sets import Sets
from ..algebra.symbols import positions
from .discrete import Discrete
from .problem import Problem

NO_PRODUCTS = np.zeros((0, 2), np.int64)


@dataclass(frozen=True, eq=False)
class Constraints:
    """Number 0 is 1 ≥ 0, whose localizing matrices are the moment matrices. Then come the inequalities,
    the products of the pairs of them in `products`, the matrix inequalities, and the equalities.

    Each is a square matrix, mostly of side 1, whose entries stand row by row in `polynomials`.
    """

    problem: Problem
    discrete: Discrete
    products: np.ndarray

    @cached_property
    def polynomials(self) -> Polynomial:
        """The entries of all constraints."""
        g, matrices = self.problem.inequalities, self.problem.matrix_inequalities
        products = g[self.products[:, 0]] * g[self.products[:, 1]]
        return concatenate([np.ones(1), g, products, *(m.ravel() for m in matrices), self.problem.equalities])

    @property
    def first_matrix(self) -> int:
        """The number of the first matrix inequality."""
        return 1 + self.problem.inequalities.size + len(self.products)

    @property
    def first_equality(self) -> int:
        """The number of the first equality."""
        return self.first_matrix + sum(len(matrices) for matrices in self.problem.matrix_inequalities)

    @cached_property
    def sides(self) -> np.ndarray:
        """The side of each constraint."""
        matrices = [np.full(len(m), m.shape[-1]) for m in self.problem.matrix_inequalities]
        ones = [np.ones(count, np.int64) for count in (self.first_matrix, self.problem.equalities.size)]
        return np.concatenate([ones[0], *matrices, ones[1]])

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each constraint starts in `polynomials`, and where the last ends."""
        return flat.offsets(self.sides**2)

    def entries(self, constraints: np.ndarray, rows: Any, columns: Any) -> np.ndarray:
        """Where these entries of these constraints stand in `polynomials`."""
        return self.starts[constraints] + rows * self.sides[constraints] + columns

    @cached_property
    def terms(self) -> flat.Terms:
        """The terms that shape a relaxation: those with a coefficient, in their lowest powers."""
        terms = flat.select(self.polynomials.terms, self.polynomials.terms.coefficients != 0)
        return terms._replace(monomials=mono.trim(self.discrete.monomials(terms.monomials)))

    @cached_property
    def term_owners(self) -> np.ndarray:
        """For each of `terms`, its constraint."""
        return np.repeat(np.arange(len(self.sides)), np.diff(self.terms.starts[self.starts]))

    @cached_property
    def degrees(self) -> np.ndarray:
        """The degree of each constraint."""
        out = np.zeros(len(self.sides), np.int64)
        np.maximum.at(out, self.term_owners, mono.degrees(self.terms.monomials))
        return out

    @cached_property
    def active(self) -> np.ndarray:
        """The constraints that need rows: all but number 0 and those that `discrete` stands for."""
        return np.delete(
            np.arange(len(self.sides)), np.append(0, self.first_equality + self.discrete.equalities)
        )

    @cached_property
    def ids(self) -> np.ndarray:
        """The ids of the problem's variables. Cliques and other sets hold positions in this array."""
        return self.problem.variables.ids

    @cached_property
    def variables(self) -> Sets:
        """The variables of each constraint."""
        where = positions(self.terms.monomials, self.ids)
        return Sets.from_pairs(
            self.term_owners[np.nonzero(where >= 0)[0]], where[where >= 0], len(self.sides)
        )

    def name(self, constraint: int) -> str:
        """What to call a constraint in messages."""
        count = self.problem.inequalities.size
        if constraint >= self.first_equality:
            return f"equalities[{constraint - self.first_equality}]"
        if constraint >= self.first_matrix:
            return f"matrix inequality {constraint - self.first_matrix}"
        if constraint > count:
            return " * ".join(f"inequalities[{i}]" for i in self.products[constraint - count - 1])
        return f"inequalities[{constraint - 1}]" if constraint else "1"

    def polynomial(self, constraint: int) -> Polynomial:
        """One constraint: a single polynomial, or a matrix of them."""
        entries, side = (
            self.polynomials[np.arange(*self.starts[constraint : constraint + 2])],
            self.sides[constraint],
        )
        return entries.reshape((side, side) if side > 1 else ())


def check_products(problem: Problem, given: Any) -> np.ndarray:
    """Pairs of numbers of inequalities, as the user gave them. True and False name none."""
    if isinstance(given, bool) or not np.size(given):
        return NO_PRODUCTS
    pairs, count = np.asarray(given), problem.inequalities.size
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
        raise ValueError("`products` must be True, False, or pairs (i, j) of numbers of inequalities")
    if pairs.min() < 0 or pairs.max() >= count:
        raise ValueError(f"`products` names an inequality outside 0 to {count - 1}")
    return pairs.astype(np.int64)
