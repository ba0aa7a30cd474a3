"""Rows whose multipliers are zero in every decomposition of the objective (Löfberg, 2009).

Take a moment that the objective lacks. If it occurs only on diagonals, always with one sign, those
entries of the Gram matrices are zero, and so are their rows. If it occurs in one equality row alone, that
row's multiplier is zero. Removing them gives the sums of squares a strict interior, and shows many
unbounded relaxations for what they are, where a solver would return a large finite value.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ..conic.assembly import Assembly
from ..conic.layout import Layout
from ..conic.program import triangle
from ..runtime.jit import kernel
from .dependent import find_independent_rows


@dataclass(frozen=True, eq=False)
class Pruned:
    """What is left for one objective. Row solved_rows[i] was dropped for the moment solved_columns[i]."""

    layout: Layout
    assembly: Assembly
    solved_rows: np.ndarray
    solved_columns: np.ndarray


class Pruner:
    """The part of the work that all objectives share."""

    def __init__(self, layout: Layout, assembly: Assembly) -> None:
        self.layout, self.assembly, program = layout, assembly, assembly.program
        self.matrix = program.matrix.copy()
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()
        self.by_column = self.matrix.tocsc()
        self.alive = np.ones(self.matrix.shape[0], bool)
        if program.equalities:
            self.alive[: program.equalities] = find_independent_rows(
                self.matrix[: program.equalities], layout.multiples.monomials, assembly.moments
            )
        # The two nodes of each row, or −1 for an equality row.
        self.nodes = np.full((2, self.matrix.shape[0]), -1)
        for side, rows in program.blocks_by_side():
            first = layout.blocks.starts[:-1][program.sides == side, None]
            self.nodes[:, rows] = first + np.array(triangle(side))[:, None]

    def prune(self, objective: np.ndarray) -> Pruned:
        """Drop the dependent equality rows, and all rows that this objective has no use for."""
        layout, assembly, blocks = self.layout, self.assembly, self.layout.blocks
        alive, program = self.alive.copy(), assembly.program
        nodes, solved = _prune(
            *_get_arrays(self.matrix)[:2],
            *_get_arrays(self.by_column),
            self.nodes,
            blocks.owners,
            blocks.starts,
            program.starts.astype(np.int64),
            objective != 0,
            alive,
        )
        if not alive.all():
            layout, assembly = layout.restrict(assembly, alive[: program.equalities], nodes)
        return Pruned(layout, assembly, solved[0::2].copy(), solved[1::2].copy())

    def complete(self, pruned: Pruned, moments: np.ndarray) -> None:
        """Fill in the moments that follow from the dropped equality rows."""
        _substitute(*_get_arrays(self.matrix), pruned.solved_rows, pruned.solved_columns, moments)


def _get_arrays(matrix: scipy.sparse.sparray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


@kernel
def _prune(
    starts: np.ndarray,
    columns: np.ndarray,
    column_starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    row_nodes: np.ndarray,
    node_blocks: np.ndarray,
    first_nodes: np.ndarray,
    first_rows: np.ndarray,
    wanted: np.ndarray,
    alive: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    nodes, solved = np.ones(len(node_blocks), np.bool_), [np.int64(0)][:0]
    stack, waiting = list(range(1, len(wanted))), np.ones(len(wanted), np.bool_)
    while stack:
        column = stack.pop()
        waiting[column] = False
        if wanted[column]:
            continue
        equalities = positive = negative = 0
        for entry in range(column_starts[column], column_starts[column + 1]):
            row = rows[entry]
            if alive[row]:
                diagonal = row_nodes[0, row] == row_nodes[1, row] >= 0
                equalities += row_nodes[0, row] < 0
                positive += not diagonal or values[entry] > 0
                negative += not diagonal or values[entry] < 0
                if positive and negative and positive + negative > 2:
                    break
        if positive and negative and not equalities == positive == negative == 1:
            continue
        dropped = [np.int64(0)][:0]
        for row in rows[column_starts[column] : column_starts[column + 1]]:
            node = row_nodes[0, row]
            if alive[row] and node < 0:
                dropped.append(row)
                solved.append(row)
                solved.append(np.int64(column))
            elif alive[row]:
                nodes[node], block = False, node_blocks[node]
                i = node - first_nodes[block]
                for j in range(first_nodes[block + 1] - first_nodes[block]):
                    dropped.append(first_rows[block] + max(i, j) * (max(i, j) + 1) // 2 + min(i, j))
        for row in dropped:
            if alive[row]:
                alive[row] = False
                for other in columns[starts[row] : starts[row + 1]]:
                    if not waiting[other]:  # The constant, column 0, stays marked and is never looked at.
                        waiting[other] = True
                        stack.append(other)
    return nodes, np.array(solved, np.int64)


@kernel
def _substitute(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    solved_rows: np.ndarray,
    solved_columns: np.ndarray,
    moments: np.ndarray,
) -> None:
    for i in range(len(solved_rows) - 1, -1, -1):
        total, pivot = 0.0, 1.0
        for entry in range(starts[solved_rows[i]], starts[solved_rows[i] + 1]):
            if columns[entry] == solved_columns[i]:
                pivot = values[entry]
            else:
                total += values[entry] * moments[columns[entry]]
        moments[solved_columns[i]] = -total / pivot
