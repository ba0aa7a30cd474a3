"""Which blocks and equality rows a relaxation has, before any number is assembled."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from ..algebra import monomials as mono
from ..algebra.sets import Sets, sort_distinct, spans
from ..algebra.terms import offsets
from ..problems.constraints import Constraints
from .assembly import Assembly, Rows, assemble
from .program import ConicProgram, triangle


@dataclass(frozen=True, eq=False)
class Blocks:
    """Principal submatrices of localizing matrices.

    Block k has the nodes starts[k]:starts[k + 1]. A node is a monomial together with a row of the
    constraint G, its component, and the entry of two nodes is E[G[component, component']·monomial·monomial'].
    Components never fall within a block. `clique` is −1 for a constraint that lies in no single clique.
    """

    clique: np.ndarray
    constraint: np.ndarray
    starts: np.ndarray
    monomials: np.ndarray
    components: np.ndarray

    @cached_property
    def sides(self) -> np.ndarray:
        """The side of each block."""
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> np.ndarray:
        """For each node, its block."""
        return np.repeat(np.arange(len(self.sides)), self.sides)

    def split(self, nodes: Sets) -> Blocks:
        """A block for each set of nodes. A set must lie within one block, and empty ones are passed over."""
        starts = sort_distinct(nodes.starts)
        parents, members = self.owners[nodes.members[starts[:-1]]], nodes.members
        return Blocks(
            self.clique[parents],
            self.constraint[parents],
            starts,
            self.monomials[members],
            self.components[members],
        )

    def take(self, which: np.ndarray) -> Blocks:
        """The blocks with these numbers."""
        return self.split(Sets(offsets(self.sides[which]), spans(self.starts, which)[1]))

    def select(self, keep: np.ndarray) -> Blocks:
        """The blocks with only the nodes where `keep` is true."""
        return self.split(Sets(offsets(keep)[self.starts], np.flatnonzero(keep)))

    def __add__(self, other: Blocks) -> Blocks:
        return Blocks(
            np.append(self.clique, other.clique),
            np.append(self.constraint, other.constraint),
            offsets(np.append(self.sides, other.sides)),
            mono.join([self.monomials, other.monomials]),
            np.append(self.components, other.components),
        )


@dataclass(frozen=True, eq=False)
class Multiples:
    """Row i says that the mean of equality number constraint[i] times monomials[i] is zero."""

    constraint: np.ndarray
    monomials: np.ndarray

    @staticmethod
    def without_repeats(constraint: np.ndarray, monomials: np.ndarray) -> Multiples:
        """Each of these rows once."""
        rows = mono.index(tag_monomials(constraint, monomials))[0]
        return Multiples(rows[:, 0], rows[:, 1:])

    def take(self, which: np.ndarray) -> Multiples:
        """The rows with these numbers, or where a mask is true."""
        return Multiples(self.constraint[which], self.monomials[which])


def tag_monomials(tags: np.ndarray, monomials: np.ndarray) -> np.ndarray:
    """Monomials with a number in front, so that they can be indexed and looked up as pairs."""
    return np.concatenate([tags[:, None], monomials], axis=1)


@dataclass(frozen=True, eq=False)
class Layout:
    """The equality rows and the blocks, in the order of the conic program's rows."""

    constraints: Constraints
    multiples: Multiples
    blocks: Blocks

    def sorted(self) -> Layout:
        """The same, with like rows and like blocks side by side, which makes assembly fast."""
        degrees, blocks = self.constraints.degrees, self.blocks
        return Layout(
            self.constraints,
            self.multiples.take(np.argsort(degrees[self.multiples.constraint], kind="stable")),
            blocks.take(np.lexsort((degrees[blocks.constraint], -blocks.sides))),
        )

    @property
    def row_constraints(self) -> np.ndarray:
        """For each row of the program, its constraint."""
        sides = self.blocks.sides
        return np.append(
            self.multiples.constraint, np.repeat(self.blocks.constraint, sides * (sides + 1) // 2)
        )

    def assemble(self, extra: np.ndarray) -> Assembly:
        """The conic program, with columns for the monomials `extra` too."""
        constraints, multiples, blocks, groups = self.constraints, self.multiples, self.blocks, []
        if (multiples.constraint < constraints.first_equality).any():
            raise ValueError("only an equality can have a multiplier of either sign")
        for run in _find_runs(constraints.degrees[multiples.constraint]):
            entries = constraints.starts[multiples.constraint[run], None]
            groups.append(self._build_rows(entries, multiples.monomials[run, None], None))
        for run in _find_runs(blocks.sides * 2**20 + constraints.degrees[blocks.constraint]):
            side = int(blocks.sides[run.start])
            nodes = blocks.starts[run, None] + np.arange(side)
            basis, components = mono.trim(blocks.monomials[nodes]), blocks.components[nodes]
            i, j = triangle(side)
            entries = constraints.entries(blocks.constraint[run, None], components[:, i], components[:, j])
            groups.append(self._build_rows(entries, mono.products(basis[:, i], basis[:, j]), side))
        assembly = assemble(groups, extra)
        if not len(constraints.discrete.ids):
            return assembly
        # Monomials that agree at every feasible point share a column. Entries repeat rather than add up.
        moments, columns = mono.index(constraints.discrete.monomials(assembly.moments))
        old = assembly.program.matrix
        matrix = scipy.sparse.csr_array(
            (old.data, columns[old.indices], old.indptr), (old.shape[0], len(moments))
        )
        return replace(assembly, moments=moments, program=replace(assembly.program, matrix=matrix))

    def restrict(
        self, assembly: Assembly, multiples: np.ndarray, nodes: np.ndarray
    ) -> tuple[Layout, Assembly]:
        """The chosen equality rows of its assembly, and the principal submatrices on the chosen nodes."""
        layout = Layout(self.constraints, self.multiples.take(multiples), self.blocks.select(nodes))
        program, blocks = assembly.program, self.blocks
        kept = np.pad(multiples, (0, program.matrix.shape[0] - len(multiples)))
        for side, rows in program.blocks_by_side():
            own, (i, j) = (
                nodes[blocks.starts[:-1][blocks.sides == side, None] + np.arange(side)],
                triangle(side),
            )
            kept[rows] = own[:, i] & own[:, j]
        rows = np.flatnonzero(kept)
        return layout, replace(
            assembly,
            program=ConicProgram(program.matrix[rows], len(layout.multiples.constraint), layout.blocks.sides),
            row_owners=assembly.row_owners[rows],
            row_multipliers=assembly.row_multipliers[rows],
            first_rows=(),
        )

    def _build_rows(self, entries: np.ndarray, monomials: np.ndarray, side: int | None) -> Rows:
        used = sort_distinct(entries.ravel())
        polynomials = self.constraints.polynomials[used]
        return Rows(polynomials, np.searchsorted(used, entries), mono.trim(monomials), side)


def _find_runs(keys: np.ndarray) -> list[slice]:
    ends = [0, *(np.flatnonzero(np.diff(keys)) + 1).tolist(), len(keys)]
    return [slice(*ends[i : i + 2]) for i in range(len(ends) - 1)] if len(keys) else []
