"""One step within the linearized bounds and the priors, by SLSQP. Its cost is that of the unknowns alone."""

from collections.abc import Sequence

import numpy as np
import scipy

from momentsos.local import Compiled

from .points import Objective, Tangent

INSIDE = 1e-3  # The share of its room that a step leaves unused, so that its end is feasible.
TRUST = 2.0  # In whitened units, in which the feasible set has a radius near 1.
_PRIOR_MARGIN = 1e-7  # In whitened units.


class Step:
    """The small problem of one linearization, in whitened coordinates.

    Each variable has one of `sizes` and a row of `limits`, and each load one of `rooms`. `priors` are the
    inequalities and the equalities.
    """

    def __init__(
        self,
        tangent: Tangent,
        sizes: np.ndarray,
        limits: np.ndarray,
        rooms: np.ndarray,
        priors: Sequence[Compiled],
    ) -> None:
        self._priors, self._values, self._rooms = priors, tangent.point.values, rooms
        sizes = np.append(sizes, np.ones(len(tangent.directions)))
        scaled = [factor / np.sqrt(room) for factor, room in zip(tangent.factors, self._rooms, strict=True)]
        sizes[: len(limits)] *= limits[:, 0] < limits[:, 1]
        stacked = np.vstack([*(factor[:, 1:] * sizes for factor in scaled), np.eye(len(sizes))])
        self._axes = sizes[:, None] * np.linalg.inv(np.linalg.qr(stacked, "r"))
        moved = [factor[:, 1:] @ self._axes for factor in scaled]
        self._loads = tangent.point.loads / self._rooms
        self._slopes = np.array([2 * factor[:, 0] @ own for factor, own in zip(scaled, moved, strict=True)])
        self._curvatures = np.array([own.T @ own for own in moved])
        self._own, self._limits, self.last = self._axes[: len(limits)], limits, np.zeros(len(sizes))

    def to_bound(self, objective: Objective, trust: float) -> np.ndarray:
        """The step that lowers the objective most, and leaves each load just below 1."""
        value, gradient = objective(self._values)
        unit = np.linalg.norm(gradient @ self._own) + 1e-300

        def cost(s: np.ndarray) -> tuple[float, np.ndarray]:
            now, slope = objective(self._values + self._own @ s)
            return (now - value) / unit, slope @ self._own / unit

        level = 1 / self._rooms - INSIDE - self._loads
        room = {
            "type": "ineq",
            "fun": lambda s: level - self._rise(s),
            "jac": lambda s: -self._rise_slopes(s),
        }
        return self._solved(cost, [room], trust, 0)

    def to_least(self, trust: float, fixed: np.ndarray | None = None) -> np.ndarray:
        """The step that lowers the greatest load most, and is orthogonal to `fixed`."""
        unit, weights = max(trust / TRUST, 1.0) ** 2, self._rooms / self._rooms.min()
        behind = (self._loads * weights).max() - self._loads * weights

        def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
            rise, slopes = weights @ self._rise(x[:-1]), weights @ self._rise_slopes(x[:-1])
            return (x[-1] + 0.01 * rise) / unit, np.append(0.01 * slopes, 1.0) / unit

        if len(weights) == 1:
            return self._solved(
                lambda s: (self._rise(s)[0] / unit, self._rise_slopes(s)[0] / unit), [], trust, 0, fixed
            )
        greatest = {
            "type": "ineq",
            "fun": lambda x: (x[-1] + behind - weights * self._rise(x[:-1])) / unit,
            "jac": lambda x: (
                np.column_stack([-weights[:, None] * self._rise_slopes(x[:-1]), np.ones(len(weights))]) / unit
            ),
        }
        return self._solved(cost, [greatest], trust, 1, fixed)

    def _rise(self, s: np.ndarray) -> np.ndarray:
        return np.asarray((self._slopes + self._curvatures @ s) @ s)

    def _rise_slopes(self, s: np.ndarray) -> np.ndarray:
        return np.asarray(self._slopes + 2 * self._curvatures @ s)

    def _solved(
        self,
        cost: Objective,
        constraints: list[dict],
        trust: float,
        extra: int,
        fixed: np.ndarray | None = None,
    ) -> np.ndarray:
        count, own = len(self._axes), np.pad(self._own, ((0, 0), (0, extra)))
        for kind, prior in zip(("ineq", "eq"), self._priors, strict=True):
            if len(units := np.linalg.norm(prior(self._values)[1] @ own, axis=1) + 1e-300):
                margin = _PRIOR_MARGIN * (kind == "ineq")
                constraints.append(
                    {
                        "type": kind,
                        "fun": lambda x, p=prior, u=units, m=margin: p(self._values + own @ x)[0] / u - m,
                        "jac": lambda x, p=prior, u=units: p(self._values + own @ x)[1] @ own / u[:, None],
                    }
                )
        if (bounded := np.isfinite(self._limits[:, 0]) & own.any(axis=1)).any():
            units = np.linalg.norm(own[bounded], axis=1)
            rows = np.vstack([own[bounded], -own[bounded]]) / np.tile(units, 2)[:, None]
            ends = np.abs(self._limits - self._values[:, None])[bounded].T.ravel() / np.tile(units, 2)
            constraints.append({"type": "ineq", "fun": lambda x: ends + rows @ x, "jac": lambda _: rows})
        if fixed is not None:
            row = (fixed @ own)[None] / (np.linalg.norm(fixed @ own) + 1e-300)
            constraints.append({"type": "eq", "fun": lambda x: row @ x, "jac": lambda _: row})
        bounds = [(-trust, trust)] * count + [(None, None)] * extra
        found = scipy.optimize.minimize(
            cost,
            np.zeros(count + extra),
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options={"ftol": 1e-8, "maxiter": 60},
        )
        self.last = self._axes @ np.nan_to_num(found.x[:count])
        return self.last
