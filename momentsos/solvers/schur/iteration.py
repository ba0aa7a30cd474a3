"""The embedding's Newton steps for any program, in the Nesterov-Todd direction."""

from typing import NamedTuple

import numpy as np

from ...conic.program import Solution, Status
from ...runtime.team import Team
from ..embedding import USABLE, Embedding, Limits
from .analysis import Analysis
from .cones import Cones
from .factorization import Factorization
from .newton import Newton

_INEXACT = 0.05  # The error of a corrector, as a share of the residual that it is to remove.
_ROUGHER = 10  # How much larger that of a predictor may be.
_NEGLIGIBLE = 0.01  # A residual of this share of the tolerance need not fall any further.
_RAY = 1e-8  # How nearly a ray must satisfy its equations, relative to what it gains.


class _Measures(NamedTuple):
    primal: float
    dual: float
    error: float
    mu: float


class Iteration(Embedding[_Measures]):
    """One solve. It starts from zero moments and identity matrices, each scaled to its block's entries."""

    step_fraction, worth_keeping = 0.95, USABLE

    def __init__(self, analysis: Analysis, objective: np.ndarray, team: Team, limits: Limits) -> None:
        program = self._program = analysis.program
        self._matrix, self._transposed, self._rows = program.matrix, program.matrix.T, program.equalities
        self.constant, self.scale = float(objective[0]), float(np.abs(objective[1:]).max()) or 1.0
        self._costs = np.append(0.0, objective[1:] / self.scale)
        largest = abs(program.matrix).max(axis=1).toarray().ravel()
        sizes = np.maximum.reduceat(largest, program.starts[:-1]) if len(program.sides) else np.zeros(0)
        sizes[sizes == 0] = 1.0
        own = np.where(largest > 0, largest, 1.0)[: self._rows]
        self._row_sizes = np.append(own, np.repeat(sizes, np.diff(program.starts)))
        self._cones, self._system = (
            Cones(program, sizes, team),
            Factorization(analysis, team, limits.deadline),
        )
        self._newton, self._floor = Newton(program, self._cones, self._system), _NEGLIGIBLE * limits.tolerance
        self._moments, self._multipliers = np.append(1.0, np.zeros(len(objective) - 1)), np.zeros(self._rows)
        self.kappa, self._degree = 1.0, int(program.sides.sum()) + 1

    @property
    def tau(self) -> float:
        """See `Embedding`."""
        return float(self._moments[0])

    def measure(self) -> _Measures:
        """The error is the worst of the gap, the residuals, and what they are worth to the value."""
        cones, tau, y = self._cones, self.tau, self._moments
        z = np.append(self._multipliers, cones.dual[self._rows :])
        weighted = self._program.weights * z
        self._dual, self._pull = z, self._transposed @ weighted
        self._primal_residual = self._matrix @ y - cones.slack
        self._dual_residual = self._costs * tau - self._pull
        gap, value = cones.scaled @ cones.scaled, self._costs @ y
        self._dual_residual[0] -= value + self.kappa
        primal, dual, missed = value / tau, -self._pull[0] / tau, np.abs(self._dual_residual[1:]) / tau
        self._size = (1 + min(abs(self.constant + self.scale * v) for v in (primal, dual))) / self.scale
        worth = max(
            gap / tau**2,
            abs(primal - dual),
            missed @ np.maximum(np.abs(y[1:]) / tau, 1.0),
            abs(self._primal_residual @ weighted) / tau**2,
        )
        violation = np.abs(self._primal_residual / self._row_sizes).max() / np.abs(y).max()
        error = max(worth / self._size, violation, missed.max())
        return _Measures(primal, dual, error, (gap + tau * self.kappa) / self._degree)

    def verdict(self, now: _Measures, tolerance: float) -> tuple[Status | None, str]:
        """See `Embedding`."""
        if now.error <= tolerance:
            return Status.OPTIMAL, "solved"
        if self.tau < self.kappa:
            if np.abs(self._pull[1:]).max() < -self._pull[0] * _RAY:
                return Status.INFEASIBLE, "found a ray of sums of squares"
            moved = max(self.tau, np.abs(self._primal_residual / self._row_sizes).max())
            if moved < -(self._costs @ self._moments) * _RAY:
                return Status.UNBOUNDED, "found a ray of moments"
        return None, ""

    def solution(self, status: Status, message: str, now: _Measures) -> Solution:
        """See `Embedding`."""
        moments, dual = self._moments / self.tau, self._dual * (self.scale / self.tau)
        return Solution(status, self.constant + self.scale * now.dual, moments, dual, message=message)

    def factorize(self) -> None:
        """Also find the direction in which τ doubles and no residual changes, which each step has a part of.

        It is sought from the iterate itself, which nearly is that direction, so no large numbers cancel.
        """
        cones, tau, drift = self._cones, self.tau, self._primal_residual[: self._rows]
        self._system.factorize(cones.weights)
        self._scaled_residual, self._units = cones.scale(self._primal_residual), self._accuracy()
        slack = cones.scaled + self._scaled_residual
        start = self._newton.direction(self._moments, -self._multipliers, slack, -slack, drift)
        along = self._along = self._newton.corrected(
            start, np.append(self._costs * tau, 0 * drift), self._units
        )
        curvature = along.slack @ (self._program.weights * along.slack)
        self._pivot = (
            curvature + abs(along.multipliers @ along.effect[len(self._costs) :])
        ) / tau + self.kappa

    def direction(self, sigma: float, mu: float, aim: float) -> float:
        """See `Embedding`."""
        eta, total, none = 1 - sigma, -self._cones.scaled, np.zeros(self._rows)
        if sigma:
            total += self._cones.correction(sigma * mu, self._change.slack, self._change.dual)
        slack = eta * self._scaled_residual
        start = self._newton.direction(np.zeros(len(self._costs)), none, slack, total - slack, none)
        effect = eta * np.append(self._dual_residual, -self._primal_residual[: self._rows])
        rest = self._newton.corrected(start, effect, self._units / (1 if sigma else _ROUGHER))
        # What is left of the constant's equation, effect[0] + cᵀ·Δy + Δκ = η·residual[0], gives Δτ.
        missing = rest.effect[0] + self._costs @ rest.moments + aim - eta * self.kappa - effect[0]
        self._change = rest.plus(missing / self._pivot, self._along)
        if not np.isfinite(self._change.effect.sum()):
            raise np.linalg.LinAlgError("the Newton system is singular")
        return float(self._change.moments[0])

    def longest(self, sigma: float, limit: float) -> float:
        """See `Embedding`."""
        return self._cones.longest(self._change.dual, self._cones.longest(self._change.slack, limit))

    def move(self, length: float, sigma: float) -> None:
        """See `Embedding`."""
        change, scaled = self._change, self._cones.scaled
        self._cones.move(scaled + length * change.slack, scaled + length * change.dual)
        self._moments = self._moments + length * change.moments
        self._multipliers = self._multipliers + length * change.multipliers

    def _accuracy(self) -> np.ndarray:
        """For each entry of a direction's effect, the inverse of the error that it may have."""
        sizes, tau, count = self._row_sizes[: self._rows], self.tau, len(self._costs)
        worth = np.sqrt(count), np.linalg.norm(self._multipliers * sizes) / tau
        residuals = self._dual_residual[1:], self._primal_residual / self._row_sizes
        dual, primal = (
            _INEXACT * max(np.linalg.norm(residual), self._floor * tau / max(1.0, factor / self._size))
            for residual, factor in zip(residuals, worth, strict=True)
        )
        return np.concatenate([[0.0], np.full(count - 1, 1 / dual), 1 / (primal * sizes)])
