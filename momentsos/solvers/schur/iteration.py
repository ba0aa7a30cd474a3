"""The embedding's Newton steps for any program, in the Nesterov-Todd direction."""

import threading

import numpy as np

from ...conic.program import Solution, Status
from ...runtime.team import Team
from ..embedding import USABLE_ERROR, Embedding, Limits, Measures
from ..path_following import Lengths
from ..progress import Reporter
from .analysis import Analysis
from .cones import Cones
from .factorization import Factorization
from .newton import Direction, Newton

_INEXACT = 0.05  # The error of a corrector, as a share of the residual that it is to remove.
_ROUGHER = 10  # How much larger that of a predictor may be.
_SHORT_PREDICTOR = 0.2  # After a shorter one, the whole second-order term would throw the corrector off.
_FRACTIONS = 0.9, 0.99  # Of the way to the boundary, after a predictor of length 0 and of length 1.
_NEGLIGIBLE = 0.01  # A residual of this share of the tolerance need not fall any further.
_OBJECTIVE_FREE_GAP = 30  # Times the objective's size. At a larger gap, the steps hardly depend on that.
_WORTH_SHARING = 50  # The least fall of the gap that is worth a copy of the iterate.
_SHARED_START_ENDS = "the objective begins to count"


class SharedStarts:
    """An early iterate that the objectives of one program share, keyed by the gap that it has reached."""

    def __init__(self) -> None:
        self.points: dict[float, tuple[int, np.ndarray, np.ndarray, float, list[np.ndarray]]] = {}
        self.lock = threading.Lock()


