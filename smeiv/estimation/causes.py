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
from ..model.simulation.linear import least_squares
from ..model.simulation.tustin import filter_states, step_means
from ..model.task import Task
from ..wording import Note
from .candidates import MAX_DELAY_SHARE, SearchSpace
from .choosing.comparison import PENALTY, Comparison, likelihood_excess
from .choosing.data import EstimationData
from .fitter import Fit, fixed_values, with_delay_ranges
from .least_squares import refit_task, unfiltered_data
from .residuals import Spectrum, find_spikes

_CLEAR = 2 * PENALTY  # In variances of the noise.
_RELEVANT = 0.85  # A cause must bring the squared error down to this share.
_FAINT = 0.05  # Of the noise bound. A smaller change of the response hardly moves an interval.
_POOR_FIT = 0.85  # Sensors are rarely so bad as to leave a lower FIT.
_CORRELATED = 5.0  # Samples of memory. Sensors are rarely so slow as to repeat their noise for longer.
_FEW_VALUES = 16  # A residual with fewer independent values is a curve, and no noise.
_WHITE = 3.0  # A residual with no more samples of memory hides no cause that would count.
_NO_FIT = 0.2  # A model with a lower FIT tells next to nothing of its output.
_SECONDS = 5.0  # For the fits of all outputs. The likeliest causes are tried first.
_MOST_NAMED = 12


def causes(task: Task, feasible: bool) -> Iterator[Note]:
    """For each output, the likely ones. `feasible` tells whether some model keeps the bounds."""
    data = unfiltered_data(task)
    fits = refit_task(task, data)
    if not all(fit.error < np.inf for fit in fits):
        return
    spikes: set[int] = set()
    for fit in fits:
        own = data.bands.rows[find_spikes(fit.residual, fit.fitter.weights > 0)].tolist()
        if own and not feasible:
            yield _outliers(task, fit.fitter.output, own)
        spikes |= set(own)
    data = unfiltered_data(task, tuple(spikes), shorten=True)
    for name, fit in zip(task.record.output_names, refit_task(task, data), strict=True):
        if fit.error < np.inf and (fit.noise.memory > _WHITE or fit.goodness < _NO_FIT or not feasible):
            data.deadline = clock.now() + _SECONDS / len(fits)
            yield from _Inquiry(task, data, name, fit, feasible).causes()


def _outliers(task: Task, m: int, spikes: list[int]) -> Note:
    treatment, name = task.sampling.treatment, task.record.output_names[m]
    rows, count = rows_text(spikes[:_MOST_NAMED], task.record), len(spikes) + len(task.case.dropped[m])
    values = {"output": name, "count": len(spikes), "rows": rows, "outliers": count}
    if len(spikes) > _MOST_NAMED:
        return Note("many_spikes", values)
    return Note.of("spikes", **values, exclude=rows_text([*treatment.excluded, *spikes], task.record))


