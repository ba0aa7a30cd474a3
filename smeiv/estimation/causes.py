"""Why a model misfits: what else, added to it, would explain its residual."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from momentsos import clock

from .. import limits
from ..errors import InputError
from ..model.bands import Bands
from ..model.records.rows import rows_text
from ..model.sampling import Case
from ..model.simulation.tustin import filtered, least_squares, step_means
from ..model.task import Task
from ..wording import Note
from .choosing.pool import PRICE, Pool, Trial, refitted
from .choosing.samples import Samples
from .choosing.shapes import LONGEST_DELAY, Freedom, Shape
from .exact_fit import fixed_values
from .least_squares import fitted_trials, unfiltered
from .residuals import Spectrum, spikes_in

_CLEAR = 2 * PRICE  # In variances of the noise.
_RELEVANT = 0.85  # A cause must bring the squared error down to this share.
_FAINT = 0.05  # Of the noise bound. A smaller change of the response hardly moves an interval.
_POOR_FIT, _CORRELATED = 0.85, 5.0  # Sensors are rarely so bad, and so slow as to repeat their noise.
_WHITE = 3.0  # A residual with no more samples of memory hides no cause that would count.
_NO_FIT = 0.2  # A model with a lower FIT tells next to nothing of its output.
_SECONDS = 5.0  # For the fits of all outputs. The likeliest causes are tried first.
_MOST_NAMED = 12


def causes(task: Task, fits: bool) -> Iterator[Note]:
    """For each output, the likely ones. `fits` tells whether some model keeps the bounds."""
    samples = unfiltered(task)
    trials = fitted_trials(task, samples)
    if not all(trial.fitted.error < np.inf for trial in trials):
        return
    spikes: set[int] = set()
    for trial in trials:
        own = samples.bands.rows[spikes_in(trial.residual, trial.fit.weights > 0)].tolist()
        if own and not fits:
            yield _outliers(task, trial.fit.output, own)
        spikes |= set(own)
    samples = unfiltered(task, tuple(spikes), shorten=True)
    for name, trial in zip(task.record.output_names, fitted_trials(task, samples), strict=True):
        if trial.fitted.error < np.inf and (
            trial.noise().memory > _WHITE or trial.share < _NO_FIT or not fits
        ):
            samples.deadline = clock.now() + _SECONDS / len(trials)
            yield from _Inquiry(task, samples, name, trial, fits).causes()


def _outliers(task: Task, m: int, spikes: list[int]) -> Note:
    treatment, name = task.sampling.treatment, task.record.output_names[m]
    rows, count = rows_text(spikes[:_MOST_NAMED], task.record), len(spikes) + len(task.case.dropped[m])
    values = {"output": name, "count": len(spikes), "rows": rows, "outliers": count}
    if len(spikes) > _MOST_NAMED:
        return Note("many_spikes", values)
    return Note.of("spikes", **values, exclude=rows_text([*treatment.excluded, *spikes], task.record))


class _Inquiry:
    def __init__(self, task: Task, samples: Samples, name: str, trial: Trial, fits: bool) -> None:
        self.task, self.name, self.fits, m = task, name, fits, trial.fit.output
        structure, longest = task.structure, LONGEST_DELAY * samples.bands.elapsed.max()
        fixed = {structure.names[i]: x for i, x in fixed_values(task.constraints).items()}
        stated = trial.fit.structure.delay_ranges
        wide = tuple((0.0, max(longest, 2 * high)) for _, high in stated)
        self.trial = trial
        freedom = Freedom(False, stated, (0, 1, 2), (trial.shape.held,), fixed, (True,) * len(stated))
        self.pool, self.delayed = (
            Pool(samples, m, freedom, [trial]),
            Pool(samples, m, replace(freedom, delays=wide), [trial]),
        )
        radius = task.sampling.stated.y_noise[:, m]
        self.faint = max(
            _FAINT * np.median(radius[radius < np.inf]) * fits,
            np.median(task.discretization.bound[:, m]) * fits,
        )

    def causes(self) -> Iterator[Note]:
        pool, trial, seen = self.pool, self.trial, set[str]()
        while found := list(self._amendments(pool, trial, set(seen))):
            # Of those that do about equally well, the one with the fewest unknowns.
            least = min((x[2] for x in found), key=lambda other: other.fitted.error)
            kind, pool, better = min(
                found, key=lambda x: self.pool.excess(x[2], least) + PRICE * x[2].unknowns
            )
            yield self._warn_of(kind, trial, better)
            if kind == "model-error":
                return
            trial, seen = better, seen | {kind}
            if kind == "delay":
                pool, trial = self._after_delay(better)
        if sign := self._nonlinearity(trial) or self._curve(trial):
            yield Note.of(sign.kind, **sign.values, output=self.name)

    def _after_delay(self, trial: Trial) -> tuple[Pool, Trial]:
        """The same on the samples whose delayed input was recorded: the others misfit for that reason."""
        sampling = self.pool.samples.sampling
        longest = np.minimum(
            trial.fitted.delays,
            2 * LONGEST_DELAY * min(np.ptp(one.t) for one in sampling.record.experiments),
        )
        structure = replace(
            sampling.structure, delays=(0.0,) * len(longest), longest_delays=tuple(longest.tolist())
        )
        stated = Bands.of(sampling.record, structure)
        try:
            samples = Samples(
                replace(sampling, structure=structure, stated=stated), self.pool.samples.deadline, False
            )
        except InputError:  # Too few would be left.
            return self.delayed, trial
        trial = refitted(trial, samples)
        return Pool(samples, trial.fit.output, self.delayed.freedom, [trial]), trial

    def _amendments(self, pool: Pool, trial: Trial, shown: set[str]) -> Iterator[tuple[str, Pool, Trial]]:
        """For each kind that is not yet `shown`, the first change that explains a part of the residual."""
        shape, present = trial.shape, tuple(n > 0 for n in trial.shape.orders)
        shapes: list[tuple[str, Pool, Shape]] = [("intersample", pool, replace(shape, held=not shape.held))]
        shapes += [
            (kind, pool, replace(shape, level=x))
            for kind, x in (("offset", 1), ("drift", 2))
            if shape.level < x
        ]
        if np.ptp(self.task.record.u, axis=0).any() or self.task.structure.at_rest:
            shapes.append(("delay", self.delayed, replace(shape, delayed=present)))
        for more in (1, 2) if shape.poles + 2 <= limits.MAX_ORDER else ():
            orders = tuple((n + more) * (n > 0) for n in shape.orders)
            shapes.append(
                (
                    "model-error",
                    pool,
                    replace(shape, orders=orders, counts=tuple(map(max, orders, shape.counts))),
                )
            )
        longer = tuple(map(max, shape.orders, shape.counts))
        shapes += [("model-error", pool, replace(shape, counts=longer))] * (longer != shape.counts)
        for kind, own, other in shapes:
            if clock.now() > own.samples.deadline:
                return
            if kind not in shown and (found := own.trial(other)) is not None and self._explains(trial, found):
                shown |= {kind}
                yield kind, own, found

    def _explains(self, trial: Trial, other: Trial) -> bool:
        change = np.sqrt(np.mean((trial.residual - other.residual) ** 2))
        clear = self.pool.excess(trial, other) > _CLEAR + PRICE * max(other.unknowns - trial.unknowns - 1, 0)
        return clear and other.fitted.error < _RELEVANT * trial.fitted.error and change > self.faint

    def _warn_of(self, kind: str, trial: Trial, better: Trial) -> Note:
        fall = {"output": self.name, "ratio": np.sqrt(better.fitted.error / trial.fitted.error)}
        if kind == "delay":
            step = float(np.median(self.task.record.steps))
            found = [better.fitted.delays[j] for j in better.fit.delayed]
            ranges = ",".join(
                f"{max(0.7 * x - step, 0):.3g}:{1.3 * x + step:.3g}"
                if j in better.fit.delayed
                else f"{low:.6g}:{high:.6g}"
                for j, (x, (low, high)) in enumerate(
                    zip(better.fitted.delays, self.task.structure.delay_ranges, strict=True)
                )
            )
            return Note.of("better_with_delay", **fall, delays=tuple(found), ranges=ranges)
        if kind == "intersample":
            return Note("better_held" if better.shape.held else "better_smooth", fall)
        if kind == "model-error":
            more_poles = better.shape.poles > trial.shape.poles
            return Note("better_with_poles" if more_poles else "better_with_zeros", fall)
        return Note("better_with_offset" if kind == "offset" else "better_with_drift", fall)

    def _nonlinearity(self, trial: Trial) -> Note | None:
        """Which function of the input or of the response explains part of the residual, if one does."""
        fit, basis = trial.fit, trial.errors().basis
        bands = fit.exact.sampling.bands(Case.clean(fit.structure, trial.fitted.delays))
        response = fit.y - trial.fitted.residual
        best: tuple[float, Note | None] = _CLEAR, None
        sources = {Note("nonlinear_output"): response, Note("nonlinear_rate"): np.gradient(response)}
        sources |= {
            Note.of("nonlinear_input", input=self.task.record.input_names[j]): bands.u[:, j]
            for j in np.flatnonzero(trial.shape.orders)
        }
        for source, signal in sources.items():
            centred = (signal - signal.mean()) / (signal.std() + 1e-300)
            for bent in (np.sign(signal), centred**2, centred**3, np.abs(signal)):
                alpha = trial.fitted.values[fit.groups[0].alpha]
                passed = filtered(alpha, step_means(bent, trial.shape.held), bands.steps, bands.first)
                for column in (bent, *passed.T):
                    best = max(
                        best, (self._gain(trial, basis, column * fit.weights), source), key=lambda x: x[0]
                    )
        return best[1]

    def _gain(self, trial: Trial, basis: np.ndarray, column: np.ndarray) -> float:
        """What one more regressor would gain, in variances of the noise left; 0 if that is little."""
        rest = column - basis @ (basis.T @ column)
        if not rest @ rest > 1e-8 * (column @ column):
            return 0.0
        part = rest * least_squares(rest[:, None], trial.residual, np.ones(len(rest)))
        if not (
            part @ part > (1 - _RELEVANT) * trial.fitted.error and np.sqrt(np.mean(part**2)) > self.faint
        ):
            return 0.0
        return float(part @ part) / Spectrum.of(trial.residual - part, trial.count, trial.floor).along(part)

    def _curve(self, trial: Trial) -> Note | None:
        noise = trial.noise()
        if trial.share < _NO_FIT:
            return Note("no_fit")
        if np.sqrt(noise.variance) <= self.faint:
            return None
        if trial.leaves_curve:
            return Note("slow_residual")
        large = trial.share < _POOR_FIT and noise.memory > _CORRELATED
        return Note("correlated_residual") if large else None
