"""Least squares over a recursion with fixed parameters, by the same filter."""

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.jit import bare_kernel
from .filter.chain import Chain
from .filter.filtering import FilterArrays, advance
from .filter.lanes import get, put, splat, zeros


@dataclass(frozen=True, eq=False)
class LinearRecursion:
    """(0, x[k + 1]) = matrix[k] @ x[k] + Σ_j noise[k, j]·gains[k, j] + columns[k] @ β + constant[k]."""

    matrix: np.ndarray
    gains: np.ndarray
    columns: np.ndarray
    constant: np.ndarray
    first: np.ndarray
    at_rest: bool


class Filter:
    """The chain for scalar states, with the system's arrays by chunk and lane."""

    def __init__(self, system: LinearRecursion) -> None:
        self.chain = Chain(system.matrix, system.first, system.at_rest, 1, system.columns.shape[-1])
        self.pieces = self.chain.pieces
        self.gains, self.columns = self.pieces.spread(system.gains), self.pieces.spread(system.columns)

    def factorize(self, variances: np.ndarray, coupling: np.ndarray) -> np.ndarray:
        """The border's matrix, where each noise variable also moves by `coupling` times the last of β."""
        _factorize(self.gains, self.columns, variances, coupling, self.chain.stage, self.chain.arrays)
        return self.chain.compute_schur_complement()

    def least_squares(self) -> np.ndarray:
        """`factorize` for unit variances."""
        nothing = zeros(*self.gains.shape[:2])
        return self.factorize(nothing + 1.0, nothing)


def information(system: LinearRecursion) -> np.ndarray:
    """The matrix S for which βᵀ·S·β is the least sum of squared noise, without the constant."""
    return Filter(system).least_squares()


def trajectories(system: LinearRecursion) -> np.ndarray:
    """The filter's estimate of the states for each column alone, of shape (stages, n, columns)."""
    solver = Filter(system)
    solver.least_squares()
    columns = (np.ascontiguousarray(solver.columns[:, :, [j]]) for j in range(system.columns.shape[-1]))
    return np.stack([solver.chain.states(column) for column in columns], axis=-1)


def find_least_noise(system: LinearRecursion) -> np.ndarray:
    """The noise of least squared size that satisfies the equations for β = 0."""
    solver = Filter(replace(system, columns=system.columns[..., :0]))
    solver.least_squares()
    rho = solver.pieces.spread(system.constant[..., None])
    multipliers = np.empty_like(rho)
    for _ in range(2):  # The second pass starts from the first one's states, and so keeps more digits.
        solver.chain.forward(rho)
        solver.chain.backward(np.zeros(0), multipliers)
        solver.chain.move(1.0)
    return solver.pieces.collect(np.einsum("kjrl,krl->kjl", solver.gains, multipliers[:, :, 0]))


@bare_kernel
def _factorize(
    gains: np.ndarray,
    columns: np.ndarray,
    variances: np.ndarray,
    coupling: np.ndarray,
    stage: np.ndarray,
    filter_arrays: FilterArrays,
) -> None:
    (_, rows, count, _), bounds = columns.shape, filter_arrays[1]
    for group in range(len(bounds) - 1):
        for k in range(bounds[group], bounds[group + 1]):
            for r in range(rows):
                for other in range(r, rows):
                    value = splat(0.0)
                    for j in range(gains.shape[1]):
                        value += get(gains, (k, j, r)) * get(gains, (k, j, other)) * get(variances, (k, j))
                    put(stage, (r, other), value)
                for c in range(count):
                    value = get(columns, (k, r, c))
                    for j in range(gains.shape[1] if c == count - 1 else 0):
                        value += get(gains, (k, j, r)) * get(coupling, (k, j))
                    put(stage, (r, rows + c), value)
            advance(k, group, stage, filter_arrays)
