"""Local solves under bounds on a few norms of long vectors, by Gauss–Newton steps in a trust region.

A linearization compresses each vector into a small triangular matrix. Every step is then evaluated exactly,
so a point that is called feasible is. `norm_steps` defines loads and rooms.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from .. import clock
from .descent import Compiled
from .norm_steps import INSIDE, OTHER_LOADS, TRUST, NormPoint, SmoothObjective, Step, Tangent

_MOST_STEPS = 30  # Of one descent. Most settle in a few.
_NEARLY_LINEAR = 0.04  # A step that misses its prediction by less of the room needs no second linearization.
_SETTLED = 2e-3  # Of the way that a push has gone. A step that gains less is the last.
_LEAST_TRUST = 1e-3  # If even so short a step fails, rounding is to blame.
_ROUNDING = 1e-10  # The share of a squared bound that a feasible point keeps clear of.

P = TypeVar("P", bound=NormPoint)


class NormDescent(ABC, Generic[P]):
    """The solver. A subclass states its problem by `evaluate`, `linearize`, `sizes` and `meets_constraints`.

    Parameters
    ----------
    limits : ndarray
        A row (lower, upper) for each variable.
    constraints : pair of Compiled
        The inequalities g ≥ 0 and the equalities h = 0 in the variables.
    rooms : ndarray
        A guess at the room of each load, which serves until there is a feasible centre.

    Attributes
    ----------
    centre : NormPoint
        The point from which `push_further` starts, once `centre_on` has set it. It need not be feasible.
    """

    centre: P

    def __init__(self, limits: np.ndarray, constraints: Sequence[Compiled], rooms: np.ndarray) -> None:
        self.limits, self._constraints, self._rooms = limits, constraints, rooms
        self._tangents: dict[P, Tangent | None] = {}

    @abstractmethod
    def evaluate(self, values: np.ndarray, noise: np.ndarray) -> P:
        """Return the point with its exact loads. Those that overflow must be infinite."""

    @abstractmethod
    def linearize(self, point: P) -> Tangent | None:
        """Return the tangent at a point with finite loads, or None if it overflows."""

    @abstractmethod
    def sizes(self, point: P) -> np.ndarray:
        """For each variable, how far one step may move it however little the loads resist."""

    @abstractmethod
    def meets_constraints(self, point: P) -> bool:
        """Whether a point meets every constraint but the bounds on the norms."""

    def is_remote(self, point: P) -> bool:
        """Whether a point is too far out to be a centre. The least load may lie at infinity."""
        return False

    def is_distant(self, point: P) -> bool:
        """Whether a point is so far out that the objective counts as unbounded, which ends a push."""
        return False

    def is_feasible(self, point: P) -> bool:
        """Whether a point meets every bound and constraint."""
        return bool(point.loads.max() <= 1 - _ROUNDING) and self.meets_constraints(point)

    def tangent(self, point: P) -> Tangent | None:
        """Return the linearization at a point, or None if it overflows."""
        found = self._tangents.get(point)
        return self.linearize(point) if found is None and np.isfinite(point.loads).all() else found

    def centre_on(self, centre: P) -> None:
        """Set the `centre`. A feasible one's room is the unit of later steps, and its tangent is kept."""
        self.centre, self._tangents = centre, {}
        if self.is_feasible(centre):
            self._rooms = np.maximum(1 - centre.loads, 1e3 * _ROUNDING)
            self._tangents = {centre: self.tangent(centre)}

    def least_load(self, start: P, deadline: float = np.inf, limits: np.ndarray | None = None) -> P:
        """Descend to a local minimum of the greatest load, perhaps within narrower `limits`."""
        best, trust, limits = start, TRUST, self.limits if limits is None else limits
        for _ in range(_MOST_STEPS):
            if clock.now() > deadline or trust < _LEAST_TRUST or (tangent := self.tangent(best)) is None:
                break
            # Far from the feasible set, whitened units are short against the way to go.
            reach = trust * max(np.sqrt((best.loads / self._rooms).max()), 1.0)
            step = self._step_at(best, tangent, limits).to_least(reach)
            trial = self._move(tangent, step, limits)
            if self.is_feasible(best) and self.is_remote(trial):
                break
            allowed = self.meets_constraints(best)
            if (gain := _merit(best.loads) - _merit(trial.loads)) > 0 or not allowed:
                best, trust = trial, min(2 * trust, TRUST)
            else:
                trust /= 6
            expected = _merit(tangent.point.loads) - _merit(tangent.loads(step))
            if allowed and max(gain, expected) < INSIDE * self._rooms.min():
                break
        return best

    def restore(self, point: P, objective: SmoothObjective, deadline: float) -> P:
        """Look for a feasible point near this one: at first with the same objective, and then with any."""
        for _ in range(2):
            if not self.is_feasible(point):
                point = self._step_inward(point, objective)
        return point if self.is_feasible(point) else self.least_load(point, deadline)

    def push(self, start: P, objective: SmoothObjective, deadline: float = np.inf) -> P:
        """From a feasible start, find a feasible point at which the objective is about locally least."""
        best = current = start
        trust, first = TRUST, objective(start.values)[0]
        for _ in range(_MOST_STEPS):
            if clock.now() > deadline or trust < _LEAST_TRUST or (tangent := self.tangent(current)) is None:
                break
            step = self._step_at(current, tangent, self.limits).to_bound(objective, trust)
            trial = self._move(tangent, step, self.limits)
            surprise = np.abs((trial.loads - tangent.loads(step)) / self._rooms).max()
            if not surprise < 1:
                trial = self._step_inward(trial, objective) if surprise < np.inf else trial
                if not ((trial.loads - 1) / self._rooms).max() < 1:
                    trust, current = trust / 4, best
                    continue
            value, before = objective(trial.values)[0], objective(current.values)[0]
            settled = abs(value - before) < _SETTLED * abs(value - first)
            settled |= (
                surprise < _NEARLY_LINEAR
                and current is start
                and (tangent.loads(step) > 1 - 2 * INSIDE * self._rooms).any()
            )
            if settled and not self.is_feasible(trial):
                trial = self._pull_back(best, trial)
            if self.is_feasible(trial) and objective(trial.values)[0] < objective(best.values)[0]:
                best = trial
            if settled or self.is_distant(best):
                return best
            current, trust = trial, min(trust * (2 if surprise < 0.2 else 0.7), TRUST)
        found = current if self.is_feasible(current) else self._pull_back(best, current)
        return min(best, found, key=lambda point: objective(point.values)[0])

    def push_further(self, points: Sequence[P], objective: SmoothObjective, deadline: float) -> P:
        """Push from the centre; and also from the best of these feasible points, if that reaches further."""
        found = self.push(self.centre, objective, deadline)
        best = min(found, *points, key=lambda point: objective(point.values)[0])
        return found if best is found or self.is_distant(best) else self.push(best, objective, deadline)

    def _step_inward(self, point: P, objective: SmoothObjective) -> P:
        """Take one step back into a curved set that leaves the objective as it is."""
        if (tangent := self.tangent(point)) is None:
            return point
        reach = TRUST * np.sqrt(max(((point.loads - 1) / self._rooms).max(), 1.0))
        step = self._step_at(point, tangent, self.limits).to_least(reach, objective(point.values)[1])
        return self._move(tangent, step, self.limits)

    def _pull_back(self, inside: P, outside: P) -> P:
        """Find a feasible point near the second, on the line from the first."""
        floor = np.minimum(inside.loads, 1 - self._rooms)
        share = np.sqrt(
            np.min((1 - INSIDE * self._rooms - floor) / np.maximum(outside.loads - floor, 1e-300))
        )
        for back in (1 - min(share, 1 - INSIDE)) * 3.0 ** np.arange(6):
            if back >= 1:
                break
            pairs = (inside.values, outside.values), (inside.noise, outside.noise)
            if self.is_feasible(trial := self.evaluate(*(b + back * (a - b) for a, b in pairs))):
                return trial
        return inside

    def _step_at(self, point: P, tangent: Tangent, limits: np.ndarray) -> Step:
        return Step(tangent, self.sizes(point), limits, self._rooms, self._constraints)

    def _move(self, tangent: Tangent, step: np.ndarray, limits: np.ndarray) -> P:
        values, noise = tangent.point.values, tangent.point.noise.copy()
        for (column, direction), length in zip(tangent.directions, step[len(values) :], strict=True):
            noise[:, column] += length * direction
        return self.evaluate(np.clip(values + step[: len(values)], *limits.T), noise)


def ratio_objective(ratio: Compiled, sign: float) -> SmoothObjective:
    """The objective ±numerator/denominator."""

    def objective(values: np.ndarray) -> tuple[float, np.ndarray]:
        (top, bottom), slopes = ratio(values)
        return sign * top / bottom, sign * (slopes[0] - top / bottom * slopes[1]) / bottom

    return objective


def _merit(loads: np.ndarray) -> float:
    return float(loads.max() + OTHER_LOADS * loads.sum())
