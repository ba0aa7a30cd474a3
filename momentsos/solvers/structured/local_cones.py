"""The cones M ± W of all noise variables, with the equations that tie them, seen from the border."""

from typing import NamedTuple

import numpy as np

from ...conic.program import pack, triangle, unpack
from . import blocks as kernels
from .active_set import Stages
from .filter.chain import Chain
from .filter.dense import cut_into_strips, round_up_to_tile
from .filter.lanes import WIDTH, zeros
from .linear import LinearRecursion, trajectories


class Cones(NamedTuple):
    """A point or a step: the blocks, their duals, the cuts' slacks and their duals."""

    primal: np.ndarray
    dual: np.ndarray
    cut_primal: np.ndarray
    cut_dual: np.ndarray


class LocalCones:
    """The iterate of everything outside the border, and its part of each Newton step.

    It sees the border's moments as a vector: M, packed, then those that occur in the forcing alone.
    A padded stage has no equations, so its cones only repeat that M ⪰ 0, and its duals are handed to
    the first real cone at the end.

    Attributes
    ----------
    complementarity : float
        The sum of ⟨S, Z⟩ over all cones.
    adjoint : ndarray
        What the duals contribute to the coefficients of the moments.
    """

    def __init__(
        self,
        stages: Stages,
        prices: np.ndarray,
        cuts: np.ndarray,
        moments: np.ndarray,
        slacks: np.ndarray,
        mu: float,
    ) -> None:
        """`prices` has the objective's coefficient of each noise variable's mean."""
        self.stages, self.cuts = stages, cuts
        (_, count, rows, p), full = stages.gains.shape, stages.forcing.shape[-1]
        q = p * (p + 1) // 2
        self._columns = np.vstack([unpack(np.arange(q), p), q + np.arange((full - p) * p).reshape(-1, p)])
        self._columns, self._count = self._columns.astype(np.int64), q + (full - p) * p
        self.chain = Chain(stages.matrix, stages.first, stages.at_rest, p, self._count)
        self._pieces, lower = self.chain.pieces, np.tril_indices(q)
        tables = (cut_into_strips(table) for table in (cuts, cuts.T, cuts[:, lower[0]] * cuts[:, lower[1]]))
        gains, forcing, quadratic = map(self._pieces.spread, (stages.gains, stages.forcing, stages.quadratic))
        self._data = (gains, forcing, self._columns, *tables, quadratic)
        chunks, self._prices = len(self._pieces.stages), self._pieces.spread(prices)
        cones, size, equations = 2 * chunks * count, round_up_to_tile(q), round_up_to_tile(rows * p)
        self.side, self.degree = p, cones * WIDTH * (p + len(cuts))
        self.point, self.step = (
            Cones(zeros(cones, p, p), zeros(cones, p, p), zeros(cones, len(cuts)), zeros(cones, len(cuts)))
            for _ in range(2)
        )
        matrix = unpack(moments, p)
        starts = (matrix, mu * np.linalg.inv(matrix), slacks, mu / slacks)
        for array, start in zip(self.point, starts, strict=True):
            array[:] = start[..., None]
        self.multipliers, self._multiplier_step, self._rho = (zeros(chunks, rows, p) for _ in range(3))
        self._residuals = zeros(cones, len(cuts))
        self._residuals[:] = (cuts @ moments - slacks)[:, None]
        inverses, aims, halves = zeros(cones, p, p), zeros(cones, p, p), zeros(cones // 2, size)
        factors, couplings = zeros(cones // 2, size * (size + 1) // 2), zeros(cones // 2, size**2)
        self._system = self._residuals, inverses, factors, couplings, halves, aims
        self._scratch = (
            zeros(2 * size + equations, size),
            zeros(size + equations, size + equations),
            zeros(2, p, p),
            zeros(size),
            zeros(2, round_up_to_tile(len(cuts))),
            zeros(2, round_up_to_tile(len(lower[0]))),
        )
        self._state = self._data, tuple(self.point), tuple(self.step), self._system, self._scratch
        self._vector, self._schur, self._lower = zeros(size), zeros(q, q), lower
        self._sums = zeros(p, p), zeros(len(cuts)), zeros(full, p)
        self.move(0.0, 0.0)

    def factorize(self) -> np.ndarray:
        """Factor the Newton system; returns what it adds to the border's matrix."""
        data, point, _, system, scratch = self._state
        self._schur[:] = 0.0
        if not kernels.factorize(
            data, point, system, scratch, self.chain.stage, self.chain.arrays, self._schur
        ):
            raise np.linalg.LinAlgError("a block lost definiteness")
        if not self.chain.is_regular:
            raise np.linalg.LinAlgError("the equations are dependent, to working precision")
        own, out = self._schur.sum(axis=-1), self.chain.compute_schur_complement()
        own.T[self._lower] = own[self._lower]
        out[: len(own), : len(own)] += own
        return out

    def condense(self, moments: np.ndarray, sigma: float, mu: float) -> np.ndarray:
        """Begin the predictor (σ = 0) or the corrector; returns what it adds to the border's right side."""
        q, self._vector[:] = len(self._schur), 0.0
        kernels.condense(sigma, mu, moments, self._prices, *self._state, self._vector, self._rho)
        out = -self.chain.forward(self._rho, 1 - sigma)
        out[:q] += self._vector[:q].sum(axis=-1)
        return out

    def expand(self, moment_step: np.ndarray, sigma: float, limit: float) -> float:
        """Finish the step, given the change of the moments. Returns how far it can go, up to `limit`."""
        q, self._vector[:] = len(self._schur), 0.0
        self.chain.backward(moment_step, self._multiplier_step)
        if sigma > 0:
            self.chain.refine(self._multiplier_step)
        self._vector[:q] = moment_step[:q, None]
        return float(kernels.expand(sigma, self._vector, self._multiplier_step, *self._state, limit))

    def move(self, length: float, sigma: float) -> None:
        """Take the step."""
        for array in self._sums:
            array[:] = 0.0
        rest = self._residuals, self.multipliers, self._multiplier_step, *self._sums
        self.complementarity = float(kernels.move(length, 1 - length * (1 - sigma), *self._state[:3], rest))
        self.chain.move(length)
        duals, cuts, forced = (array.sum(axis=-1) for array in self._sums)
        forced[: self.side] += duals
        self.adjoint = np.bincount(self._columns.ravel(), forced.ravel())
        self.adjoint[: len(self._schur)] += cuts @ self.cuts

    def compute_cost(self) -> float:
        """The noise's part of the objective."""
        means = self.point.primal[:, 0, 0]
        return float(np.vdot(self._prices, means[::2] - means[1::2]) / 2)

    def duals(self) -> list[np.ndarray]:
        """The duals of the equations, the blocks and the cuts, each by stage."""
        (rows, columns), out = triangle(self.side), [self._pieces.collect(self.multipliers)]
        for lanes in (self.point.dual[:, rows, columns], self.point.cut_dual):
            lanes = lanes.reshape(len(self.multipliers), self.stages.gains.shape[1], 2, *lanes.shape[1:])
            out.append(self._pieces.collect(lanes))
            out[-1][0, 0] += self._pieces.padding(lanes).sum(axis=(0, 1))
        return out

    def moments(self, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each W, packed, and the moments of the states."""
        halves, stages = (self.point.primal[::2] - self.point.primal[1::2]) / 2, self.stages
        noise = self._pieces.collect(halves.reshape(len(self.multipliers), -1, *halves.shape[1:]))
        driven = (stages.gains @ noise).sum(axis=1) + stages.forcing @ moments[self._columns]
        # The iteration's own filter is too ill-conditioned by now, so a plain one finds the states.
        rows = driven.shape[1]
        gains = np.broadcast_to(np.eye(rows), (len(driven), rows, rows))
        system = LinearRecursion(stages.matrix, gains, driven, driven[..., 0], stages.first, stages.at_rest)
        return pack(noise), trajectories(system)
