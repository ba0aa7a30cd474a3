"""The cones M ± W of all noise variables, with the equations that tie them, seen from the border."""

from typing import NamedTuple

import numpy as np

from ...arrow import Arrow
from ...conic import pack, triangle, unpack
from . import blocks as kernels
from .chain import Chain
from .dense import TILE, longest_step
from .lanes import WIDTH, collect, spread, zeros
from .linear import LinearRecursion, trajectories

_WIDE_BYTES = 2**19  # Stages go from the blocks to the chain in portions that stay in the cache.


class Cones(NamedTuple):
    """A point or a step: the blocks, their duals, the cuts' slacks and their duals."""

    primal: np.ndarray
    dual: np.ndarray
    cut_primal: np.ndarray
    cut_dual: np.ndarray


class LocalCones:
    """The iterate of everything outside the border, and its part of each Newton step.

    The stages are padded to a multiple of eight. A padded stage has no equations, so its cones only
    repeat that M ⪰ 0, and its duals are handed to the first real cone at the end.
    """

    def __init__(
        self, arrow: Arrow, cuts: np.ndarray, moments: np.ndarray, slacks: np.ndarray, mu: float
    ) -> None:
        self.arrow, self.cuts = arrow, np.ascontiguousarray(cuts)
        self.forcing = np.ascontiguousarray(arrow.coefficients[:, 0])
        self.gains, self._forcing = spread(arrow.coefficients[:, 1:]), spread(self.forcing)
        chunks, count, rows, p, _ = self.gains.shape
        self.side, q, cones = p, p * (p + 1) // 2, 2 * chunks * count
        self.degree = cones * WIDTH * (p + len(cuts))
        self.point, self.step = (
            Cones(zeros(cones, p, p), zeros(cones, p, p), zeros(cones, len(cuts)), zeros(cones, len(cuts)))
            for _ in range(2)
        )
        matrix = unpack(moments, p)
        starts = (matrix, mu * np.linalg.inv(matrix), slacks, mu / slacks)
        for array, start in zip(self.point, starts, strict=True):
            array[:] = start[..., None]
        self.multipliers = np.zeros((len(self.forcing), rows, p))
        self._residuals = zeros(cones, len(cuts))
        self._residuals[:] = (cuts @ moments - slacks)[:, None]
        self._squares = np.ascontiguousarray(np.einsum("ci,cj->ijc", cuts, cuts))
        self._packing = unpack(np.arange(q), p).astype(np.int64)
        self._weights = np.where(np.equal(*triangle(p)), 1.0, 2.0)
        size, equations = -(-q // TILE) * TILE, -(-rows * p // TILE) * TILE
        self._inverses, self._aims, halves = zeros(cones, p, p), zeros(cones, p, p), zeros(cones // 2, size)
        self._factors, self._couplings = zeros(cones // 2, size * (size + 1) // 2), zeros(cones // 2, size**2)
        self._system = self.cuts, self._residuals, self._inverses, self._factors, self._couplings, halves
        self._rho, self._vectors = zeros(chunks, rows, p), tuple(zeros(3, size))
        self._spread_multipliers = zeros(chunks, rows, p)
        self.chain = Chain(arrow.matrix, arrow.first, arrow.at_rest, p, q)
        portion = max(1, _WIDE_BYTES // (WIDTH * rows * p * self.chain.width * 64))
        self._wide = self.chain.wide(WIDTH * min(portion, chunks))
        self._work = zeros(2, p, p)
        self._scratch = (
            zeros(2 * size + equations, size),
            zeros(size + equations, size + equations),
            self._work[0],
            zeros(size),
            zeros(len(cuts), 2),
        )

    def complementarity(self) -> float:
        """The sum of ⟨S, Z⟩ over all cones."""
        point = self.point
        return float(np.vdot(point.primal, point.dual) + np.vdot(point.cut_primal, point.cut_dual))

    def pull(self) -> np.ndarray:
        """What the duals contribute to the coefficients of M."""
        cones = len(self.point.dual)
        summed = (
            (np.ones(cones) @ self.point.dual.reshape(cones, -1)).reshape(self.side, self.side, -1).sum(-1)
        )
        summed += self.forcing.reshape(-1, self.side).T @ self.multipliers.reshape(-1, self.side)
        cuts = (np.ones(cones) @ self.point.cut_dual.reshape(cones, -1)).reshape(-1, WIDTH).sum(-1)
        return np.asarray(pack(summed + summed.T) * self._weights / 2 + cuts @ self.cuts)

    def factorize(self) -> np.ndarray:
        """Factor the Newton system; returns what it adds to the border's matrix."""
        q = len(self._weights)
        schur = zeros(q, q)
        for begin in range(0, len(self.gains), len(self._wide) // WIDTH):
            if not kernels.factorize(
                begin,
                self.gains,
                self._forcing,
                *self.point,
                self._squares,
                self._packing,
                self._inverses,
                self._factors,
                self._couplings,
                schur,
                self._wide,
                self.chain.border_start,
                *self._scratch,
            ):
                raise np.linalg.LinAlgError("a block lost definiteness")
            self.chain.advance(self._wide, begin * WIDTH)
        if not self.chain.sound:
            raise np.linalg.LinAlgError("the equations are dependent, to working precision")
        lower = schur.sum(axis=-1)
        return np.asarray(lower + np.tril(lower, -1).T + self.chain.schur())

    def condense(self, moments: np.ndarray, sigma: float, mu: float) -> np.ndarray:
        """Begin the predictor (σ = 0) or the corrector; returns what it adds to the border's right side."""
        border, f, _ = self._vectors
        border[:] = 0.0
        state = self.gains, tuple(self.point), tuple(self.step), self._system
        kernels.condense(sigma, mu, *state, self._packing, self._aims, border, self._rho, self._work, f)
        pushed, self._memory = self.chain.forward(
            self._stages(self._rho) + self._driven(moments * (1 - sigma))
        )
        return np.asarray(border[: len(moments)].sum(axis=-1) - pushed)

    def expand(self, moment_step: np.ndarray, sigma: float) -> None:
        """Finish the step, given the change of M."""
        self._new_multipliers, _ = self.chain.backward(moment_step, self._memory)
        change, w, packed = self._vectors
        change[:] = 0.0
        change[: len(moment_step)] = moment_step[:, None]
        multipliers = spread(self._new_multipliers, self._spread_multipliers)
        state = self.gains, tuple(self.point), tuple(self.step), self._system
        kernels.expand(sigma, change, multipliers, *state, self._aims, self._work, w, packed)

    def longest(self, limit: float) -> float:
        """How far the step can go, up to `limit`."""
        for values, changes in zip(self.point[2:], self.step[2:], strict=True):
            limit = kernels.longest_scalar_step(values.ravel(), changes.ravel(), limit)
        for values, changes in zip(self.point[:2], self.step[:2], strict=True):
            limit = longest_step(values, changes, limit, self._work[0])
        return limit

    def move(self, length: float, sigma: float) -> None:
        """Take the step."""
        for values, changes in zip(self.point, self.step, strict=True):
            kernels.move(values.ravel(), changes.ravel(), length)
        self.multipliers = self.multipliers * (1 - length * (1 - sigma)) + length * self._new_multipliers
        self._residuals *= 1 - length * (1 - sigma)

    def duals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The duals of the equations, the blocks and the cuts, each in the order of the program's rows."""
        steps = self.multipliers[:-1, 1:][~self.arrow.first[1:]]
        start = self.arrow.matrix[0].T @ self.multipliers[0] if self.arrow.at_rest else np.zeros(0)
        out = [np.concatenate([self.multipliers[:, 0].ravel(), steps.ravel(), start.ravel()])]
        rows, columns = triangle(self.side)
        for lanes in (self.point.dual[:, rows, columns], self.point.cut_dual):
            stages = collect(lanes.reshape(len(self.gains), self.gains.shape[1], 2, *lanes.shape[1:]))
            stages[0, 0] += stages[len(self.forcing) :].sum(axis=(0, 1))
            out.append(stages[: len(self.forcing)].ravel())
        return out[0], out[1], out[2]

    def moments(self, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each W, packed, and the moments of the states."""
        halves = (self.point.primal[::2] - self.point.primal[1::2]) / 2
        noise = self._stages(halves.reshape(*self.gains.shape[:2], *halves.shape[1:]))
        driven = (self.arrow.coefficients[:, 1:] @ noise).sum(axis=1) + self._driven(moments)
        # The iteration's own filter is too ill-conditioned by now, so a plain one finds the states.
        arrow, rows = self.arrow, driven.shape[1]
        gains = np.broadcast_to(np.eye(rows), (len(driven), rows, rows))
        system = LinearRecursion(arrow.matrix, gains, driven, driven[..., 0], arrow.first, arrow.at_rest)
        return pack(noise), trajectories(system)

    def _stages(self, lanes: np.ndarray) -> np.ndarray:
        return collect(lanes)[: len(self.forcing)]

    def _driven(self, moments: np.ndarray) -> np.ndarray:
        return (self.forcing.reshape(-1, self.side) @ moments[self._packing]).reshape(self.forcing.shape)
