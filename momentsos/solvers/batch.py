"""Many objectives over one tiny program at once, by a dense interior-point method in the HKM direction.

A general solver spends more time on setting such a program up than on solving it. The moments must lie
in [−1, 1]: each iterate then gives a bound, and the best is kept, so nothing needs to converge.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs, dtrtri

from ..conic.program import ConicProgram, Solution, Status, triangle
from .path_following import Lengths, PathFollowing

_MAX_MOMENTS = 600  # Beyond this, the dense algebra costs more than a general solver's set-up.
_MAX_ITERATIONS = 59  # Several times what a solve takes.
_EMPTY_BOUND = 1e4  # A bound this many times the objective's size shows that nothing is feasible.
_RANK_TOLERANCE = 1e-10  # Of the largest singular value. Weaker combinations of the equalities are left out.
_FEASIBLE = 1e-3  # An iterate that keeps no more of its first infeasibility tells how far the bound can rise.
_PATIENCE = 0.1  # A solve that will miss its goal stops within this share of the miss.
_MIN_GAP_SHARE = 1e-3  # Of the tolerance. A smaller gap with a larger error is the work of rounding.


def fits_batch(program: ConicProgram) -> bool:
    """Whether the program is small, and begins with a moment matrix of order 1."""
    side = int(program.sides[0])
    return bool(side > 1 and program.matrix.shape[1] == side * (side + 1) // 2 <= _MAX_MOMENTS)


@dataclass(frozen=True, eq=False)
class _Dense:
    """A program in the free directions x of its equalities: the moments are origin + free @ x.

    All blocks stand on the diagonal of one matrix, in the ranges `parts`. `rows` has their packed entries,
    which lie at `entries` of that matrix, and then the scalars. `places` are those rows in the program.
    `solving` takes a residual to the multipliers of the equalities that leave least of it.
    """

    parts: list[slice]
    entries: np.ndarray
    places: np.ndarray
    rows: np.ndarray
    weights: np.ndarray
    equalities: np.ndarray
    solving: np.ndarray
    free: np.ndarray

    @staticmethod
    def of(program: ConicProgram) -> "_Dense":
        matrix, starts, large = program.matrix.toarray(), program.starts, np.flatnonzero(program.sides > 1)
        ends = np.cumsum([0, *program.sides[large]]).tolist()
        parts = list(map(slice, ends, ends[1:]))
        entries = np.hstack([np.add(triangle(part.stop - part.start), part.start) for part in parts])
        blocks = [np.arange(starts[i], starts[i + 1]) for i in large]
        places = np.concatenate([*blocks, starts[:-1][program.sides == 1]])
        equalities = matrix[: program.equalities]
        norms = np.linalg.norm(equalities[:, 1:], axis=1, keepdims=True) + 1e-300
        left, sizes, right = np.linalg.svd(equalities[:, 1:] / norms)
        rank = int((sizes > _RANK_TOLERANCE * sizes.max(initial=0.0)).sum())
        solving = right[:rank].T / sizes[:rank] @ (left[:, :rank] / norms).T
        free = np.vstack([np.zeros(len(right) - rank), right[rank:].T])
        weights = 1.0 + np.not_equal(*entries)
        return _Dense(parts, entries, places, matrix[places], weights, equalities, solving, free)

    @cached_property
    def free_rows(self) -> np.ndarray:
        """`rows`, with a column for each direction."""
        return np.asarray(self.rows @ self.free)

    @cached_property
    def _free_blocks(self) -> list[np.ndarray]:
        """Each block, with a last axis for the directions."""
        numbers = self.expand(np.arange(len(self.rows))[None])[0][0]
        return [self.free_rows[numbers[part, part]] for part in self.parts]

    @cached_property
    def _scaled(self) -> np.ndarray:
        """Room for the factor of one Schur complement. Fresh memory costs more than filling it."""
        count = sum((part.stop - part.start) ** 2 for part in self.parts) + len(self.rows) - len(self.weights)
        return np.empty((count, self.free.shape[1]))

    def expand(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrix and the scalars for each row of values of `rows`."""
        (i, j), side = self.entries, self.parts[-1].stop
        matrices = np.zeros((len(values), side, side), values.dtype)
        matrices[:, i, j] = matrices[:, j, i] = values[:, : len(i)]
        return matrices, values[:, len(i) :]

    def weigh(self, matrices: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        """The adjoint of `expand`, for symmetric matrices."""
        return np.concatenate([matrices[:, *self.entries] * self.weights, scalars], axis=1)

    def form_schur(self, left: np.ndarray, right: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """The Gram matrix of the directions, with each block B as left·B·right and the scalars scaled."""
        scaled, start = self._scaled, 0
        for part, own in zip(self.parts, self._free_blocks, strict=True):
            out = scaled[start : (start := start + len(own) ** 2)].reshape(len(own), -1)
            np.matmul(left[part, part], (right[part, part].T @ own).reshape(out.shape), out=out)
        np.multiply(self.free_rows[len(self.weights) :], scales[:, None], out=scaled[start:])
        return np.asarray(scaled.T @ scaled)

    def choose_start(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Moments that fill the box and meet the equalities, and interior slacks near their rows."""
        first, side = self.parts[0], self.parts[-1].stop
        spread = np.append(1.0, np.full(first.stop - 1, 1 / 3))
        y = spread @ self.rows[np.flatnonzero(np.equal(*self.entries))[first]]
        y[1:] -= self.solving @ (self.equalities @ y)
        block, scalars = np.eye(side), self.rows[len(self.weights) :]
        block[first, first] = np.diag(spread)
        return y, block, np.maximum(scalars @ y, np.linalg.norm(scalars[:, 1:], axis=1) / 2 + 1e-30)


def solve_batch(
    program: ConicProgram, objectives: np.ndarray, tolerance: float | np.ndarray, goal: float = np.inf
) -> list[Solution]:
    """Minimize each row of `objectives` @ y over a program that `fits`, or until its bound passes `goal`.

    The tolerance is a share of an objective's size. Further blocks should have entries of a size near 1.
    """
    iteration = _Iteration(program, objectives, tolerance, goal)
    iteration.iterate(_MAX_ITERATIONS)
    sizes = iteration.sizes
    return [
        Solution(Status.INACCURATE, float(bound * size), moments, dual * size, "batch")
        for bound, moments, dual, size in zip(
            iteration.bounds, iteration.moments, iteration.duals, sizes, strict=True
        )
    ]


class _Point(NamedTuple):
    """Iterates or directions, one for each objective: the moments, the slacks, and the slacks' duals."""

    y: np.ndarray
    block: np.ndarray
    slack: np.ndarray
    dual: np.ndarray
    z: np.ndarray

    @property
    def gap(self) -> np.ndarray:
        return np.asarray((self.block * self.dual).sum(axis=(1, 2)) + (self.slack * self.z).sum(axis=1))


class _Iteration(PathFollowing):
    """All objectives side by side, each divided by its entry of `sizes`. Only unfinished ones take steps.

    `bounds`, `moments` and `duals` are those of the best iterate of each.
    """

    step_fraction = 0.95

    def __init__(
        self, program: ConicProgram, objectives: np.ndarray, tolerance: float | np.ndarray, goal: float
    ) -> None:
        self._dense, count = _Dense.of(program), len(objectives)
        self.sizes = np.abs(objectives[:, 1:]).sum(axis=1) + 1e-300
        self._costs, self._goals = objectives / self.sizes[:, None], goal / self.sizes
        self._tolerance = tolerance
        y, block, slack = (np.stack([x] * count) for x in self._dense.choose_start())
        self._degree = block.shape[1] + slack.shape[1]
        mu = 3 / self._degree
        self._point = _Point(y, block, slack, mu * np.linalg.inv(block), mu / slack)
        self._infeasibility = np.ones(count)  # The share that is left of the first primal residual.
        self._done = np.zeros(count, bool)
        self.bounds, self.moments = np.full(count, -np.inf), y.copy()
        self.duals = np.zeros((count, program.matrix.shape[0]))

    def assess(self, number: int) -> bool:
        dense, point, costs = self._dense, self._point, self._costs
        residual = costs - dense.weigh(point.dual, point.z) @ dense.rows
        multipliers = residual[:, 1:] @ dense.solving
        residual -= multipliers @ dense.equalities
        bound = residual[:, 0] - np.abs(residual[:, 1:]).sum(axis=1)
        for i in np.flatnonzero(bound > self.bounds):
            self.bounds[i], self.moments[i] = bound[i], point.y[i]
            self.duals[i, : len(dense.equalities)] = multipliers[i]
            self.duals[i, dense.places] = np.concatenate([point.dual[i, *dense.entries], point.z[i]])
        gap, value = point.gap, (costs * point.y).sum(axis=1)
        error, miss = np.maximum(gap, np.abs(value - bound)), self._goals - value
        hopeless = (self._infeasibility < _FEASIBLE * error) & (error < _PATIENCE * miss) & (miss < np.inf)
        self._done |= (error < self._tolerance) | hopeless | ~(gap > _MIN_GAP_SHARE * self._tolerance)
        self._done |= self.bounds > np.minimum(_EMPTY_BOUND + np.abs(costs[:, 0]), self._goals)
        self._live = np.flatnonzero(~self._done)
        self._dual_residual, self._gap = residual[self._live], gap[self._live]
        return not len(self._live)

    def recover(self) -> bool:
        """The objective with the least gap has run out of digits. The others go on without it."""
        self._done[self._live[np.argmin(self._gap)]] = True
        return True

    def factorize(self) -> None:
        dense = self._dense
        y, block, slack, dual, z = self._now = _Point(*(array[self._live] for array in self._point))
        matrices, scalars = dense.expand(y @ dense.rows.T)
        self._block_residual, self._slack_residual = matrices - block, scalars - slack
        factors = np.linalg.cholesky(np.array([block, dual]))
        roots = self._roots = np.array([[dtrtri(one, lower=True)[0] for one in own] for own in factors])
        self._inverse, self._ratios = roots[0].mT @ roots[0], z / slack
        systems = map(dense.form_schur, roots[0], factors[1], np.sqrt(self._ratios))
        self._systems = [dgetrf(system.T, overwrite_a=True) for system in systems]
        if any(singular for *_, singular in self._systems):
            raise np.linalg.LinAlgError("the Schur complement is singular")
        effect = _symmetrize(dual @ self._block_residual @ self._inverse), self._ratios * self._slack_residual
        self._residual_effect = dense.weigh(*effect) @ dense.free_rows + self._dual_residual @ dense.free

    def predict(self) -> Lengths:
        return self._find_direction(-self._now.dual, -self._now.z)

    def choose_centring(self, predicted: Lengths) -> np.ndarray:
        """σ = (1 − α)², for the length α that a step along the predictor would be given."""
        return np.asarray((1 - np.minimum(self.step_fraction * np.minimum(*predicted), 1.0)) ** 2)

    def correct(self, sigma: np.ndarray) -> Lengths:
        now, change, mu = self._now, self._change, sigma * self._gap / self._degree
        second_order = _symmetrize(change.dual @ change.block @ self._inverse)
        return self._find_direction(
            mu[:, None, None] * self._inverse - now.dual - second_order,
            (mu[:, None] - change.slack * change.z) / now.slack - now.z,
        )

    def _find_direction(self, aim: np.ndarray, scalar_aim: np.ndarray) -> Lengths:
        """The aims are the changes of the duals if the slacks stay as they are."""
        dense, now, roots = self._dense, self._now, self._roots
        right = dense.weigh(aim, scalar_aim) @ dense.free_rows - self._residual_effect
        x = np.array([dgetrs(*system[:2], own)[0] for system, own in zip(self._systems, right, strict=True)])
        y, (block, slack) = x @ dense.free.T, dense.expand(x @ dense.free_rows.T)
        block, slack = block + self._block_residual, slack + self._slack_residual
        dual, z = aim - _symmetrize(now.dual @ block @ self._inverse), scalar_aim - self._ratios * slack
        self._change = _Point(y, block, slack, dual, z)
        lowest = np.linalg.eigvalsh(roots @ np.array([block, dual]) @ roots.mT)[..., 0]
        lowest = np.minimum(lowest, np.array([slack / now.slack, z / now.z]).min(axis=2, initial=0.0))
        return Lengths(*(1 / np.abs(lowest)))

    def advance(self, lengths: Lengths) -> None:
        primal, dual = lengths
        self._infeasibility[self._live] *= 1 - primal
        for array, change, length in zip(self._point, self._change, [primal] * 3 + [dual] * 2, strict=True):
            array[self._live] += (length * change.T).T


def _symmetrize(matrices: np.ndarray) -> np.ndarray:
    return np.asarray((matrices + matrices.mT) / 2)
