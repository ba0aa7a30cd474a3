"""Least-squares fits of many shapes to one output, and which of them the data support.

A richer fit must be likelier than a simpler one by a price for each further unknown. Slow noise counts as few
values, so it buys no slow pole.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...model.structure import Structure
from ..exact_fit import ExactFit, Fitted
from ..output_fit import poles_of
from ..residuals import Errors, Spectrum
from ..starts import best_fit, tustin_starts
from .samples import Samples
from .shapes import Freedom, Shape

PRICE = 10.0
"""Of one unknown. Noise alone gains this much from one in 600 records."""
_RESOLUTION = 1e-7  # Of the output's size. Smaller residuals are rounding, or the spline's error.
# A mode that grows by more than e² and leaves no white noise only chases an error, unless every calm
# model has so many times its squared error.
_GROWING, _UNSTABLE = 2.0, 25.0
_DECISIVE = 0.25  # Of an output's variance. No disturbance is taken to explain so large a gain.
_FEW_VALUES = 16


@dataclass(frozen=True, eq=False)
class Trial:
    """A shape with its best fit."""

    shape: Shape
    fit: ExactFit
    fitted: Fitted

    @property
    def residual(self) -> np.ndarray:
        """Weighted, and so zero where a sample is missing."""
        return np.asarray(self.fitted.residual * self.fit.weights)

    @property
    def count(self) -> int:
        """The samples that are not missing."""
        return int(np.count_nonzero(self.fit.weights))

    @property
    def unknowns(self) -> int:
        """Coefficients, delays, initial states and levels."""
        return len(self.fit.alphas) + len(self.fit.delayed) + len(self.fitted.linear)

    @property
    def share(self) -> float:
        """The FIT: 1 − ‖residual‖/‖y − mean(y)‖."""
        known = self.fit.weights > 0
        y = self.fit.y[known]
        return float(1 - np.linalg.norm(self.fitted.residual[known]) / np.linalg.norm(y - y.mean()))

    @property
    def floor(self) -> float:
        """The least variance that noise is taken to have."""
        return float((_RESOLUTION * (np.abs(self.fit.y * self.fit.weights).max() or 1.0)) ** 2)

    def noise(self) -> Spectrum:
        """That of the residual."""
        return Spectrum.of(self.residual, self.count, self.floor)

    @property
    def leaves_curve(self) -> bool:
        """Whether the residual is so slow that it holds only a few independent values."""
        return self.noise().memory > max(self.count / _FEW_VALUES, _FEW_VALUES / 2)

    def errors(self) -> Errors:
        """Those of the unknowns, in the order of `ExactFit.jacobian`."""
        return Errors.of(self.fit.jacobian(self.fitted) * self.fit.weights[:, None], self.noise(), self.count)

    def poles(self) -> dict[int, np.ndarray]:
        """Those of each input's channel."""
        steps = self.fit.exact.sampling.stated.steps
        return {j: poles_of(self.fitted.values[g.alpha], steps) for g in self.fit.groups for j in g.betas}