class _Inquiry:
    def __init__(self, task: Task, data: EstimationData, name: str, fit: Fit, feasible: bool) -> None:
        self.task, self.name, self.feasible, m = task, name, feasible, fit.fitter.output
        structure, longest = task.structure, MAX_DELAY_SHARE * data.bands.elapsed.max()
        fixed = {structure.names[i]: x for i, x in fixed_values(task.constraints).items()}
        stated = fit.fitter.structure.delay_ranges
        wide = tuple((0.0, max(longest, 2 * high)) for _, high in stated)
        self.fit = fit
        space = SearchSpace(stated, (0, 1, 2), (fit.candidate.held,), fixed)
        self.comparison = Comparison(data, m, space, [fit])
        self.delayed = Comparison(data, m, replace(space, delays=wide), [fit])
        radius = task.sampling.stated.y_noise[:, m]
        self.faint = max(
            _FAINT * np.median(radius[radius < np.inf]) * feasible,
            np.median(task.discretization.bound[:, m]) * feasible,
        )

    def causes(self) -> Iterator[Note]:
        comparison, fit, seen = self.comparison, self.fit, set[str]()
        while found := list(self._amendments(comparison, fit, set(seen))):
            # Of those that do about equally well, the one with the fewest unknowns.
            least = min((x[2] for x in found), key=lambda other: other.error)
            kind, comparison, better = min(
                found, key=lambda x: likelihood_excess(x[2], least) + PENALTY * x[2].unknowns
            )
            yield self._warn_of(kind, fit, better)
            if kind == "model-error":
                return
            fit, seen = better, seen | {kind}
            if kind == "delay":
                comparison, fit = self._after_delay(better)
        if sign := self._nonlinearity(fit) or self._curve(fit):
            yield Note.of(sign.kind, **sign.values, output=self.name)

    def _after_delay(self, fit: Fit) -> tuple[Comparison, Fit]:
        """The same on the samples whose delayed input was recorded: the others misfit for that reason."""
        sampling = self.comparison.data.sampling
        limit = 2 * MAX_DELAY_SHARE * min(np.ptp(one.t) for one in sampling.record.experiments)
        structure = with_delay_ranges(sampling.structure, ((0.0, min(delay, limit)) for delay in fit.delays))
        stated = Bands.of(sampling.record, structure)
        try:
            data = EstimationData(
                replace(sampling, structure=structure, stated=stated), self.comparison.data.deadline, False
            )
        except InputError:  # Too few would be left.
            return self.delayed, fit
        fit = data.refit(fit)
        return Comparison(data, fit.fitter.output, self.delayed.space, [fit]), fit

    def _amendments(
        self, comparison: Comparison, fit: Fit, shown: set[str]
    ) -> Iterator[tuple[str, Comparison, Fit]]:
        """For each kind that is not yet `shown`, the first change that explains a part of the residual."""
        own = fit.candidate
        changes = [("intersample", replace(own, held=not own.held))]
        changes += [
            (kind, replace(own, trends=x)) for kind, x in (("offset", 1), ("drift", 2)) if own.trends < x
        ]
        if np.ptp(self.task.record.u, axis=0).any() or self.task.structure.at_rest:
            changes.append(("delay", replace(own, delayed=tuple(n > 0 for n in own.orders))))
        for more in (1, 2, 0) if own.poles + 2 <= limits.MAX_ORDER else (0,):  # Last, only more zeros.
            orders = tuple((n + more) * (n > 0) for n in own.orders)
            richer = replace(own, orders=orders, counts=tuple(map(max, orders, own.counts)))
            if richer != own:
                changes.append(("model-error", richer))
        for kind, candidate in changes:
            among = self.delayed if kind == "delay" else comparison
            if clock.now() > among.data.deadline:
                return
            if kind not in shown and (found := among.fit(candidate)) and self._explains(fit, found):
                shown |= {kind}
                yield kind, among, found

    def _explains(self, fit: Fit, other: Fit) -> bool:
        change = np.sqrt(np.mean((fit.residual - other.residual) ** 2))
        clear = likelihood_excess(fit, other) > _CLEAR + PENALTY * max(other.unknowns - fit.unknowns - 1, 0)
        return clear and other.error < _RELEVANT * fit.error and change > self.faint

    def _warn_of(self, kind: str, fit: Fit, better: Fit) -> Note:
        fall = {"output": self.name, "ratio": np.sqrt(better.error / fit.error)}
        if kind == "delay":
            step = float(np.median(self.task.record.steps))
            found = [better.delays[j] for j in better.fitter.delayed]
            ranges = ",".join(
                f"{max(0.7 * x - step, 0):.3g}:{1.3 * x + step:.3g}"
                if j in better.fitter.delayed
                else f"{low:.6g}:{high:.6g}"
                for j, (x, (low, high)) in enumerate(
                    zip(better.delays, self.task.structure.delay_ranges, strict=True)
                )
            )
            return Note.of("better_with_delay", **fall, delays=tuple(found), ranges=ranges)
        if kind == "intersample":
            return Note("better_held" if better.candidate.held else "better_smooth", fall)
        if kind == "model-error":
            more_poles = better.candidate.poles > fit.candidate.poles
            return Note("better_with_poles" if more_poles else "better_with_zeros", fall)
        return Note("better_with_offset" if kind == "offset" else "better_with_drift", fall)

    def _nonlinearity(self, fit: Fit) -> Note | None:
        """Which function of the input or of the response explains part of the residual, if one does."""
        fitter, basis = fit.fitter, fit.covariance.basis
        bands = fitter.exact.sampling.bands(Case.clean(fitter.structure, fit.delays))
        response = fit.response
        best: tuple[float, Note | None] = _CLEAR, None
        sources = {Note("nonlinear_output"): response, Note("nonlinear_rate"): np.gradient(response)}
        sources |= {
            Note.of("nonlinear_input", input=self.task.record.input_names[j]): bands.u[:, j]
            for j in np.flatnonzero(fit.candidate.orders)
        }
        for source, signal in sources.items():
            centred = (signal - signal.mean()) / (signal.std() + 1e-300)
            for bent in (np.sign(signal), centred**2, centred**3, np.abs(signal)):
                alpha = fit.values[fitter.groups[0].alpha]
                passed = filter_states(alpha, step_means(bent, fit.candidate.held), bands.steps, bands.first)
                for column in (bent, *passed.T):
                    best = max(
                        best, (self._gain(fit, basis, column * fitter.weights), source), key=lambda x: x[0]
                    )
        return best[1]

    def _gain(self, fit: Fit, basis: np.ndarray, column: np.ndarray) -> float:
        """What one more regressor would gain, in variances of the noise left; 0 if that is little."""
        rest = column - basis @ (basis.T @ column)
        if not rest @ rest > 1e-8 * (column @ column):
            return 0.0
        part = rest * least_squares(rest[:, None], fit.residual, np.ones(len(rest)))
        if not (part @ part > (1 - _RELEVANT) * fit.error and np.sqrt(np.mean(part**2)) > self.faint):
            return 0.0
        return float(part @ part) / Spectrum.of(
            fit.residual - part, fit.count, fit.noise_floor
        ).variance_along(part)

    def _curve(self, fit: Fit) -> Note | None:
        noise = fit.noise
        if fit.goodness < _NO_FIT:
            return Note("no_fit")
        if np.sqrt(noise.variance) <= self.faint:
            return None
        if noise.memory > max(fit.count / _FEW_VALUES, _FEW_VALUES / 2):
            return Note("slow_residual")
        large = fit.goodness < _POOR_FIT and noise.memory > _CORRELATED
        return Note("correlated_residual") if large else None
