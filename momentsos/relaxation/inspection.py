"""A relaxation's blocks and size, for people to look at."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algebra.polynomial import Polynomial, from_monomials
from ..conic.assembly import Assembly
from ..conic.layout import Layout
from ..conic.program import triangle


@dataclass(frozen=True)
class Size:
    """How large a relaxation is. `rows` counts the equality rows and one triangle of each block."""

    cliques: int
    blocks: int
    largest_block: int
    equalities: int
    rows: int

    def __str__(self) -> str:
        return (
            f"{self.cliques:,} clique(s), {self.blocks:,} block(s) of side up to {self.largest_block:,}, "
            f"{self.equalities:,} equality row(s)"
        )


@dataclass(frozen=True, eq=False, repr=False)
class BlockShape:
    """Block number `number` of a layout: the matrix of g·basis[i]·basis[j].

    For a matrix constraint, g is its entry (components[i], components[j]).
    """

    layout: Layout
    number: int

    @property
    def _nodes(self) -> slice:
        return slice(*self.layout.blocks.starts[self.number : self.number + 2])

    @property
    def clique(self) -> int | None:
        """The number of its clique, or None for a single row that lies in no clique."""
        clique = int(self.layout.blocks.clique[self.number])
        return None if clique < 0 else clique

    @property
    def name(self) -> str:
        """Its constraint, such as "inequalities[2]"; "1" for a block of a moment matrix."""
        return self.layout.constraints.name(self.layout.blocks.constraint[self.number])

    @property
    def constraint(self) -> Polynomial:
        """The polynomial g, or the matrix of them."""
        return self.layout.constraints.polynomial(self.layout.blocks.constraint[self.number])

    @property
    def side(self) -> int:
        """The number of its rows."""
        return int(self.layout.blocks.sides[self.number])

    @property
    def basis(self) -> Polynomial:
        """The monomial of each row."""
        return from_monomials(self.layout.blocks.monomials[self._nodes])

    @property
    def components(self) -> np.ndarray:
        """For each row, the row of the matrix constraint; all zero for a scalar one."""
        return self.layout.blocks.components[self._nodes]

    @property
    def entries(self) -> Polynomial:
        """The matrix of polynomials whose means make up the block."""
        g, basis = self.constraint, self.basis
        return (g[np.ix_(self.components, self.components)] if g.ndim else g) * (basis[:, None] * basis)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(constraint {self.name}, clique {self.clique}, basis {self.basis})"


@dataclass(frozen=True, eq=False, repr=False)
class Block(BlockShape):
    """A moment or localizing block of a relaxation."""

    _assembly: Callable[[], Assembly]

    @property
    def tensor(self) -> Any:
        """A `sparse.COO` of shape (side, side, moments); times the vector of moments it gives the block."""
        import sparse

        program = self._assembly().program
        rows = program.matrix[slice(*program.starts[self.number : self.number + 2])].tocoo()
        i, j = (index[rows.row] for index in triangle(self.side))
        places = np.concatenate([[i, j, rows.col], np.array([j, i, rows.col])[:, i != j]], axis=1)
        values = np.append(rows.data, rows.data[i != j])
        return sparse.COO(places, values, shape=(self.side, self.side, rows.shape[1]), prune=True)


def list_blocks(layout: Layout, assembly: Callable[[], Assembly]) -> list[Block]:
    """The blocks of a layout. The assembly is asked for only when a tensor is."""
    return [Block(layout, number, assembly) for number in range(len(layout.blocks.sides))]