class Pool:
    """The trials of one output. `seeds` are trials on other samples, which only suggest where to start."""

    def __init__(self, samples: Samples, output: int, freedom: Freedom, seeds: Sequence[Trial] = ()) -> None:
        self.samples, self.output, self.freedom, self._seeds = samples, output, freedom, list(seeds)
        self._trials: dict[Shape, Trial | None] = {}
        self._noise, self._excess = cache(Trial.noise), cache(self.excess)

    @property
    def trials(self) -> list[Trial]:
        """All so far."""
        return list(filter(None, self._trials.values()))

    def structure(self, shape: Shape) -> Structure:
        """One in which every output has this shape. An input without a delay has the least of its range."""
        base, ranges = self.samples.structure, self.freedom.delays
        return replace(
            base,
            orders=(shape.orders,) * base.shape[0],
            relative_degrees=(shape.relative_degrees,) * base.shape[0],
            common_denominator=shape.common and (base.common_denominator or sum(map(bool, shape.orders)) > 1),
            intersample="hold" if shape.held else "smooth",
            offset=shape.level > 0,
            drift=shape.level > 1,
            delays=tuple(low for low, _ in ranges),
            longest_delays=tuple(
                high if late else low for (low, high), late in zip(ranges, shape.delayed, strict=True)
            ),
        )

    def trial(self, shape: Shape) -> Trial | None:
        """The fit of a shape; None if it is impossible, or has too many unknowns for the samples."""
        if shape not in self._trials:
            self._trials[shape] = self._tried(shape) if self.freedom.allows(shape) else None
        return self._trials[shape]

    def excess(self, trial: Trial, other: Trial) -> float:
        """Twice the log-likelihood by which a trial is worse than another.

        It counts the independent values that the noise has along the difference of the two. The better fit's
        residual is believed only as far as it is white. Otherwise no linear model may explain the record, and
        a rich one gains by following a disturbance or a nonlinearity, so its gain counts half.
        """
        pair, difference = (trial, other), trial.residual - other.residual
        errors = np.array([one.fitted.error + one.count * one.floor for one in pair])
        better, worse = (errors / [self._noise(one).along(difference) for one in pair])[np.argsort(errors)]
        white = min(better / trial.count, 1.0)
        values = worse * (better / worse) ** white / (2 - white)
        if np.ptp(errors) > _DECISIVE * np.var(trial.fit.y[trial.fit.weights > 0]) * np.sum(
            trial.fit.weights**2
        ):
            values = max(values, np.sqrt(values * trial.count))  # A missed resonance leaves few values too.
        spare = 1 - max(trial.unknowns, other.unknowns) / trial.count
        return float(values * spare * np.log(errors[0] / errors[1]))

    def cost(self, trial: Trial) -> float:
        """The price of its unknowns. An initial state, and the second of the `holds`, count as half of one.

        A delay is free, as it stays in the model wherever it can.
        """
        states = trial.shape.poles * len(self.samples.sampling.parts) * (not self.samples.structure.at_rest)
        unusual = trial.shape.held != self.freedom.holds[0]
        return PRICE * (trial.unknowns - len(trial.fit.delayed) + (unusual - states) / 2)

    def lead(self, trial: Trial, other: Trial) -> float:
        """By how much a trial is to be preferred to another."""
        return self._excess(other, trial) + self.cost(other) - self.cost(trial)

    def best(self, trials: Sequence[Trial]) -> Trial:
        """The cheapest that no dearer one leads."""
        ranked = sorted(trials, key=lambda trial: (self.cost(trial), trial.fitted.error))
        return next(x for i, x in enumerate(ranked) if all(self.lead(y, x) <= 0 for y in ranked[i + 1 :]))

    def descended(self, start: Trial) -> Trial:
        """A trial that no small change improves."""
        path = [start]
        while not start.fit.late:
            others = (x for x in map(self.trial, self.freedom.neighbours(path[-1].shape)) if x)
            better = next((x for x in others if x not in path and self.lead(x, path[-1]) > 0), None)
            if better is None:
                break
            path.append(better)
        return path[-1]

    def _tried(self, shape: Shape) -> Trial | None:
        samples, structure, m = self.samples, self.structure(shape), self.output
        names, bands = structure.names, samples.bands
        if structure.shape == (1, 1) and not set(self.freedom.fixed) <= set(names):
            return None
        fixed = {
            names.index(name): x
            for name, x in self.freedom.fixed.items()
            if name in names and not np.isnan(x)
        }
        fit = ExactFit(
            samples.exact(shape.held),
            structure,
            m,
            bands.y[:, m],
            bands.weights[:, m],
            fixed,
            samples.deadline,
        )
        trial = Trial(shape, fit, self.fitted(fit, shape))
        return calmed(trial) if trial.fitted.error < np.inf and trial.unknowns < trial.count else None

    def fitted(self, fit: ExactFit, shape: Shape) -> Fitted:
        """The best local minimum for a shape, from the starts that the trials so far suggest."""
        known = sorted(self.trials, key=lambda trial: trial.fitted.error) + self._seeds
        same = [trial for trial in known if _alike(trial.shape, shape)]
        scanned = [t for t in same if all(t.shape.delayed[j] for j in fit.delayed)]
        if scanned:
            # The nearest in its delays is the better start, and the best of all may lie in a better basin.
            nearest = min(
                scanned, key=lambda t: (t.shape.delayed != shape.delayed, t.shape.counts != shape.counts)
            )
            starts = [
                fit.project(_values(fit, t.poles()), _delays(fit, t))
                for t in dict.fromkeys([nearest, scanned[0]])
            ]
            return fit.refined(min(starts, key=lambda start: start.error))
        delayed = next((t for t in known if all(t.shape.delayed[j] for j in fit.delayed)), None)
        delays = fit.structure.delays if delayed is None else _delays(fit, delayed)
        values = [_values(fit, t.poles()) for t in same[:1]] or tustin_starts(fit, delays)[:2]
        return best_fit(fit, [*values, *self._guesses(fit, known)], delays)

    def _guesses(self, fit: ExactFit, known: Sequence[Trial]) -> Iterator[np.ndarray]:
        """The poles of the best fit that has no more, with faster ones added; or else equal real poles."""
        steps, orders = self.samples.sampling.stated.steps, fit.structure.orders[self.output]
        for trial in known:
            if all(n <= order for n, order in zip(trial.shape.orders, orders, strict=True) if order):
                yield _values(fit, trial.poles())
                return
        for speed in np.geomspace(10 / steps.sum(), 0.3 / steps.mean(), 3):
            yield _values(fit, {j: np.array([-speed]) for j in range(len(orders))})


