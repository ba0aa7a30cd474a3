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

from ...model.bands import Bands
from ...model.records.record import Record
from ...model.sampling import Sampling
from ...model.simulation.exact import ExactResponse
from ...model.simulation.poles import poles_of
from ...model.task import Task
from ..fitter import Fit, Fitter
from ..starts import unwarp_poles
from ..windows import find_busiest

_FAST = 0.5  # Radians a step. Below this, Tustin's rule moves a pole by 2 %, which the margin covers.
_FASTEST = 50.0  # Radians a step. Beyond this, neither response changes any more.
_SPEED_UPS = (
    1.15,
    1.4,
    2.0,
    3.5,
    8.0,
    30.0,
)  # Closer at first, where the error of Tustin's rule changes most.
_PLAUSIBLE = 12.0  # The rise of the squared error, in residual variances: three and a half standard errors.
_MAX_SAMPLES = 1000  # Uneven steps cost a matrix exponential each. Fewer samples only admit more systems.
_MAX_EVALUATIONS = 25  # Of one fit. It starts near its end.


def plausible_systems(
    task: Task, output: int, values: np.ndarray, deadline: float = np.inf
) -> Iterator[np.ndarray]:
    """Yield models whose exact responses fit about as well as any, if `values` has a fast pole.

    No more are sought soon after the deadline, when no time is left to prove anything from them.
    """
    groups, steps = task.structure.groups_of(output), task.bands.steps
    poles = np.concatenate([poles_of(values[group.alpha], steps) for group in groups]) * steps.mean()
    if (np.abs(poles) > _FAST).any():
        with suppress(OutOfTime):
            yield from _speed_up_poles(
                _PoleFitter(_excerpt_fitter(task, output, deadline), float(steps.mean())), poles
            )


def _excerpt_fitter(task: Task, output: int, deadline: float) -> Fitter:
    """A fitter for that part of an experiment in which the output moves most, without any filter."""
    record = task.record
    bands = task.sampling.treated(average=1, detrend=0, stride=1, whiten=()).bands(task.case)
    part = max(bands.parts, key=lambda part: part.stop - part.start)
    y, weights, rows = bands.y[part, output], bands.weights[part, output], bands.rows[part]
    first = find_busiest(y, weights, count := min(len(y), _MAX_SAMPLES))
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
    return Fitter(ExactResponse(sampling), structure, output, y, weights, deadline=deadline)


def _speed_up_poles(fitter: "_PoleFitter", poles: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the best fit from these poles, and then those with one fast pole or pair made ever faster."""
    starts = [poles, np.where(np.abs(poles) > _FAST, unwarp_poles(poles), poles)]
    fits = [fitter.minimize(_clip_poles(start), np.ones(len(poles), bool)) for start in starts]
    best, fit = min(fits, key=lambda pair: pair[1].error)
    if not fit.error < np.inf:
        return
    yield fit.values
    limit = fit.error * (1 + _PLAUSIBLE / max(fit.count - 2 * len(poles), 1))
    for i in np.flatnonzero((np.abs(best) > _FAST) & (best.imag >= 0) & (best.real < 0)):
        moved = np.isclose(best, best[i]) | np.isclose(best, best[i].conjugate())
        for factor in _SPEED_UPS:
            faster = fitter.minimize(_clip_poles(best + moved * (factor - 1) * best.real), ~moved)[1]
            if not faster.error <= limit:
                break
            yield faster.values


def _clip_poles(poles: np.ndarray) -> np.ndarray:
    """A fast unstable pole is an artefact of the fit, and its exact response would overflow."""
    real = np.where(poles.real > _FAST, -poles.real, poles.real)
    return np.asarray(np.maximum(real, -_FASTEST) + 1j * np.clip(poles.imag, -np.pi, np.pi))


@dataclass(frozen=True, eq=False)
class _PoleFitter:
    """Fits some poles while the others are held. Poles are in radians a `step`, and listed group by group.

    The data hardly tell a fast pole, so the estimate depends on where an iteration stops. `verify` repeats it
    for saved results, and so this iteration cannot give way to `Fitter.refine`.
    """

    fitter: Fitter
    step: float

    @property
    def _owners(self) -> np.ndarray:
        return np.concatenate([[i] * group.order for i, group in enumerate(self.fitter.groups)])

    def project(self, poles: np.ndarray) -> Fit:
        """Fit the linear coefficients for these poles."""
        if self.fitter.late:
            raise OutOfTime
        by_group = np.split(poles / self.step, np.flatnonzero(np.diff(self._owners)) + 1)
        return self.fitter.project(self.fitter.values_with(by_group))

    def minimize(self, poles: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, Fit]:
        """Return a local minimum over the `free` poles: all its poles, and the fit."""
        places = [np.flatnonzero(free & (self._owners == i)) for i in np.unique(self._owners[free])]
        # The coefficients of each group's free factor let two real poles become a pair, and back.
        factors = np.concatenate([np.zeros(0), *(np.poly(poles[place]).real[1:] for place in places)])

        def place_poles(coefficients: np.ndarray) -> np.ndarray:
            out = poles.astype(complex)
            for place in places:
                out[place] = np.roots(np.append(1.0, coefficients[: len(place)]))
                coefficients = coefficients[len(place) :]
            return _clip_poles(out)

        def residual(coefficients: np.ndarray) -> np.ndarray:
            found = self.project(place_poles(coefficients)).residual / np.linalg.norm(start.residual)
            return found if np.isfinite(found).all() else np.full(len(found), 1e6)

        if not (0 < (start := self.project(poles)).error < np.inf and len(factors)):
            return poles, start
        found = scipy.optimize.least_squares(
            residual, factors, x_scale="jac", ftol=1e-4, max_nfev=_MAX_EVALUATIONS
        )
        return (best := place_poles(found.x)), self.project(best)
