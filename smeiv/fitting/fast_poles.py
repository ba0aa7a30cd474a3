"""Continuous-time systems that fit a record with a fast pole, for estimating the error of Tustin's rule.

That error has to be known for the true system, and a model fitted by Tustin's rule is no stand-in for it
where a pole is fast. The fit has absorbed much of the error: behind a held input it puts a real pole of
p rad a step at 2·tanh(p/2), which never exceeds 2. And the data say little of how fast such a pole is. So we
fit the exact response, and then speed the fast poles up for as long as the data allow it.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize

from momentsos import clock
from momentsos.runtime import GRACE, OutOfTime

from ..data.record import Record
from ..model.bands import Bands
from ..model.structure import Structure
from ..simulation.exact import DEGREES, channel_columns, free_outputs
from ..simulation.tustin import least_squares
from .output_fit import poles_of

_FAST = 0.5  # Radians a step. Below this, Tustin's rule moves a pole by 2 %, which the margin covers.
_FASTEST = 50.0  # Radians a step. Beyond this, neither response changes any more.
_SPEED_UPS = (1.15, 1.4, 2.0, 3.5, 8.0, 30.0)
_PLAUSIBLE = 12.0  # The rise of the squared error, in residual variances: three and a half standard errors.
_MOST_SAMPLES = 1000  # Uneven steps cost a matrix exponential each. Fewer samples only admit more systems.
_MOST_STEPS = 25  # Of one fit. It starts near its end.


def plausible_systems(
    structure: Structure,
    bands: Bands,
    output: int,
    values: np.ndarray,
    record: Record | None,
    deadline: float = np.inf,
) -> Iterator[np.ndarray]:
    """Parameters whose exact responses fit about as well as any; none unless `values` has a fast pole.

    No more are sought soon after the deadline, when no time is left to prove anything from them.
    """
    groups, step = structure.groups_of(output), bands.steps.mean()
    poles = np.concatenate([poles_of(values[group.alpha], bands.steps) for group in groups]) * step
    if not (np.abs(poles) > _FAST).any():
        return
    fit = replace(_ExactFit.of(structure, bands, output, record), deadline=deadline)
    with suppress(OutOfTime):
        yield from _sped_up(fit, poles)


def _sped_up(fit: "_ExactFit", poles: np.ndarray) -> Iterator[np.ndarray]:
    """The best fit from these poles, and then those with one fast pole made faster."""
    starts = [poles, np.where(np.abs(poles) > _FAST, _unwarped(poles), poles)]
    fits = [fit.refined(_bounded(start), np.ones(len(poles), bool)) for start in starts]
    best, least = min(fits, key=lambda pair: pair[1])
    if not np.isfinite(least):
        return
    yield fit.solved(best)[0]
    most = least * (1 + _PLAUSIBLE / max(int(np.count_nonzero(fit.weights)) - 2 * len(poles), 1))
    for i in np.flatnonzero((np.abs(best) > _FAST) & (best.imag >= 0) & (best.real < 0)):
        moved = np.isclose(best, best[i]) | np.isclose(best, best[i].conjugate())
        for factor in _SPEED_UPS:
            faster, error = fit.refined(_bounded(best + moved * (factor - 1) * best.real), ~moved)
            if not error <= most:
                break
            yield fit.solved(faster)[0]


def _unwarped(poles: np.ndarray) -> np.ndarray:
    """The poles whose exact samples decay and turn like the Tustin response of these."""
    image = (2 + poles.astype(complex)) / (2 - poles)
    return np.where(poles.imag == 0, np.log(np.maximum(image.real, np.exp(-5.0))), np.log(image))


def _bounded(poles: np.ndarray) -> np.ndarray:
    """A fast unstable pole is an artefact of the fit, and its exact response would overflow."""
    real = np.where(poles.real > _FAST, -poles.real, poles.real)
    return np.asarray(np.maximum(real, -_FASTEST) + 1j * np.clip(poles.imag, -np.pi, np.pi))


@dataclass(frozen=True, eq=False)
class _ExactFit:
    """Least squares on one output's exact response. Poles are in radians a step, group by group.

    `u` and `steps` begin as many samples before `y` as the delays reach back.
    """

    structure: Structure
    output: int
    step: float
    u: np.ndarray
    steps: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    deadline: float = np.inf

    @staticmethod
    def of(structure: Structure, bands: Bands, output: int, record: Record | None) -> "_ExactFit":
        """The fit to that part of the record in which the output moves most."""
        y, weights, count = bands.y[:, output], bands.weights[:, output], min(len(bands), _MOST_SAMPLES)
        motion = np.append(0.0, np.cumsum((np.diff(y) * weights[1:]) ** 2))
        first = int(np.argmax(motion[count - 1 :] - motion[: len(y) - count + 1]))
        structure = replace(structure, at_rest=structure.at_rest and first == 0)
        if record is None:
            structure = replace(structure, delays=(0.0,) * len(structure.delays))
        u, steps, skipped = (
            (bands.u, bands.steps, 0) if record is None else (record.u, record.steps, bands.skipped)
        )
        t = np.append(0.0, np.cumsum(steps))
        begin = max(int(np.searchsorted(t, t[skipped + first] - max(structure.delays), "right")) - 1, 0)
        end, part = skipped + first + count, slice(first, first + count)
        signals = u[begin:end], steps[begin : end - 1], y[part], weights[part]
        return _ExactFit(structure, output, float(bands.steps.mean()), *signals)

    def solved(self, poles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All parameters, with the best numerators for these poles; and the weighted residual."""
        if clock.now() > self.deadline + GRACE:
            raise OutOfTime
        structure, early = self.structure, len(self.u) - len(self.y)
        values, columns = np.zeros(len(structure.parameters)), []
        betas: list[int] = []
        for group in structure.groups_of(self.output):
            alpha = values[group.alpha] = np.poly(poles[: group.order] / self.step).real[:0:-1]
            poles, degree = poles[group.order :], DEGREES[structure.intersample]
            for j, beta in group.betas.items():
                own = channel_columns(alpha, len(beta), self.u[:, j], self.steps, structure.delays[j], degree)
                columns.append(own[early:])
                betas.extend(beta)
        free = free_outputs(structure, self.output, values, self.steps[early:])
        matrix = np.hstack([*columns, free, np.ones((len(self.y), int(structure.offset)))])
        linear = least_squares(matrix, self.y, self.weights)
        values[betas] = linear[: len(betas)]
        return values, (self.y - matrix @ linear) * self.weights

    def refined(self, poles: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, float]:
        """A local minimum over the `free` poles, and its squared error."""
        owners = np.concatenate([[i] * g.order for i, g in enumerate(self.structure.groups_of(self.output))])
        places = [np.flatnonzero(free & (owners == i)) for i in np.unique(owners[free])]
        # The coefficients of each group's free factor let two real poles become a pair, and back.
        start = np.concatenate([np.zeros(0), *(np.poly(poles[place]).real[1:] for place in places)])

        def placed(coefficients: np.ndarray) -> np.ndarray:
            out = poles.astype(complex)
            for place in places:
                out[place] = np.roots(np.append(1.0, coefficients[: len(place)]))
                coefficients = coefficients[len(place) :]
            return _bounded(out)

        def residual(coefficients: np.ndarray) -> np.ndarray:
            found = self.solved(placed(coefficients))[1] / unit
            return found if np.isfinite(found).all() else np.full(len(found), 1e6)

        if not 0 < (unit := float(np.linalg.norm(self.solved(poles)[1]))) < np.inf:
            return poles, unit if unit == 0 else np.inf
        if len(start):
            start = scipy.optimize.least_squares(
                residual, start, x_scale="jac", ftol=1e-4, max_nfev=_MOST_STEPS
            ).x
        return placed(start), float(np.sum((residual(start) * unit) ** 2))
