"""The few constraints on the border itself, in dense NumPy. The steps mirror those of `LocalCones`."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dsyev, dtrtri

from ...conic.program import ConicProgram, triangle, unpack


class BorderCones:
    """Slacks and duals for the rows of a small program, as flat vectors in the order of its rows."""

    def __init__(
        self, program: ConicProgram, matrix: np.ndarray, moments: np.ndarray, sizes: np.ndarray, mu: float
    ) -> None:
        """`matrix` replaces the program's own. No scalar slack starts below its entry of `sizes`."""
        self.matrix, self.weights = matrix, program.weights
        self.equalities = self.matrix[: program.equalities]
        self.scalars = program.starts[:-1][program.sides == 1]
        self.blocks = [
            (rows, unpack(rows, side).astype(np.int64), triangle(side))
            for side, group in program.blocks_by_side()
            for rows in group
            if side > 1
        ]
        self.degree = int(program.sides.sum())
        self.primal, self.dual = self.matrix @ moments, np.zeros(len(self.matrix))
        self.primal[: program.equalities] = 0.0
        self.primal[self.scalars] = np.maximum(self.primal, sizes)[self.scalars]
        self.dual[self.scalars] = mu / self.primal[self.scalars]
        for rows, square, packed in self.blocks:
            if dpotrf(self.primal[square])[1]:
                self.primal[rows] = np.eye(len(square))[packed] * (1 + np.abs(self.primal[rows]).max())
            self.dual[rows] = mu * np.linalg.inv(self.primal[square])[packed]
        self.step = (np.zeros_like(self.dual), np.zeros_like(self.dual))

    def complementarity(self) -> float:
        """The sum of ⟨S, Z⟩ over all cones."""
        return float(self.primal @ (self.weights * self.dual))

    def apply_adjoint(self) -> np.ndarray:
        """What the duals contribute to the coefficients of the moments."""
        return np.asarray((self.weights * self.dual) @ self.matrix)

    def factorize(self) -> np.ndarray:
        """What the cones add to the border's matrix."""
        self._ratios = np.zeros(len(self.matrix))
        self._ratios[self.scalars] = self.dual[self.scalars] / self.primal[self.scalars]
        self._scaled = self._ratios[:, None] * self.matrix
        self._roots, self._inverses = [], []
        for rows, square, (a, b) in self.blocks:
            roots = [_invert_factor(side[square]) for side in (self.primal, self.dual)]
            inverse = roots[0].T @ roots[0]
            products = self.dual[square] @ self.matrix.T[:, square] @ inverse
            self._scaled[rows] = (products[:, a, b] + products[:, b, a]).T / 2
            self._roots.append(roots)
            self._inverses.append(inverse)
        return np.asarray(self.matrix.T @ (self.weights[:, None] * self._scaled))

    def condense(self, moments: np.ndarray, sigma: float, mu: float) -> np.ndarray:
        """Begin the predictor (σ = 0) or the corrector; returns what it adds to the border's right side."""
        scalars = self.scalars
        self._residual = (1 - sigma) * (self.matrix @ moments - self.primal)
        primal_step, dual_step = (step * (sigma > 0) for step in self.step)
        self._aim = -sigma * self.dual - self._ratios * self._residual
        self._aim[: len(self.equalities)] = 0.0
        self._aim[scalars] += (sigma * mu - (primal_step * dual_step)[scalars]) / self.primal[scalars]
        for (rows, square, packed), inverse in zip(self.blocks, self._inverses, strict=True):
            product = (
                dual_step[square] @ primal_step[square] + self.dual[square] @ self._residual[square]
            ) @ inverse
            self._aim[rows] += (sigma * mu * inverse - (product + product.T) / 2)[packed]
        return np.asarray((self.weights * self._aim) @ self.matrix)

    def expand(self, moment_step: np.ndarray, multipliers: np.ndarray, sigma: float) -> None:
        """Finish the step, given the change of the moments and the equalities' new multipliers."""
        primal_step = self.matrix @ moment_step + self._residual
        dual_step = self._aim - self._scaled @ moment_step
        primal_step[: len(multipliers)], dual_step[: len(multipliers)] = 0.0, multipliers
        self.step = (primal_step, dual_step - (1 - sigma) * self.dual)

    def find_longest_step(self, limit: float) -> float:
        """How far the step can go, up to `limit`."""
        fastest = 1 / limit
        for side, (values, changes) in enumerate(zip((self.primal, self.dual), self.step, strict=True)):
            fastest = np.max(-changes[self.scalars] / values[self.scalars], initial=fastest)
            for (_, square, _), roots in zip(self.blocks, self._roots, strict=True):
                fastest = max(fastest, -dsyev(roots[side] @ changes[square] @ roots[side].T, False)[0][0])
        return float(1 / fastest)

    def move(self, length: float) -> None:
        """Take the step."""
        self.primal = self.primal + length * self.step[0]
        self.dual = self.dual + length * self.step[1]


def _invert_factor(matrix: np.ndarray) -> np.ndarray:
    """L⁻¹ for the Cholesky factor L."""
    factor, failed = dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("a block of the border lost definiteness")
    return np.asarray(dtrtri(factor, lower=True)[0])
