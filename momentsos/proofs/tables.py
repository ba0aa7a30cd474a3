"""The layout of a certificate as tables of numbers, which outlive the variables of one process."""

from typing import NamedTuple

import numpy as np

from ..algebra.symbols import positions
from ..algebra.terms import offsets
from ..conic.layout import Blocks, Layout, Multiples
from ..problems.constraints import NO_PRODUCTS, Constraints
from ..problems.discrete import find_discrete
from ..problems.problem import Problem


class LayoutTables(NamedTuple):
    """A monomial is a row of variables, counted from 1 and padded with 0.

    Attributes
    ----------
    blocks : ndarray
        A row (constraint, side) for each Gram matrix.
    bases : ndarray
        The monomials of all blocks, one after another.
    multiples : ndarray
        A row for each multiplier of an equality: the constraint, then the monomial.
    """

    blocks: np.ndarray
    bases: np.ndarray
    multiples: np.ndarray

    @staticmethod
    def of(layout: Layout) -> "LayoutTables":
        """The tables of a layout."""
        blocks, rows = layout.blocks, layout.multiples
        bases, factors = (positions(x.monomials, layout.constraints.ids) + 1 for x in (blocks, rows))
        table = np.column_stack([blocks.constraint, blocks.sides])
        return LayoutTables(table, bases, np.column_stack([rows.constraint, factors]))

    def layout(self, problem: Problem, multipliers: int) -> Layout | None:
        """The layout for a problem; None unless it suits that, and has this many multipliers.

        A free multiplier is sound only on an equality, so the numbers of the constraints are checked.
        """
        constraints = Constraints(problem, find_discrete(problem.equalities), NO_PRODUCTS)
        ids, (owners, sides) = np.append(0, constraints.ids), self.blocks.T
        equalities, factors, first = self.multiples[:, 0], self.multiples[:, 1:], constraints.first_equality
        sound = (owners < first).all() and (equalities >= first).all()
        rows = len(equalities) + sum(side * (side + 1) // 2 for side in sides.tolist())
        if not (sound and sides.all() and sides.sum() == len(self.bases) and rows == multipliers):
            return None
        bases, factors = (-np.sort(-ids[table], axis=1) for table in (self.bases, factors))
        blocks = Blocks(
            np.full(len(sides), -1), owners, offsets(sides), bases, np.zeros(len(bases), np.int64)
        )
        return Layout(constraints, Multiples(equalities, factors), blocks)
