"""The program in coordinates where the starting moment matrix is the identity.

In exact arithmetic the iteration is the same in any coordinates. In floating point, a small region far
from the origin would cost the square of its moment matrix's condition number.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg

from ...conic import ConicProgram, triangle, unpack
from ...cuts import Cuts, with_cuts


class Whitened:
    """With v = R·v′ for the Cholesky factor R of the start, the border's moments are `forward` @ m′.

    Attributes
    ----------
    arrow : Arrow
        The recursion in v′.
    border, border_matrix
        The border's program with its cuts written out, and its rows in m′ as a dense matrix.
    local_cuts : ndarray
        The weights of the cuts on the blocks M ± W.
    start : ndarray
        The moments m′ of the identity matrix.
    weights : ndarray
        For each moment of the border, how many entries of the moment matrix it fills.
    """

    def __init__(self, program: ConicProgram, cuts: Sequence[Cuts], start: np.ndarray | None) -> None:
        assert program.arrow is not None
        self._program, self._cuts, arrow = program, cuts, program.arrow
        side = arrow.coefficients.shape[-1]
        self.shared, shift = side * (side + 1) // 2, program.equalities - arrow.first_equation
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
        order = np.argsort(square[0] >= self.shared, kind="stable")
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
        self._root, self._inverse = root[:side, :side], inverse[:side, :side]
        matrix = border.matrix @ self.forward
        matrix[self._block] = np.eye(len(places))[self._columns]
        coefficients = (arrow.coefficients.reshape(-1, side) @ self._root).reshape(arrow.coefficients.shape)
        self.arrow, self.border = replace(arrow, coefficients=coefficients), border
        self.border_matrix = matrix
        local = [cut.weights for cut in cuts if cut.first_row == arrow.first_block]
        self.local_cuts = np.concatenate([np.zeros((0, self.shared)), *local]) @ self._shared(self.forward)

    def _shared(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[: self.shared, : self.shared]

    def sizes(self, forms: np.ndarray) -> np.ndarray:
        """The Frobenius norms of quadratic forms in v′."""
        return np.asarray(np.sqrt(forms**2 @ (1 / self.weights[: forms.shape[-1]])))

    def moments(self, border: np.ndarray, local: tuple[np.ndarray, np.ndarray] | None) -> np.ndarray:
        """The program's moments, from the border's and the noise's and states'; NaN for the rest."""
        arrow = self.arrow
        moments = np.full(self._program.matrix.shape[1] + 1, np.nan)  # The spare entry takes column −1.
        moments[arrow.border_columns] = self.forward @ border
        if local is not None:
            moments[arrow.noise_columns] = local[0] @ self._shared(self.forward).T
            moments[arrow.state_columns] = local[1] @ self._root.T
        return moments[:-1]

    def dual(
        self, border: np.ndarray, equations: np.ndarray, blocks: np.ndarray, local_cuts: np.ndarray
    ) -> np.ndarray:
        """The dual of the program followed by that of the cuts, from the parts that the iteration holds."""
        arrow, rows, columns = self.arrow, len(self.arrow.border_rows), self._columns
        pullback = self.weights[:, None] * self.backward / self.weights
        border = border.copy()
        border[self._block] = border[self._block] @ pullback[np.ix_(columns, columns)]
        dual = np.zeros(self._program.matrix.shape[0])
        dual[arrow.border_rows] = border[:rows]
        dual[arrow.first_equation : self._program.equalities] = (
            equations.reshape(-1, len(self._root)) @ self._inverse
        ).ravel()
        dual[arrow.first_block :] = (blocks.reshape(-1, self.shared) @ self._shared(pullback)).ravel()
        parts, taken = [dual], 0
        for cut in self._cuts:
            count = len(cut.weights)
            if cut.first_row == arrow.first_block:
                parts.append(local_cuts.reshape(cut.blocks, -1)[:, taken : taken + count].ravel())
                taken += count
            else:
                parts.append(border[rows : rows + cut.blocks * count])
                rows += cut.blocks * count
        return np.concatenate(parts)
