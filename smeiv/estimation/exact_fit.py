"""Least squares on the exact response of one output, by variable projection.

The denominators and the delays take Levenberg–Marquardt steps. Numerators, initial states and levels
follow linearly.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from momentsos import clock
from momentsos.runtime import GRACE

from ..model.constraints import Constraints
from ..model.simulation.exact import ExactResponse
from ..model.simulation.tustin import least_squares
from ..model.structure import Group, Structure
from .output_fit import column_owners, poles_of

_MOST_STEPS = 30
_SETTLED = 0.05  # A step that gains less than this many variances of one residual is the last.
_PATIENCE = 4  # After so many steps, that is the variance of one independent value.
_FASTEST = 60.0  # Radians a step. No response tells a faster pole from this one.
_NUDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Fitted:
    """One output's model. `values` holds all parameters, with zeros for those of other outputs.

    The response is columns @ linear, in the order of `column_owners`. `error` is the weighted sum of the
    squares of `residual`, and infinite for a model that cannot be simulated.
    """

    values: np.ndarray
    delays: tuple[float, ...]
    columns: np.ndarray
    linear: np.ndarray
    residual: np.ndarray
    error: float


class ExactFit:
    """Fits `y`, at the samples of `exact`. The delays stay within the structure's ranges.

    `fixed` gives some parameters their values, by their places.
    """

    most_growth = 30.0
    """The logarithm of what an unstable pole may multiply by over the record."""

    def __init__(
        self,
        exact: ExactResponse,
        structure: Structure,
        output: int,
        y: np.ndarray,
        weights: np.ndarray,
        fixed: Mapping[int, float] | None = None,
        deadline: float = np.inf,
    ) -> None:
        self.exact, self.structure, self.output, self.y, self.weights = exact, structure, output, y, weights
        self.groups, self.fixed, self.deadline = (
            structure.groups_of(output),
            _own(fixed or {}, structure, output),
            deadline,
        )
        self.alphas = [i for group in self.groups for i in group.alpha.tolist() if i not in self.fixed]
        self.betas = [i for group in self.groups for beta in group.betas.values() for i in beta.tolist()]
        self.delayed = [j for j in structure.unknown_delays if structure.orders[output][j]]
        self._owners = column_owners(structure, output, len(exact.sampling.parts))
        self._given = np.pad([i in self.fixed for i in self.betas], (0, len(self._owners) - len(self.betas)))
        self._steps = exact.sampling.stated.steps

    @property
    def late(self) -> bool:
        """Whether the deadline is well past."""
        return clock.now() > self.deadline + GRACE

    def project(self, values: np.ndarray, delays: Sequence[float]) -> Fitted:
        """The best model with these denominators and delays."""
        values, own = values.copy(), np.isin(np.arange(len(values)), self.structure.positions_of(self.output))
        values[list(self.fixed)] = list(self.fixed.values())
        values[~own] = 0.0
        columns, linear = np.zeros((len(self.y), len(self._owners))), np.zeros(len(self._owners))
        for i, group in enumerate(self.groups):
            columns[:, self._owners == i] = self._columns(group, values[group.alpha], delays)
        columns[:, self._owners < 0] = self.exact.trends[:, : (self._owners < 0).sum()]
        given = self._given
        linear[given] = [self.fixed[i] for i in self.betas if i in self.fixed]
        if not given.all():
            linear[~given] = least_squares(columns[:, ~given], self.y - columns @ linear, self.weights)
        values[self.betas], residual = np.nan_to_num(linear[: len(self.betas)]), self.y - columns @ linear
        error = float(np.sum((residual * self.weights) ** 2))
        return Fitted(values, tuple(delays), columns, linear, residual, error if error < np.inf else np.inf)

    def refined(self, start: Fitted) -> Fitted:
        """A local minimum of the error."""
        best, damping, count = start, 0.0, len(self.alphas) + len(self.delayed)
        for turn in range(_MOST_STEPS if count and start.error < np.inf else 0):
            weighted = self.jacobian(best) * self.weights[:, None]
            if self.late or not np.isfinite(weighted).all():
                break
            norms = np.linalg.norm(weighted, axis=0) + 1e-300
            both = np.asarray(
                np.linalg.qr(np.column_stack([weighted / norms, best.residual * self.weights]), "r")
            )
            while damping < 1e3:
                matrix = np.vstack([both[:, :-1], np.sqrt(damping) * np.eye(count, len(norms))])
                step = np.linalg.lstsq(matrix, np.append(both[:, -1], np.zeros(count)), rcond=1e-12)[0]
                if (trial := self._moved(best, (step / norms)[:count])) and trial.error < best.error:
                    break
                damping = max(30 * damping, 1e-9)
            else:
                break
            gain, best, damping = best.error - trial.error, trial, damping / 30
            # A smooth residual has as few independent values as its changes are small.
            changes = np.sum(np.diff(best.residual * self.weights) ** 2) + 1e-300
            memory = max(4 * best.error / changes - 1, 1.0) if turn >= _PATIENCE else 1.0
            if gain < _SETTLED * best.error * memory / len(self.y):
                break
        return best

    def jacobian(self, fitted: Fitted) -> np.ndarray:
        """How the response moves with each of `alphas`, of `delayed`, and of the free linear coefficients."""
        slopes, later = [], {}
        for i, group in enumerate(self.groups):
            alpha, linear = fitted.values[group.alpha], fitted.linear[self._owners == i]
            response = fitted.columns[:, self._owners == i] @ linear
            for power, size in enumerate(_NUDGE * coefficient_sizes(alpha, self._steps)):
                if group.alpha[power] not in self.fixed:
                    moved = self._columns(group, alpha + size * np.eye(len(alpha))[power], fitted.delays)
                    slopes.append((moved @ linear - response) / size)
            for j in set(self.delayed) & set(group.betas):
                # Well beyond the distance at which a delay is rounded to whole steps.
                size, beta = 1e3 * _NUDGE * self._steps.mean(), fitted.values[group.betas[j]]
                now, then = (
                    self.exact.numerator_columns(alpha, len(beta), j, fitted.delays[j] + d)
                    for d in (0.0, size)
                )
                later[j] = (then - now) @ beta / size
        return np.column_stack([*slopes, *(later[j] for j in self.delayed), fitted.columns[:, ~self._given]])

    @property
    def rows(self) -> list[int]:
        """The rows of a result that the first columns of `jacobian` belong to."""
        delays = [self.structure.row_of("delay", None, j) for j in self.delayed]
        return [*self.alphas, *delays, *(i for i in self.betas if i not in self.fixed)]

    def levels(self, fitted: Fitted) -> np.ndarray:
        """The output's `Model.levels`."""
        structure, gains = (
            self.structure,
            [fitted.values[b[0]] for g in self.groups for b in g.betas.values()],
        )
        units = np.array([1.0] * (structure.offset + structure.drift) + gains * structure.input_offset)
        return np.divide(fitted.linear[len(fitted.linear) - len(units) :], units, 0 * units, where=units != 0)

    def _moved(self, fitted: Fitted, step: np.ndarray) -> Fitted | None:
        values, delays = fitted.values.copy(), np.array(fitted.delays)
        values[self.alphas] += step[: len(self.alphas)]
        for j, change in zip(self.delayed, step[len(self.alphas) :], strict=True):
            delays[j] = np.clip(delays[j] + change, *self.structure.delay_ranges[j])
        finite = np.isfinite([*values, *delays]).all()
        return self.project(values, delays.tolist()) if finite and self.is_tame(values) else None

    def is_tame(self, values: np.ndarray) -> bool:
        """Whether the samples can show these poles. Beyond half their rate, a resonance is an alias."""
        poles = np.concatenate([poles_of(values[group.alpha], self._steps) for group in self.groups])
        step, growth = self._steps.mean(), poles.real.max() * self._steps.sum()
        return bool(
            np.abs(poles).max() * step < _FASTEST
            and poles.imag.max() * step < np.pi
            and growth < self.most_growth
        )

    def _columns(self, group: Group, alpha: np.ndarray, delays: Sequence[float]) -> np.ndarray:
        """Those of one group. An input offset's coefficient includes its β₀."""
        exact, structure = self.exact, self.structure
        parts = [exact.numerator_columns(alpha, len(beta), j, delays[j]) for j, beta in group.betas.items()]
        parts += [] if structure.at_rest else [exact.free_columns(alpha)]
        parts += [exact.unit_response(alpha)[:, None]] * len(group.betas) if structure.input_offset else []
        return np.hstack(parts)


def coefficient_sizes(alpha: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The size that each coefficient of a denominator has where nothing in it cancels."""
    return np.asarray(np.poly(-np.maximum(np.abs(poles_of(alpha, steps)), 1 / steps.sum()))[:0:-1])


def fixed_values(constraints: Constraints) -> dict[int, float]:
    """The parameters that the priors fix, by their places."""
    return {
        int(i): float(constraints.lower[i]) for i in np.flatnonzero(constraints.lower == constraints.upper)
    }


def _own(fixed: Mapping[int, float], structure: Structure, output: int) -> dict[int, float]:
    return {i: value for i, value in fixed.items() if structure.parameters[i].output == output}
