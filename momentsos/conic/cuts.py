"""Products of constraints that need no new assembly.

If a block holds E[g·b·bᵀ] and q = Σ w_ij·b_i·b_j is known to be non-negative, then E[g·q] ≥ 0 is a
linear combination of the block's own rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ..algebra.rounding import EPS, inflate
from ..algebra.terms import offsets
from .program import ConicProgram


@dataclass(frozen=True, eq=False)
class Cuts:
    """weights[c] @ (the rows of block j) ≥ 0, for `blocks` consecutive blocks from `first_row` on.

    The exact weights lie within `radii` of the stored ones. Cut c of block j has the number
    j·len(weights) + c.
    """

    first_row: int
    blocks: int
    weights: np.ndarray
    radii: np.ndarray

    @property
    def rows(self) -> slice:
        """The rows of the blocks."""
        return slice(self.first_row, self.first_row + self.blocks * self.weights.shape[1])

    @property
    def combination(self) -> scipy.sparse.csr_array:
        """The matrix that takes the rows of the blocks to the cuts."""
        count, size = self.weights.shape
        cut, place = np.nonzero(self.weights)
        columns = (np.arange(self.blocks)[:, None] * size + place).ravel()
        starts = offsets(np.tile(np.bincount(cut, minlength=count), self.blocks))
        entries = np.tile(self.weights[cut, place], self.blocks), columns, starts
        return scipy.sparse.csr_array(entries, shape=(self.blocks * count, self.blocks * size))

    def fold(self, dual: np.ndarray, start: int, weighted: np.ndarray, radii: np.ndarray) -> int:
        """Move the multipliers of the cuts, which begin at dual[start], onto the rows of their blocks.

        Rounding errors go to `radii`. Returns where these multipliers end.
        """
        count = len(self.weights)
        end = start + self.blocks * count
        given = np.asarray(dual[start:end], float)
        if len(given) != end - start:
            raise ValueError(f"the dual has {len(dual)} entries, but there are at least {end} rows")
        multipliers = np.where((given > 0) & (given < 1e100), given, 0.0).reshape(self.blocks, count)
        size = (multipliers @ np.abs(self.weights)).ravel() + np.abs(weighted[self.rows])
        error = (count + 2) * EPS * size + (multipliers @ self.radii).ravel() + radii[self.rows]
        radii[self.rows] = inflate(error, count + 6)
        weighted[self.rows] += (multipliers @ self.weights).ravel()
        return end


def with_cuts(program: ConicProgram, cuts: Sequence[Cuts]) -> ConicProgram:
    """The program with the cuts written out as further scalar rows."""
    added = [cut.combination @ program.matrix[cut.rows] for cut in cuts]
    sides = np.concatenate([program.sides, np.ones(sum(part.shape[0] for part in added), np.int64)])
    return ConicProgram(scipy.sparse.vstack([program.matrix, *added], "csr"), program.equalities, sides)
