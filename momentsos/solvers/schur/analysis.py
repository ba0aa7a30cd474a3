"""What all objectives and iterations of one program share: its fronts, and where each number goes."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ...algebra.sets import Sets
from ...algebra.terms import offsets
from ...conic.program import ConicProgram, triangle
from .equalities import place_multipliers
from .ordering import connect_locally
from .tree import Tree, build_tree

_ENTRY_BYTES = 130  # For each entry of the matrix: the analysis, and two copies.
_VECTOR_BYTES = 300  # For each row and each moment: the iterate, and the Newton directions.
_WAITING = 2.0  # The fronts that hold an equality row, on average.
_MIN_WEIGHED_BLOCKS = 100  # Fewer cannot outweigh one of them enough to matter.
_OUTSIDE_SHARE = 0.25  # Of a chain's barrier, for all blocks outside it together.


class Fronts(NamedTuple):
    """The fronts as kernels read them. `starts` and the fields that end in it hold one more entry.

    The unknowns are the moments but the constant, and then a multiplier for each equality row. Those of a
    front stand in the order of elimination. Its `pivots` come first: `positives` moments, then multipliers.
    """

    moments: int
    starts: np.ndarray
    unknowns: np.ndarray
    places: np.ndarray
    """Where each of `unknowns` that is no pivot stands in the parent."""
    pivots: np.ndarray
    positives: np.ndarray
    child_starts: np.ndarray
    children: np.ndarray
    factor_starts: np.ndarray
    """The columns of the pivots, each as long as the front."""
    updates: np.ndarray
    """Where on the stack a front leaves the rest of its lower triangle."""


class Entries(NamedTuple):
    """The blocks of each front, and their matrices as sums of value·(e_row·e_columnᵀ + e_column·e_rowᵀ).

    A block's entries are sorted by the place of their unknown in the front, and then by row. The first
    blocks, of side 1, are the equality rows, each with a further entry 1 for its own multiplier.
    """

    block_starts: np.ndarray
    blocks: np.ndarray
    starts: np.ndarray
    places: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class Analysis:
    """The symbolic factorization of one program.

    Only the tree of the moments is built at once, since it tells whether the rest fits in memory.

    Attributes
    ----------
    program : ConicProgram
        Without repeated entries.
    sides, starts : ndarray
        As in the program, but with a block of side 1 in front for each equality row.
    barrier_weights : ndarray
        For each of the program's blocks, the w with S·Z = w·μ·I on the central path.
    """

    def __init__(self, program: ConicProgram, threads: int) -> None:
        matrix, count = scipy.sparse.csr_array(program.matrix, dtype=float, copy=True), program.equalities
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        self.program, self.threads = ConicProgram(matrix, count, np.asarray(program.sides, np.int64)), threads
        self.sides = np.append(np.ones(count, np.int64), self.program.sides)
        self.starts, body = np.append(np.arange(count), self.program.starts), matrix[:, 1:]
        owners = np.repeat(np.arange(len(self.sides)), np.diff(body.indptr[self.starts]))
        elements = Sets.from_pairs(owners, body.indices, len(self.sides))
        self._moment_tree = build_tree(elements, body.shape[1], threads)
        self._hosts = self._moment_tree.find_hosts(elements)
        self.barrier_weights = _weigh_barriers(elements, self.program)

    @cached_property
    def tree(self) -> Tree:
        """The tree of all unknowns."""
        rows = self.program.matrix[: self.program.equalities, 1:]
        return place_multipliers(self._moment_tree, rows) if self.program.equalities else self._moment_tree

    @property
    def memory(self) -> float:
        """Roughly how many bytes a solve takes."""
        matrix, tree = self.program.matrix, self._moment_tree
        rows = np.bincount(self._hosts[: self.program.equalities], minlength=tree.fronts.total)
        sides, lanes = tree.fronts.sizes + _WAITING * rows, np.append(tree.lanes, tree.fronts.total)
        squares = [sides[a:b].max(initial=0) ** 2 for a, b in pairwise(lanes)]
        doubles = (
            (tree.pivots + rows) @ sides + sum(squares) - min(squares[0], squares[-1]) + _plan_stack(tree)[1]
        )
        doubles += 3 * (self.sides**2).sum() + 9 * self.threads * self.sides.max() ** 2
        return float(8 * doubles + _ENTRY_BYTES * matrix.nnz + _VECTOR_BYTES * sum(matrix.shape))

    @cached_property
    def arrays(self) -> tuple[Fronts, Entries, int]:
        """The fronts, the entries of the blocks, and the length of the stack."""
        tree, moments = self.tree, self.program.matrix.shape[1] - 1
        count, owners, order = tree.fronts.total, tree.fronts.owners, np.argsort(tree.homes, kind="stable")
        rank = np.argsort(order)
        keys = np.sort(owners * len(rank) + rank[tree.fronts.members])

        def place(front: np.ndarray, unknown: np.ndarray) -> np.ndarray:
            return np.searchsorted(keys, front * len(rank) + rank[unknown]) - tree.fronts.starts[front]

        unknowns, inner, (updates, stack) = (
            order[keys % len(rank)],
            np.flatnonzero(tree.parents >= 0),
            _plan_stack(tree),
        )
        fronts = Fronts(
            moments,
            tree.fronts.starts,
            unknowns,
            place(tree.parents[owners], unknowns).astype(np.uint32),
            tree.pivots,
            np.bincount(tree.homes[:moments], minlength=count),
            *Sets.from_pairs(tree.parents[inner], inner, count),
            offsets(tree.pivots * tree.fronts.sizes),
            updates,
        )
        return fronts, self._build_entries(place), stack

    def _build_entries(self, place: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Entries:
        matrix, hosts, side = self.program.matrix, self._hosts, int(self.sides.max())
        own = scipy.sparse.eye_array(matrix.shape[0], self.program.equalities)
        entries, blocks = scipy.sparse.hstack([matrix[:, 1:], own], "coo"), np.arange(len(hosts))
        block = np.repeat(blocks, np.diff(self.starts))[entries.row]
        row, column = (index[entries.row - self.starts[block]] for index in triangle(side))
        places = place(hosts[block], entries.col)
        order = np.argsort((block * entries.shape[1] + places) * side + row, kind="stable")
        return Entries(
            *Sets.from_pairs(hosts, blocks, self.tree.fronts.total),
            offsets(np.bincount(block, minlength=len(hosts))),
            places[order].astype(np.uint32),
            row[order].astype(np.uint32),
            column[order].astype(np.uint32),
            np.where(row == column, entries.data / 2, entries.data)[order],
        )


def _weigh_barriers(elements: Sets, program: ConicProgram) -> np.ndarray:
    """Give more weight to the blocks that meet a long chain only in the moments that all its links hold.

    The barriers of all links push those moments one way. A lone block that resists is pressed to its
    boundary, and keeps every step short.
    """
    sides = program.sides
    if len(sides) < _MIN_WEIGHED_BLOCKS:
        return np.ones(len(sides))
    chained = connect_locally(elements, program.matrix.shape[1] - 1)[1][program.equalities : elements.total]
    weight = _OUTSIDE_SHARE * sides[chained].sum() / max(sides[~chained].sum(), 1)
    return np.where(chained, 1.0, max(weight, 1.0))


def _plan_stack(tree: Tree) -> tuple[np.ndarray, int]:
    """Where each front's update lies, and the length of all stacks. Each lane has its own."""
    left, parents = tree.fronts.sizes - tree.pivots, tree.parents.tolist()
    lengths, places, end = (left * (left + 3) // 2).tolist(), [], 0
    for first, last in pairwise([*tree.lanes.tolist(), len(parents)]):
        top, freed = end, dict[int, int]()
        for front in range(first, last):
            places.append(freed.pop(front, top))  # In place of its children's updates.
            if parents[front] >= 0:
                freed.setdefault(parents[front], places[-1])
            top = places[-1] + lengths[front]
            end = max(end, top)
    return np.array(places, np.int64), end