class Iteration(Embedding[Measures]):
    """One solve. It starts from zero moments and identity matrices, each scaled to its block's entries."""

    step_fraction = _FRACTIONS[0]
    keep_below = USABLE_ERROR
    _change: Direction  # The last one found.
    _share: float  # Of the predictor's second-order term, for the corrector.

    def __init__(self, analysis: Analysis, objective: np.ndarray, team: Team, limits: Limits) -> None:
        program = self._program = analysis.program
        self._matrix, self._transposed, self._rows = program.matrix, program.matrix.T, program.equalities
        self.constant, self.scale = float(objective[0]), float(np.abs(objective[1:]).max()) or 1.0
        self._costs, self._goal = np.append(0.0, objective[1:] / self.scale), 0.0
        largest = abs(program.matrix).max(axis=1).toarray().ravel()
        sizes = np.maximum.reduceat(largest, program.starts[:-1]) if len(program.sides) else np.zeros(0)
        sizes[sizes == 0] = 1.0
        own = np.where(largest > 0, largest, 1.0)[: self._rows]
        self._row_sizes = np.append(own, np.repeat(sizes, np.diff(program.starts)))
        self._cones = Cones(program, sizes, analysis.barrier_weights, team)
        self._system = Factorization(analysis, team, limits.deadline)
        self._newton, self._floor = Newton(program, self._cones, self._system), _NEGLIGIBLE * limits.tolerance
        self._moments, self._multipliers = np.append(1.0, np.zeros(len(objective) - 1)), np.zeros(self._rows)
        self.kappa, self._degree = 1.0, float(program.sides @ analysis.barrier_weights) + 1

    def skip_ahead(self, starts: SharedStarts, limits: Limits, reporter: Reporter) -> int:
        """Take the first steps without the objective, or copy them from another solve, and count them.

        As long as the gap is far larger than the objective, the steps hardly depend on that. So all
        objectives of one size can share them, and each solve is the same whichever comes first.
        """
        goal = 2.0 ** np.ceil(np.log2(_OBJECTIVE_FREE_GAP * max(np.abs(self._costs).sum(), 1.0)))
        if self._degree < _WORTH_SHARING * goal:
            return 0
        costs = self._costs
        with starts.lock:
            if goal in starts.points:
                count, self._moments, self._multipliers, self.kappa, arrays = starts.points[goal]
                self._cones.restore(arrays)
            else:
                self._costs, self._goal = 0 * costs, goal
                found, _ = self.run(limits, reporter)
                count, self._costs, self._goal = found.iterations, costs, 0.0
                if found.message == _SHARED_START_ENDS:
                    starts.points = {
                        goal: (count, self._moments, self._multipliers, self.kappa, self._cones.save())
                    }
        return count

    @property
    def tau(self) -> float:
        """See `Embedding`."""
        return self._moments[0]

    def measure(self) -> Measures:
        """The error is the worst of the gap, the residuals, and what they are worth to the value."""
        cones, tau, y = self._cones, self.tau, self._moments
        z = np.append(self._multipliers, cones.dual[self._rows :])
        weighted = self._program.weights * z
        self._dual, self._adjoint = z, self._transposed @ weighted
        self._primal_residual = self._matrix @ y - cones.slack
        self._dual_residual = self._costs * tau - self._adjoint
        gap, value = cones.scaled @ cones.scaled, self._costs @ y
        self._dual_residual[0] -= value + self.kappa
        primal, dual, missed = value / tau, -self._adjoint[0] / tau, np.abs(self._dual_residual[1:]) / tau
        self._size = (1 + min(abs(self.constant + self.scale * v) for v in (primal, dual))) / self.scale
        worth = max(
            gap / tau**2,
            abs(primal - dual),
            missed @ np.maximum(np.abs(y[1:]) / tau, 1.0),
            abs(self._primal_residual @ weighted) / tau**2,
        )
        violation = np.abs(self._primal_residual / self._row_sizes).max() / np.abs(y).max()
        error = max(worth / self._size, violation, missed.max())
        return Measures(primal, dual, error, (gap + tau * self.kappa) / self._degree)

    def decide(self, now: Measures, tolerance: float) -> tuple[Status | None, str]:
        """See `Embedding`."""
        if self._goal and (now.mu * self._degree < self._goal * self.tau**2 or now.error <= tolerance):
            return Status.INACCURATE, _SHARED_START_ENDS
        if now.error <= tolerance:
            return Status.OPTIMAL, "solved"
        if self.tau < self.kappa:
            if np.abs(self._adjoint[1:]).max() < -self._adjoint[0] * self._limits.ray_tolerance:
                return Status.INFEASIBLE, "found a ray of sums of squares"
            moved = max(self.tau, np.abs(self._primal_residual / self._row_sizes).max())
            if moved < -(self._costs @ self._moments) * self._limits.ray_tolerance:
                return Status.UNBOUNDED, "found a ray of moments"
        return None, ""

    def build_solution(self, status: Status, message: str, now: Measures) -> Solution:
        """See `Embedding`."""
        moments, dual = self._moments / self.tau, self._dual * (self.scale / self.tau)
        return Solution(status, self.constant + self.scale * now.dual, moments, dual, message=message)

    def factorize(self) -> None:
        """Also find the direction in which τ doubles and no residual changes, which each step has a part of.

        It is sought from the iterate itself, which nearly is that direction, so no large numbers cancel.
        """
        cones, tau, drift = self._cones, self.tau, self._primal_residual[: self._rows]
        self._system.factorize(cones.weights)
        self._scaled_residual, self._units = cones.scale(self._primal_residual), self._weigh_errors()
        slack = cones.scaled + self._scaled_residual
        start = self._newton.build_direction(self._moments, -self._multipliers, slack, -slack, drift)
        effect = np.append(self._costs * tau, 0 * drift)
        along = self._along = self._newton.refine(start, effect, self._units)
        # Its effect on the constant's equation, as a sum of positive terms. The last two are about zero
        # unless the direction does not exist, as where equalities contradict or a cost meets no row.
        missed, count = along.effect - effect, len(self._costs)
        curvature = along.slack @ (self._program.weights * along.slack)
        curvature += abs(along.multipliers @ missed[count:]) + abs(along.moments[1:] @ missed[1:count])
        self._pivot = curvature / tau + self.kappa

    def choose_centring(self, predicted: Lengths) -> float:
        """Also choose the step's fraction, by the rule of SDPT3 (Toh, Todd and Tütüncü, 1999)."""
        self.step_fraction = float(np.interp(predicted.primal, (0.0, 1.0), _FRACTIONS))
        return super().choose_centring(predicted)

    def solve_newton(self, sigma: float, mu: float, aim: float) -> float:
        """See `Embedding`."""
        total = -self._cones.scaled
        if sigma:
            total += self._cones.compute_correction(
                sigma * mu, self._share * self._change.slack, self._change.dual
            )
        self._change = self._solve(1 - sigma, total, aim, self._units / (1 if sigma else _ROUGHER))
        return self._change.moments[0]

    def _solve(self, eta: float, total: np.ndarray, aim: float, units: np.ndarray) -> Direction:
        """The direction that removes the share η of the residuals, and whose slack + dual is `total`."""
        slack, none = eta * self._scaled_residual, np.zeros(self._rows)
        start = self._newton.build_direction(np.zeros(len(self._costs)), none, slack, total - slack, none)
        effect = eta * np.append(self._dual_residual, -self._primal_residual[: self._rows])
        rest = self._newton.refine(start, effect, units)
        # What is left of the constant's equation, effect[0] + cᵀ·Δy + Δκ = η·residual[0], gives Δτ.
        missing = rest.effect[0] + self._costs @ rest.moments + aim - eta * self.kappa - effect[0]
        change = rest.plus(missing / self._pivot, self._along)
        if not np.isfinite(change.effect.sum()):
            raise np.linalg.LinAlgError("the Newton system is singular")
        return change

    def find_longest_step(self, sigma: float, limit: float) -> float:
        """See `Embedding`."""
        length = self._cones.find_longest_step(
            self._change.dual, self._cones.find_longest_step(self._change.slack, limit)
        )
        self._share = min(1.0, length / _SHORT_PREDICTOR)
        return length

    def move(self, length: float, sigma: float) -> None:
        """See `Embedding`."""
        change, scaled = self._change, self._cones.scaled
        self._cones.move(scaled + length * change.slack, scaled + length * change.dual)
        self._moments = self._moments + length * change.moments
        self._multipliers = self._multipliers + length * change.multipliers

    def _weigh_errors(self) -> np.ndarray:
        """For each entry of a direction's effect, the inverse of the error that it may have."""
        sizes, tau, count = self._row_sizes[: self._rows], self.tau, len(self._costs)
        worth = np.sqrt(count), np.linalg.norm(self._multipliers * sizes) / tau
        residuals = self._dual_residual[1:], self._primal_residual / self._row_sizes
        dual, primal = (
            _INEXACT * np.maximum(np.linalg.norm(residual), self._floor * tau / max(1.0, factor / self._size))
            for residual, factor in zip(residuals, worth, strict=True)
        )
        return np.concatenate([[0.0], np.full(count - 1, 1 / dual), 1 / (primal * sizes)])
