"""The embedding's Newton steps for a program with arrow structure (see `conic.arrow`), in the HKM direction.

All constraints are homogeneous there, so only the small border system knows of the objective. An objective
with *prices*, which are costs on the means of the noise, would tie every block to τ. So τ then stays at 1,
and the iteration finds no rays.

The pair τ·κ weighs as much as many cones. A ray's margin is κ, and as one of thousands of equal pairs it
would get so small a share of the largest margin that rounding could outweigh it.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from ...conic.cuts import Cuts
from ...conic.program import ConicProgram, Solution, Status
from ..embedding import ROUNDING_ERROR, Embedding, Measures
from ..path_following import LIMIT
from .active_set import ActiveSet
from .border_cones import BorderCones
from .local_cones import LocalCones
from .whitening import Whitened

_RAY_SHARE = 0.03  # The weight of τ·κ on the central path, over that of all cones.
_RAY_RESERVE = 0.2  # Of what a ray adds to a bound. The certificate's charges grow with the ray.
_START_GAP = 10.0  # Half the first duality gap, for an objective of size 1.


@dataclass(frozen=True)
class Guidance:
    """What a caller knows beyond the program. All of it is optional, and none of it affects a proof.

    Attributes
    ----------
    start : ndarray
        Moments of the border, with a positive definite moment matrix that covers the feasible set.
    sizes : ndarray
        Bounds on the border's moments. With them, the bound that an iterate would prove is known.
    goal : float
        Stop as soon as that bound reaches this value.
    accuracy : float
        Stop as soon as that bound is this close to the optimum.
    patience : float
        Stop, too, once it is within this share of the distance by which the optimum misses the goal.
    fallback : bool
        Whether Clarabel is worth a try after a failure.
    stop : threading.Event
        Stop at the next iteration once this is set.
    active : ActiveSet
        The parts of the program that are worth their cost.
    """

    start: np.ndarray | None = None
    sizes: np.ndarray | None = None
    goal: float = np.inf
    accuracy: float = 0.0
    patience: float = 0.0
    fallback: bool = True
    stop: threading.Event | None = None
    active: ActiveSet = field(default_factory=ActiveSet)


@dataclass(frozen=True, eq=False)
class _Measures(Measures):
    """`adjoint` is Aᵀ·z on the border, and `residual` how far that is from the objective. `mu` is for τ·κ."""

    gap: float
    residual: np.ndarray
    adjoint: np.ndarray


class Iteration(Embedding[_Measures]):
    """One solve of a program with an arrow, for an objective on its border and on the noise's means."""

    step_fraction = 0.93
    keep_below = ROUNDING_ERROR

    def __init__(
        self, program: ConicProgram, objective: np.ndarray, cuts: Sequence[Cuts], guidance: Guidance | None
    ) -> None:
        """With `guidance`, only the border's moments are returned."""
        self._complete, guidance = guidance is None, guidance or Guidance()
        self._guidance = guidance
        whitened = self.whitened = Whitened(program, cuts, guidance.start, guidance.active)
        arrow, cut_weights, self.touched = program.arrow, whitened.local_cuts, whitened.touched
        assert arrow is not None
        self.moments, self.costs = whitened.start.copy(), objective[arrow.border_columns] @ whitened.forward
        self.constant, self.costs[0] = float(self.costs[0]), 0.0
        prices = objective[arrow.noise_columns[whitened.used, :, 0]]
        self.scale = float(np.hypot(whitened.sizes(self.costs), np.linalg.norm(prices))) or 1.0
        self.costs, prices = self.costs / self.scale, prices / self.scale
        self._total_price = float(np.abs(prices).sum())
        shared = self.moments[self.touched[: cut_weights.shape[1]]]
        slacks = np.maximum(cut_weights @ shared, whitened.sizes(cut_weights, local=True) / 2)
        stages, noises, _, side = whitened.stages.gains.shape
        mu = _START_GAP / (stages * noises * (side + len(cut_weights)))
        self.local = LocalCones(whitened.stages, prices, cut_weights, shared, slacks, mu)
        matrix = whitened.border_matrix
        self.border = BorderCones(whitened.border, matrix, self.moments, whitened.sizes(matrix) / 2, mu)
        self._weight = max(_RAY_SHARE * self.local.degree, 1.0)
        self.kappa = self._weight * mu
        self.skew = np.zeros((len(self.costs),) * 2)
        self.skew[:, 0] = self.costs
        self.skew[0] -= self.costs
        self.infeasibility = 1.0

    @property
    def tau(self) -> float:
        """See `Embedding`."""
        return self.moments[0]

    def find_reason_to_stop(self) -> str | None:
        """See `PathFollowing`."""
        stop = self._guidance.stop
        return LIMIT if stop is not None and stop.is_set() else super().find_reason_to_stop()

    def measure(self) -> _Measures:
        """See `Embedding`."""
        tau, adjoint = self.moments[0], self.border.apply_adjoint()
        adjoint[self.touched] += self.local.adjoint
        gap = self.local.complementarity + self.border.complementarity()
        primal, left = (
            (self.costs @ self.moments + self.local.compute_cost()) / tau,
            self.costs - adjoint / tau,
        )
        worst = max(
            gap / tau**2, abs(primal - left[0]), np.abs(left[1:]).max(initial=0.0), self.infeasibility / tau
        )
        # A certificate bounds what is left in the program's own coordinates.
        left, adjoint = left @ self.whitened.backward, adjoint @ self.whitened.backward
        dual, residual = left[0] - self.infeasibility * self._total_price, np.abs(left[1:])
        mu = self._weight * (gap + tau * self.kappa) / (self.local.degree + self.border.degree + self._weight)
        error = worst / (1 + min(abs(primal), abs(dual)))
        return _Measures(primal, dual, error, mu, gap / tau**2, residual, adjoint)

    def decide(self, now: _Measures, tolerance: float) -> tuple[Status | None, str]:
        """See `Embedding`."""
        tau, guidance = self.tau, self._guidance
        if now.error <= tolerance:
            return Status.OPTIMAL, ""
        if (
            np.abs(now.adjoint[1:]).max(initial=0.0) < -now.adjoint[0] * min(tolerance, 1e-6)
            and tau < self.kappa
        ):
            return Status.INFEASIBLE, ""
        descent = -now.primal * tau
        if tau * 1e10 < min(descent, self.kappa) and self.infeasibility < 1e-7 * descent:
            return Status.UNBOUNDED, ""
        if guidance.sizes is None:
            return None, ""
        if 10 * np.abs(now.adjoint[1:]) @ guidance.sizes[1:] < -now.adjoint[0] and tau < self.kappa:
            return Status.INFEASIBLE, ""
        goal, proved = (
            (guidance.goal - self.constant) / self.scale,
            now.dual - now.residual @ guidance.sizes[1:],
        )
        proved -= _RAY_RESERVE * max(now.dual - now.primal, 0.0)
        missed = goal - now.primal if goal < np.inf else 0.0
        close = max(now.gap, now.primal - proved) <= max(
            guidance.accuracy / self.scale, guidance.patience * missed
        )
        return (Status.INACCURATE, "good enough") if proved >= goal or close else (None, "")

    def build_solution(self, status: Status, message: str, now: _Measures) -> Solution:
        """See `Embedding`."""
        values = {Status.INFEASIBLE: np.inf, Status.UNBOUNDED: -np.inf, Status.FAILED: np.nan}
        value = float(values.get(status, now.dual * self.scale + self.constant))
        dual, tau = self.whitened.dual(self.border.dual, *self.local.duals()), self.moments[0]
        if status is Status.INFEASIBLE:
            return Solution(status, value, None, dual / -now.adjoint[0], "structured")
        local = self.local.moments(self.moments[self.touched]) if self._complete else None
        moments, dual = self.whitened.moments(self.moments, local) / tau, dual * (self.scale / tau)
        return Solution(status, value, moments, dual, "structured", message=message)

    def factorize(self) -> None:
        """See `Embedding`."""
        count, equalities = len(self.costs), self.border.equalities
        system = np.zeros((count + len(equalities),) * 2)
        system[:count, :count] = self.border.factorize() + self.skew
        system[self.touched[:, None], self.touched] += self.local.factorize()
        system[0, 0] += self.kappa / self.tau
        system[count:, :count], system[:count, count:] = equalities, -equalities.T
        scales = 1 / np.sqrt(np.abs(system.diagonal()[:count]))
        scales = np.concatenate([scales, 1 / (np.abs(equalities * scales).max(axis=1, initial=0) + 1e-300)])
        system *= scales * scales[:, None]
        if self._total_price:
            system[0], system[:, 0], system[0, 0], scales[0] = 0.0, 0.0, 1.0, 0.0
        system[range(count, len(system)), range(count, len(system))] = 1e-14  # Equalities may be dependent.
        self._factors, self._scales = dgetrf(system)[:2], scales

    def solve_newton(self, sigma: float, mu: float, aim: float) -> float:
        """See `Embedding`."""
        eta, count, mu = 1 - sigma, len(self.costs), mu / self._weight
        right = self.border.condense(self.moments, sigma, mu) - eta * self.skew @ self.moments
        right[self.touched] += self.local.condense(self.moments[self.touched], sigma, mu)
        right[0] += aim
        right = np.concatenate([right, -eta * self.border.equalities @ self.moments])
        change = dgetrs(*self._factors, right * self._scales)[0] * self._scales
        if not np.isfinite(change).all():
            raise np.linalg.LinAlgError("the Newton system is singular")
        self._change = change[:count]
        self.border.expand(self._change, change[count:], sigma)
        return change[0]

    def find_longest_step(self, sigma: float, limit: float) -> float:
        """See `Embedding`."""
        return self.local.expand(self._change[self.touched], sigma, self.border.find_longest_step(limit))

    def move(self, length: float, sigma: float) -> None:
        """See `Embedding`."""
        self.local.move(length, sigma)
        self.border.move(length)
        self.moments += length * self._change
        self.infeasibility *= 1 - length * (1 - sigma)
