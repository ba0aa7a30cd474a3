"""The homogeneous self-dual embedding that the Schur, structured and precise solvers iterate on.

The constant moment is the embedding's τ, so all constraints are homogeneous. With A for all rows and z for
their duals, it seeks

    A·y in the cones,      Aᵀ·z = c·τ − (cᵀy + κ)·e₀,      ⟨A·y, z⟩ + τ·κ = 0.

That has a solution even where the program has no strict interior. If τ stays positive, y/τ and z/τ are
optimal. If κ does, one of them is a ray that shows the program infeasible or unbounded.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from .. import clock
from ..conic.program import Solution, Status
from .path_following import LIMIT, Lengths, PathFollowing
from .progress import Reporter

_SHORT_STEP = 0.02  # A shorter step hardly lowers the residuals.
_MAX_SHORT_STEPS = 2  # More of them in a row will not be followed by a long one.
_GAINFUL_SHARE = 0.97  # A step that leaves less of the error does not count as short, as after a poor start.
ROUNDING_ERROR = 1e-4  # Below this error, rounding can spoil an iterate in any step.
_SPOILED_GROWTH = 10  # An error so many times the least one shows that it has.
_CREEPING_SHARE = 0.8  # Below `ROUNDING_ERROR`, steps are idle until they leave less of the error than this.
_PATIENCE = 7  # Steps that do not better a kept iterate, as when the optimum lies at infinity.
_PATIENCE_NEAR_RAY = 20  # The same, once κ exceeds τ.
_RAY_GROWTH = 3  # The growth of κ/τ in one step that shows a ray to be near.
USABLE_ERROR = 1e-2  # The largest error of an answer that is inaccurate, rather than failed.


@dataclass(frozen=True)
class Limits:
    """When to stop.

    `patience` is a number of steps without a smaller error, however large that still is. `ray_tolerance` is
    how nearly the Schur solver's ray must satisfy its equations, relative to what it gains.
    """

    tolerance: float = 1e-6
    max_iterations: int = 200
    deadline: float = np.inf
    patience: float = np.inf
    ray_tolerance: float = 1e-8


@dataclass(frozen=True, eq=False)
class Measures:
    """Of one iterate: its two values, its largest relative error, and its mean complementarity."""

    primal: float
    dual: float
    error: float
    mu: float


@dataclass
class _Progress:
    """The least error so far, the error and the steps since the last progress, and what the last step did."""

    least_error: float = np.inf
    idle_error: float = np.inf
    idle_steps: int = 0
    short_steps: int = 0
    error: float = np.inf
    kappa_over_tau: float = np.inf
    nears_ray: bool = False

    def add(self, error: float, length: float, kappa_over_tau: float) -> None:
        """Take in an iterate, and the length of the step that led to it."""
        # An error that rounding holds up still creeps down by chance, which is no progress.
        if error < self.idle_error * (1.0 if error > ROUNDING_ERROR else _CREEPING_SHARE):
            self.idle_error, self.idle_steps = error, 0
        else:
            self.idle_steps += 1
        self.least_error = min(self.least_error, error)
        short = length < _SHORT_STEP and not error < _GAINFUL_SHARE * self.error
        self.short_steps = self.short_steps + 1 if short else 0
        self.nears_ray = kappa_over_tau > _RAY_GROWTH * self.kappa_over_tau
        self.error, self.kappa_over_tau = error, kappa_over_tau

    def is_stalled(self, has_answer: bool, rounding_error: float) -> bool:
        """Whether more steps are futile. The error grows on the way to a ray too, and that is no stall."""
        spoiled = self.least_error < rounding_error and self.error > _SPOILED_GROWTH * self.least_error
        patience = _PATIENCE if self.kappa_over_tau < 1 else _PATIENCE_NEAR_RAY
        drifting = has_answer and self.idle_steps > patience
        return self.short_steps > _MAX_SHORT_STEPS or ((spoiled or drifting) and not self.nears_ray)


_M = TypeVar("_M", bound=Measures)


class Embedding(PathFollowing, Generic[_M]):
    """One solve. It holds κ; a subclass holds the rest of the iterate, and solves the Newton system.

    Attributes
    ----------
    keep_below : float
        The error below which the best iterate is set aside, in case later ones are worse.
    rounding_error : float
        The error below which a growing one is taken for the work of rounding.
    constant, scale : float
        The program's objective is constant + scale times that of the iteration.
    """

    keep_below: float
    rounding_error = ROUNDING_ERROR
    kappa: float
    constant: float
    scale: float

    def run(self, limits: Limits, reporter: Reporter, first: int = 0) -> tuple[Solution, float]:
        """Iterate, and return the answer or else the best iterate, with its error.

        `first` is the number of the present iterate.
        """
        self._limits, self._reporter = limits, reporter
        self._progress, self._length = _Progress(), np.nan
        self._kept: tuple[Solution, float] | None = None
        iterations, reason = self.iterate(limits.max_iterations, first)
        if self._kept is None:
            usable = reason == LIMIT or self._now.error < USABLE_ERROR
            with np.errstate(all="ignore"):
                self._keep(Status.INACCURATE if usable else Status.FAILED)
        assert self._kept is not None
        solution, error = self._kept
        return replace(solution, iterations=iterations, message=reason or solution.message), error

    def assess(self, number: int) -> bool:
        """See `PathFollowing`."""
        now = self._now = self.measure()
        values = (self.constant + self.scale * value for value in (now.primal, now.dual))
        self._reporter.report(number, *values, error=now.error, step=self._length)
        status, message = self.decide(now, self._limits.tolerance)
        if status is not None:
            self._keep(status, message)
            return True
        self._progress.add(now.error, self._length, self.kappa / self.tau)
        if now.error == self._progress.least_error < self.keep_below:
            self._keep(Status.INACCURATE)
        return False

    def _keep(self, status: Status, message: str = "") -> None:
        self._kept = self.build_solution(status, message, self._now), self._now.error

    def find_reason_to_stop(self) -> str | None:
        """See `PathFollowing`."""
        if self._progress.idle_steps > self._limits.patience or clock.now() > self._limits.deadline:
            return LIMIT
        return "stalled" if self._progress.is_stalled(self._kept is not None, self.rounding_error) else None

    def predict(self) -> Lengths:
        """See `PathFollowing`."""
        return self._find_direction(0.0, 0.0)

    def correct(self, sigma: float) -> Lengths:
        """See `PathFollowing`."""
        return self._find_direction(float(sigma), self._tau_change * self._kappa_change)

    def _find_direction(self, sigma: float, second_order: float) -> Lengths:
        tau, mu = self.tau, self._now.mu
        aim = (sigma * mu - second_order) / tau - sigma * self.kappa
        self._sigma = sigma
        self._tau_change: float = self.solve_newton(sigma, mu, aim)
        self._kappa_change: float = aim - self.kappa * (1 - sigma + self._tau_change / tau)
        return self._measure_direction()

    def _measure_direction(self) -> Lengths:
        """Both sides take the same length, since τ and κ tie their residuals together."""
        limit = 1 / max(self.step_fraction, -self._tau_change / self.tau, -self._kappa_change / self.kappa)
        length = self.find_longest_step(self._sigma, limit)
        return Lengths(length, length)

    def advance(self, lengths: Lengths) -> None:
        """See `PathFollowing`."""
        self._length = lengths.primal
        self.move(self._length, self._sigma)
        self.kappa += self._length * self._kappa_change

    @property
    @abstractmethod
    def tau(self) -> float:
        """The constant moment."""

    @abstractmethod
    def measure(self) -> _M:
        """Compute the iterate's residuals, values and error."""

    @abstractmethod
    def decide(self, now: _M, tolerance: float) -> tuple[Status | None, str]:
        """Return the status and the message with which to stop, or None to go on."""

    @abstractmethod
    def build_solution(self, status: Status, message: str, now: _M) -> Solution:
        """Express the iterate in the program's terms."""

    @abstractmethod
    def solve_newton(self, sigma: float, mu: float, aim: float) -> float:
        """Find the predictor (σ = 0), or the corrector that follows it, and return its Δτ.

        It removes the share 1 − σ of all residuals, and Δκ = aim − κ·(1 − σ + Δτ/τ).
        """

    @abstractmethod
    def find_longest_step(self, sigma: float, limit: float) -> float:
        """Return how far the last direction stays within the cones, up to `limit`."""

    @abstractmethod
    def move(self, length: float, sigma: float) -> None:
        """Move all but κ along the last direction."""