def _alike(known: Shape, shape: Shape) -> bool:
    """Whether a known fit's poles suit this shape. One that lacked its feedthrough can be far off."""
    jumps = min(shape.relative_degrees) == 0 < min(known.relative_degrees)
    orders = all(n in (0, other) for n, other in zip(shape.orders, known.orders, strict=True))
    return orders and known.common >= shape.common and not jumps


def _values(fit: ExactFit, poles: dict[int, np.ndarray]) -> np.ndarray:
    """Denominators with these poles for each input, as far as they go."""
    values, rate = np.zeros(len(fit.structure.parameters)), 1 / fit.exact.sampling.stated.steps.mean()
    for group in fit.groups:
        own = list(next((poles[j] for j in group.betas if j in poles), next(iter(poles.values()))))[
            : group.order
        ]
        while len(own) < group.order:
            own.append(-min(3 * max(*np.abs(own), 1e-3 * rate), 2 * rate))
        values[group.alpha] = np.poly(own).real[:0:-1]
    return values


def _delays(fit: ExactFit, trial: Trial) -> tuple[float, ...]:
    return tuple(np.clip(trial.fitted.delays, *np.transpose(fit.structure.delay_ranges)).tolist())


def refitted(
    trial: Trial, samples: Samples, refine: bool = True, structure: Structure | None = None
) -> Trial:
    """A trial on other samples, and perhaps with other ranges for its delays."""
    m, bands, old = trial.fit.output, samples.bands, trial.fit
    structure = replace(structure or old.structure, at_rest=samples.structure.at_rest)
    fit = ExactFit(
        samples.exact(trial.shape.held),
        structure,
        m,
        bands.y[:, m],
        bands.weights[:, m],
        old.fixed,
        samples.deadline,
    )
    start = fit.project(
        trial.fitted.values, np.clip(trial.fitted.delays, *np.transpose(structure.delay_ranges)).tolist()
    )
    return Trial(trial.shape, fit, fit.refined(start) if refine else start)


def calmed(trial: Trial) -> Trial:
    """The trial, or a fit that hardly grows in the place of one whose growth only chases an error."""
    fit, poles = trial.fit, trial.poles()
    growth = max(own.real.max() for own in poles.values()) * fit.exact.sampling.stated.steps.sum()
    if not (growth > _GROWING and trial.noise().order):
        return trial
    fit.most_growth = _GROWING
    stable = {j: np.where(own.real > 0, -own.conj(), own) for j, own in poles.items()}
    calm = fit.refined(fit.project(_values(fit, stable), trial.fitted.delays))
    return replace(trial, fitted=calm) if calm.error < _UNSTABLE * trial.fitted.error else trial
