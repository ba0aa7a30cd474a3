"""The equations of a recursion, eliminated stage by stage as in a Kalman filter.

The system, for p-vectors in place of each of the n states, is

    Q_k·λ_k + (F_k ⊗ I)·X_k − (0, X_{k+1}) + E_k·β + ρ_k = 0,      Σ_k λ_kᵀ·∂(these equations)/∂X = 0,

with the first m block rows of F_k being outputs. Eliminating λ and X leaves a small dense system in the
border β. A banded Cholesky factorization of the difference equation would do the same, but its condition
number grows like (samples per period)^(2n), and the filter's does not.

The stages are cut into `pieces` that go through `filtering` side by side, and meet again in `joins`.
"""

import numpy as np

from . import filtering, joins
from .dense import round_up_to_tile
from .lanes import WIDTH, zeros
from .pieces import get_pieces


class Chain:
    """Storage and solves for one recursion. Arrays run by chunk and lane, as from `pieces.spread`.

    The caller fills `stage` for each chunk in turn, and passes it to `filtering.advance` with `arrays`.

    Attributes
    ----------
    starts : ndarray
        A guess of each piece's first state. The closer it is, the fewer digits a solve loses.
    """

    def __init__(self, matrix: np.ndarray, first: np.ndarray, at_rest: bool, side: int, border: int) -> None:
        _, blocks, n = matrix.shape
        pieces = self.pieces = get_pieces(first)
        chunks, groups, count = len(pieces.stages), len(pieces.bounds) - 1, len(pieces.slots)
        f, outputs = n * side, (blocks - n) * side
        size, self._border = round_up_to_tile(2 * f + border), border
        free = zeros(groups) + 1.0
        free.flat[pieces.slots[0]] = not at_rest
        self.stage, self._pivots = zeros(outputs + f, outputs + f + border), zeros(chunks, outputs)
        self._carried = zeros(groups, size, size)
        self.arrays = (
            pieces.spread(matrix, np.eye(blocks, n, n - blocks)),
            pieces.bounds,
            free,
            self._carried,
            zeros(chunks, outputs, outputs + size),
            self._pivots,
            zeros(outputs + f + 1, outputs + size),
        )
        shapes = (2 * f + border, f + border, 2 * f + border)
        self._joins = (pieces.slots, pieces.opens, *(np.zeros((count, f, width)) for width in shapes))
        self.starts, self._ends, self._known = zeros(groups, f), zeros(groups, size), zeros(groups, size)
        self._innovations, self._sides = zeros(chunks, outputs), np.zeros((count, 3, f))
        self._states, self._pulls = zeros(0, f), zeros(groups, f)

    @property
    def is_regular(self) -> bool:
        """Whether every equation had a positive pivot."""
        return bool(np.count_nonzero(self._pivots) == self.pieces.count * self._pivots.shape[1])

    def compute_schur_complement(self) -> np.ndarray:
        """After the last chunk: the matrix S for which Eᵀ·λ = −S·β − (the result of `forward`)."""
        upper = np.zeros((self._border, self._border))
        joins.factorize(self._carried, self._joins, upper)
        out = upper + upper.T
        out.flat[:: self._border + 1] /= 2
        return np.asarray(out)

    def forward(self, rho: np.ndarray, scale: float = 1.0) -> np.ndarray:
        """The part of the border's right side that ρ makes. The guess of the starts is `scale`·`starts`."""
        starts, pushed = self.starts * scale, np.zeros(self._border)
        filtering.forward(self.arrays, rho, starts, self._innovations, self._ends, self._states)
        joins.forward(self._joins, starts, self._ends, self._sides, pushed)
        return pushed

    def backward(self, beta: np.ndarray, multipliers: np.ndarray) -> None:
        """After `forward`: fill `multipliers` with λ."""
        joins.backward(self._joins, self._sides, beta, self._known)
        filtering.backward(self.arrays, self._innovations, self._known, multipliers, self._pulls)

    def refine(self, multipliers: np.ndarray) -> None:
        """After `backward`: correct λ once for what rounding has left of the pieces' first states.

        A certificate charges that remainder to crude ranges of the states.
        """
        f, known = self.starts.shape[1], self._known.copy()
        groups, lanes = np.divmod(self.pieces.slots, WIDTH)
        left = self._pulls[groups, :, lanes] - np.roll(known[groups, :f, lanes], 1, axis=0)
        if np.abs(left).max(initial=0.0) > 1e-13 * np.abs(multipliers).max():
            self._ends[:], self._innovations[:], change = 0.0, 0.0, np.empty_like(multipliers)
            self._ends[groups, f : 2 * f, lanes] = left
            joins.forward(self._joins, 0 * self.starts, self._ends, self._sides, np.zeros(self._border))
            self.backward(np.zeros(self._border), change)
            multipliers += change
            self._known += known

    def move(self, length: float) -> None:
        """After `backward`: add this much of the correction that it found to `starts`."""
        f = self.starts.shape[1]
        self.starts += length * self._known[:, f : 2 * f]

    def states(self, rho: np.ndarray) -> np.ndarray:
        """The filter's estimates of X for β = 0, of shape (stages, n·p). They are exact where λ = 0."""
        self.starts[:] = 0.0
        self.forward(rho)
        joins.backward(self._joins, self._sides, np.zeros(self._border), self._known)
        self.move(1.0)
        states = np.empty((len(rho), self.starts.shape[1], WIDTH))
        filtering.forward(self.arrays, rho, self.starts, self._innovations, self._ends, states)
        return self.pieces.collect(states)
