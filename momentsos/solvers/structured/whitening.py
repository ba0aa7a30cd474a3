"""The program in coordinates where the starting moment matrix is the identity.

In exact arithmetic the iteration is the same in any coordinates. In floating point, a small region far
from the origin would cost the square of its moment matrix's condition number.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg

from ...conic.cuts import Cuts, with_cuts
from ...conic.program import ConicProgram, triangle, unpack
from .active_set import ActiveSet, Ties


class Whitened:
    """With v = R·v′ for the Cholesky factor R of the start, the border's moments are `forward` @ m′.

    Attributes
    ----------
    stages : Stages
        The active part of the recursion, in v′.
    touched : ndarray
        The moments m′ that it involves: those of its blocks, packed, then those of its forcing alone.
    border, border_matrix
        The border's program with its cuts written out, and its rows in m′ as a dense matrix.
    local_cuts : ndarray
        The weights of the cuts on the blocks M ± W.
    start : ndarray
        The moments m′ of the identity matrix.
    weights : ndarray
        For each moment of the border, how many entries of the moment matrix it fills.
    """

    def __init__(
        self, program: ConicProgram, cuts: Sequence[Cuts], start: np.ndarray | None, active: ActiveSet
    ) -> None:
        assert program.arrow is not None
        self._program, self._cuts, self._arrow = program, cuts, program.arrow
        arrow, full = self._arrow, self._arrow.coefficients.shape[-1]
        shared, shift = full * (full + 1) // 2, program.equalities - arrow.first_equation
        own = [
            replace(cut, first_row=cut.first_row - shift)
            for cut in cuts
            if cut.first_row != arrow.first_block
        ]
        border = with_cuts(arrow.border, own) if own else arrow.border
        # The border's first block is the moment matrix, and each of its rows is one moment.
        self._block = slice(*border.starts[:2])
        self._columns = border.matrix.indices[border.matrix.indptr[self._block]]
        square = unpack(self._columns, int(border.sides[0])).astype(int)
        basis, side = active.order_basis(full)
        order = np.argsort(square[0] >= shared, kind="stable")
        order[:full] = order[basis]
        square = square[order][:, order]
        rows, columns = triangle(len(square))
        places, root = square[rows, columns], np.eye(len(square))
        if start is not None:
            root = np.linalg.cholesky(start[square])
        self.start, self.weights = np.empty(len(places)), np.empty(len(places))
        self.start[places], self.weights[places] = rows == columns, np.where(rows == columns, 1.0, 2.0)

        def congruence(factor: np.ndarray) -> np.ndarray:
            out = np.empty((len(places),) * 2)
            both = (
                factor[rows][:, rows] * factor[columns][:, columns]
                + factor[rows][:, columns] * factor[columns][:, rows]
            )
            out[np.ix_(places, places)] = both * (self.weights[places] / 2)
            return out

        inverse = scipy.linalg.solve_triangular(root, np.eye(len(root)), lower=True)
        self.forward, self.backward = congruence(root), congruence(inverse)
        self.border, self.border_matrix = border, border.matrix @ self.forward
        self.border_matrix[self._block] = np.eye(len(places))[self._columns]

        self._packed = square[triangle(side)]
        self.touched = np.concatenate([self._packed, square[side:full, :side].ravel()])
        self._root, self._inverse = np.zeros((full, full)), np.zeros((side, full))
        self._root[basis], self._inverse[:, basis] = root[:full, :full], inverse[:side, :full]
        self._to_blocks = self.forward[:shared, self._packed]
        local = [cut.weights for cut in cuts if cut.first_row == arrow.first_block]
        weights = np.concatenate([np.zeros((0, shared)), *local])
        plain, paired = np.split(weights, [len(weights) - 2 * active.ties])
        self.local_cuts, self._ties = plain @ self._to_blocks, Ties(paired, basis[side:])
        self.used, self.stages = active.select_stages(
            arrow, self._root, basis[:side], self._ties.places, self._ties.forms @ self._to_blocks
        )

    def sizes(self, forms: np.ndarray, local: bool = False) -> np.ndarray:
        """The Frobenius norms of quadratic forms in v′, on the border or on the blocks."""
        return np.asarray(np.sqrt(forms**2 @ (1 / (self.weights[self._packed] if local else self.weights))))

    def moments(self, border: np.ndarray, local: tuple[np.ndarray, np.ndarray] | None) -> np.ndarray:
        """The program's moments, from the border's and the noise's and states'; NaN for the rest."""
        arrow = self._arrow
        moments = np.full(self._program.matrix.shape[1] + 1, np.nan)  # The spare entry takes column −1.
        moments[arrow.border_columns] = self.forward @ border
        if local is not None:
            moments[arrow.noise_columns] = local[0] @ self._to_blocks.T
            moments[arrow.state_columns] = local[1] @ self._root.T
        return moments[:-1]

    def dual(
        self, border: np.ndarray, multipliers: np.ndarray, blocks: np.ndarray, local_cuts: np.ndarray
    ) -> np.ndarray:
        """The dual of the program followed by that of the cuts, from the parts that the iteration holds.

        The last three run by stage. Whatever the active set leaves out has the multiplier zero.
        """
        arrow, rows, columns = self._arrow, len(self._arrow.border_rows), self._columns
        pullback = self.weights[:, None] * self.backward / self.weights
        border = border.copy()
        border[self._block] = border[self._block] @ pullback[np.ix_(columns, columns)]
        dual = np.zeros(self._program.matrix.shape[0])
        dual[arrow.border_rows] = border[:rows]
        gains = arrow.coefficients[..., self._ties.places][self.used, 1:]
        tied = self._ties.weigh_cuts(np.einsum("kr,kjrx->kjx", multipliers[..., 0], gains))
        local_cuts = np.concatenate([local_cuts, tied], axis=-1)
        multipliers = self._expand_to_all_stages(multipliers, self._inverse)
        start = arrow.matrix[0].T @ multipliers[0] if arrow.at_rest else np.zeros(0)
        m = arrow.matrix.shape[1] - arrow.matrix.shape[2]
        dual[arrow.first_equation : self._program.equalities] = np.concatenate(
            [multipliers[:, :m].ravel(), multipliers[:-1, m:][~arrow.first[1:]].ravel(), start.ravel()]
        )
        dual[arrow.first_block :] = self._expand_to_all_stages(
            blocks, pullback[self._packed, : len(self._to_blocks)]
        ).ravel()
        parts, taken = [dual], 0
        for cut in self._cuts:
            count = len(cut.weights)
            if cut.first_row == arrow.first_block:
                parts.append(
                    self._expand_to_all_stages(
                        local_cuts, np.eye(local_cuts.shape[-1], count, -taken)
                    ).ravel()
                )
                taken += count
            else:
                parts.append(border[rows : rows + cut.blocks * count])
                rows += cut.blocks * count
        return np.concatenate(parts)

    def _expand_to_all_stages(self, values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """values @ matrix, for all stages of the recursion."""
        out = np.zeros((len(self._arrow.matrix), *values.shape[1:-1], matrix.shape[1]))
        flat = values.reshape(math.prod(values.shape[:-1]), len(matrix)) @ matrix
        out[self.used] = flat.reshape(len(values), *out.shape[1:])
        return out
