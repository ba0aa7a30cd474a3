"""The solver-neutral conic program, and what a solver returns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache, cached_property

import numpy as np
import scipy.sparse


class Status(StrEnum):
    """What a solver says of its answer. In a `Result`, "optimal" and "infeasible" also have a proof."""

    OPTIMAL = "optimal"
    """Solved to the solver's tolerances."""
    INACCURATE = "inaccurate"
    """Stopped early or with reduced accuracy; the solution is the last iterate."""
    INFEASIBLE = "infeasible"
    """No moments satisfy the constraints; the dual is a ray that shows it."""
    UNBOUNDED = "unbounded"
    """The objective has no lower bound on the relaxation."""
    FAILED = "failed"
    """No usable answer."""
    UNPROVED = "unproved"
    """Only in a `Result`: the solver converged, but no certificate agrees with its answer."""


@cache
def triangle(side: int) -> tuple[np.ndarray, np.ndarray]:
    """Row and column of each packed entry of a symmetric matrix: 11, 12, 22, 13, 23, 33, …."""
    columns, rows = np.tril_indices(side)
    return rows, columns


def unpack(packed: np.ndarray, side: int) -> np.ndarray:
    """Symmetric matrices from packed entries along the last axis."""
    rows, columns = triangle(side)
    full = np.empty((*packed.shape[:-1], side, side))
    full[..., rows, columns] = full[..., columns, rows] = packed
    return full


def pack(full: np.ndarray) -> np.ndarray:
    """The packed entries of symmetric matrices."""
    rows, columns = triangle(full.shape[-1])
    return full[..., rows, columns]


@dataclass(frozen=True, eq=False)
class ConicProgram:
    """The moments y with y[0] = 1 for which `matrix @ y` lies in a product of cones.

    The first `equalities` rows are zero. The others are positive semidefinite blocks of the given
    `sides`, each packed as in `triangle`, without scaling. A block of side 1 is a scalar inequality.
    An objective is a vector over the same moments, so its first entry is a constant. Entries of
    `matrix` may repeat, and then add up.

    A dual solution z has one entry for each row, and holds the entries of the blocks' multipliers,
    also without scaling. It solves  objective − matrix.T @ (weights·z) = (bound, 0, …, 0).
    """

    matrix: scipy.sparse.csr_array
    equalities: int
    sides: np.ndarray
    arrow: Arrow | None = None
    """The same constraints as the structured solver reads them, where they have its shape."""

    @cached_property
    def starts(self) -> np.ndarray:
        """The first row of each block, and the end of the last."""
        starts = self.equalities + np.concatenate([[0], np.cumsum(self.sides * (self.sides + 1) // 2)])
        starts.flags.writeable = False  # Proofs read this array, and `weights`, after a solver has held them.
        return starts

    @cached_property
    def weights(self) -> np.ndarray:
        """2 for the rows off a block's diagonal, which stand for two entries, and 1 for the rest."""
        weights = np.ones(self.matrix.shape[0])
        for side, rows in self.blocks_by_side():
            weights[rows[:, np.not_equal(*triangle(side))]] = 2.0
        weights.flags.writeable = False
        return weights

    def blocks_by_side(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each side that occurs, with the rows of its blocks, of shape (blocks, packed entries)."""
        for side in np.unique(self.sides).tolist():
            yield side, self.starts[:-1][self.sides == side, None] + np.arange(side * (side + 1) // 2)


@dataclass(frozen=True, eq=False)
class Arrow:
    """A recursion as numbers, and where its parts stand in the conic program. See `find_arrow`."""

    matrix: np.ndarray
    coefficients: np.ndarray
    first: np.ndarray
    at_rest: bool
    border: ConicProgram
    """The constraints on the border. Its first moments are the packed entries of M."""
    border_rows: np.ndarray
    border_columns: np.ndarray
    first_equation: int
    """The row where the equations of the recursion start, each times every entry of v."""
    first_block: int
    """The row where the blocks M + W and M − W start, by stage and then by noise variable."""
    noise_columns: np.ndarray
    state_columns: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer, in the conventions of `ConicProgram`.

    `value` is the dual objective: +inf when infeasible, −inf when unbounded and NaN after a failure.
    `moments` and `dual` are None where the solver gave none.
    """

    status: Status
    value: float
    moments: np.ndarray | None = None
    dual: np.ndarray | None = None
    solver: str = ""
    iterations: int = 0
    seconds: float = 0.0
    message: str = field(default="", compare=False)


def check_objective(program: ConicProgram, objective: np.ndarray) -> np.ndarray:
    """The objective as a vector of floats, refused unless it fits the program and both are finite."""
    vector = np.asarray(objective, float)
    if vector.shape != (program.matrix.shape[1],):
        raise ValueError(
            f"the objective has shape {vector.shape}, but the program has {program.matrix.shape[1]} moments"
        )
    if not (np.isfinite(vector).all() and np.isfinite(program.matrix.data).all()):
        raise ValueError("the objective or the program has an entry that is NaN or infinite")
    return vector
