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

from momentsos.runtime import OutOfTime

from ..model.bands import Bands
from ..model.records.record import Record
from ..model.sampling import Sampling
from ..model.simulation.exact import ExactResponse
from ..model.task import Task
from .exact_fit import ExactFit
from .output_fit import poles_of
from .starts import unwarped
from .windows import busiest

_FAST = 0.5  # Radians a step. Below this, Tustin's rule moves a pole by 2 %, which the margin covers.
_FASTEST = 50.0  # Radians a step. Beyond this, neither response changes any more.
_SPEED_UPS = (1.15, 1.4, 2.0, 3.5, 8.0, 30.0)
_PLAUSIBLE = 12.0  # The rise of the squared error, in residual variances: three and a half standard errors.
_MOST_SAMPLES = 1000  # Uneven steps cost a matrix exponential each. Fewer samples only admit more systems.
_MOST_STEPS = 25  # Of one fit. It starts near its end.


def plausible_systems(
    task: Task, output: int, values: np.ndarray, deadline: float = np.inf
) -> Iterator[np.ndarray]:
    """Parameters whose exact responses fit about as well as any; none unless `values` has a fast pole.

    No more are sought soon after the deadline, when no time is left to prove anything from them.
    """
    groups, steps = task.structure.groups_of(output), task.bands.steps
    poles = np.concatenate([poles_of(values[group.alpha], steps) for group in groups]) * steps.mean()
    if (np.abs(poles) > _FAST).any():
        with suppress(OutOfTime):
            yield from _sped_up(_PoleFit(_excerpt(task, output, deadline), float(steps.mean())), poles)


def _excerpt(task: Task, output: int, deadline: float) -> ExactFit:
    """The fit to that part of an experiment in which the output moves most, without any filter."""
    record, bands = (
        task.record,
        task.sampling.treated(average=1, detrend=0, stride=1, whiten=()).bands(task.case),
    )
    part = max(bands.parts, key=lambda part: part.stop - part.start)
    y, weights, rows = bands.y[part, output], bands.weights[part, output], bands.rows[part]
    first = busiest(y, weights, count := min(len(y), _MOST_SAMPLES))
    start = record.starts[np.searchsorted(record.starts, rows[0], "right") - 1]
    begin = max(int(np.searchsorted(record.t, record.t[rows[first]] - max(bands.delays), "right")) - 1, start)
    end, early = rows[first] + count, rows[first] - begin
    structure = replace(
        task.structure.with_delays(bands.delays), at_rest=task.structure.at_rest and first == 0
    )
    t = np.append(0.0, np.cumsum(record.steps[begin : end - 1]))
    excerpt = Record(record.u[begin:end], np.zeros((len(t), structure.shape[0])), t=t)
    sampling = Sampling(excerpt, structure, Bands.of(excerpt, structure))
    y, weights = (np.pad(x[first : first + count], (early, 0))[sampling.stated.rows] for x in (y, weights))
    return ExactFit(ExactResponse(sampling), structure, output, y, weights, deadline=deadline)


def _sped_up(fit: "_PoleFit", poles: np.ndarray) -> Iterator[np.ndarray]:
    """The best fit from these poles, and then those with one fast pole made faster."""
    starts = [poles, np.where(np.abs(poles) > _FAST, unwarped(poles), poles)]
    fits = [fit.refined(_bounded(start), np.ones(len(poles), bool)) for start in starts]
    best, least = min(fits, key=lambda pair: pair[1])
    if not np.isfinite(least):
        return
    yield fit.solved(best)[0]
    most = least * (1 + _PLAUSIBLE / max(int(np.count_nonzero(fit.fit.weights)) - 2 * len(poles), 1))
    for i in np.flatnonzero((np.abs(best) > _FAST) & (best.imag >= 0) & (best.real < 0)):
        moved = np.isclose(best, best[i]) | np.isclose(best, best[i].conjugate())
        for factor in _SPEED_UPS:
            faster, error = fit.refined(_bounded(best + moved * (factor - 1) * best.real), ~moved)
            if not error <= most:
                break
            yield fit.solved(faster)[0]


def _bounded(poles: np.ndarray) -> np.ndarray:
    """A fast unstable pole is an artefact of the fit, and its exact response would overflow."""
    real = np.where(poles.real > _FAST, -poles.real, poles.real)
    return np.asarray(np.maximum(real, -_FASTEST) + 1j * np.clip(poles.imag, -np.pi, np.pi))


@dataclass(frozen=True, eq=False)
class _PoleFit:
    """An exact fit in terms of its poles, in radians a step and group by group."""

    fit: ExactFit
    step: float

    def solved(self, poles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All parameters, with the best numerators for these poles; and the weighted residual."""
        if self.fit.late:
            raise OutOfTime
        structure = self.fit.structure
        values = np.zeros(len(structure.parameters))
        for group in self.fit.groups:
            values[group.alpha] = np.poly(poles[: group.order] / self.step).real[:0:-1]
            poles = poles[group.order :]
        fitted = self.fit.project(values, structure.delays)
        return fitted.values, fitted.residual * self.fit.weights

    def refined(self, poles: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, float]:
        """A local minimum over the `free` poles, and its squared error."""
        owners = np.concatenate([[i] * g.order for i, g in enumerate(self.fit.groups)])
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
