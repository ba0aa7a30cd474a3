"""Least-squares fits of many candidate structures to one output, and the test that compares two of them.

A richer fit must be likelier than a simpler one by a penalty for each further unknown. Slow noise counts as
few independent values, so that it cannot pay for a slow pole.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ...model.structure import Structure
from ..candidates import Candidate, SearchSpace
from ..fitter import Fit, Fitter, by_error, clip_delays, with_delay_ranges
from ..starts import fit_from_starts, remove_spurious_growth, start_from_poles, start_from_srivc
from .data import EstimationData

PENALTY = 10.0
"""For one unknown, in twice the log-likelihood. Noise alone gains this much in one of 600 records."""
_DECISIVE_GAIN = 0.25  # Of an output's variance. No disturbance is taken to explain so large a gain.


class Comparison:
    """Fits candidates to one output, each at most once. `seeds` are fits to other data, to start from."""

    def __init__(
        self, data: EstimationData, output: int, space: SearchSpace, seeds: Sequence[Fit] = ()
    ) -> None:
        self.data, self.output, self.space = data, output, space
        self._seeds = list(seeds)
        self._fits: dict[Candidate, Fit | None] = {}
        self._excess = cache(likelihood_excess)

    @property
    def fits(self) -> list[Fit]:
        """All fits so far."""
        return list(filter(None, self._fits.values()))

    def fit(self, candidate: Candidate) -> Fit | None:
        """Fit a candidate. Return None if it is not allowed, or has too many unknowns for the samples."""
        if candidate not in self._fits:
            self._fits[candidate] = self._fit_anew(candidate) if self.space.allows(candidate) else None
        return self._fits[candidate]

    def penalty(self, fit: Fit) -> float:
        """The penalty for a fit's unknowns. An initial state, and the less likely hold, count as half of one.

        A delay costs nothing, as it stays in the model wherever it can.
        """
        states = 0 if self.data.structure.at_rest else fit.candidate.poles * fit.fitter.response.experiments
        unusual = fit.candidate.held != self.space.holds[0]
        return PENALTY * (fit.unknowns - len(fit.fitter.delayed) + (unusual - states) / 2)

    def advantage(self, fit: Fit, other: Fit) -> float:
        """The penalized likelihood by which a fit is to be preferred to another."""
        return self._excess(other, fit) + self.penalty(other) - self.penalty(fit)

    def pick_best(self, fits: Sequence[Fit]) -> Fit:
        """Return the simplest fit over which no richer one has an advantage."""
        ranked = sorted(fits, key=lambda fit: (self.penalty(fit), fit.error))
        return next(
            x for i, x in enumerate(ranked) if all(self.advantage(y, x) <= 0 for y in ranked[i + 1 :])
        )

    def search_neighbours(self, start: Fit) -> Fit:
        """Move from a fit to a better neighbour of the same orders, for as long as there is one."""
        path = [start]
        while not start.fitter.late:
            others = filter(None, map(self.fit, self.space.neighbours(path[-1].candidate)))
            better = next((x for x in others if x not in path and self.advantage(x, path[-1]) > 0), None)
            if better is None:
                break
            path.append(better)
        return path[-1]

    def fit_from_known(self, fitter: Fitter) -> Fit:
        """Return the best local minimum from the starts that the seeds and the fits so far suggest."""
        candidate, structure = Candidate.of(fitter.structure, self.output), fitter.structure
        known = sorted(self.fits, key=by_error) + self._seeds
        similar = [fit for fit in known if _poles_carry_over(fit.candidate, candidate)]
        delayed = [fit for fit in known if all(fit.candidate.delayed[j] for j in fitter.delayed)]
        if close := [fit for fit in similar if fit in delayed]:
            # The nearest in its delays is the better start, and the best of all may lie in a better basin.
            nearest = min(
                close,
                key=lambda x: (
                    x.candidate.delayed != candidate.delayed,
                    x.candidate.counts != candidate.counts,
                ),
            )
            starts = [
                fitter.project(start_from_poles(fitter, fit.poles), clip_delays(fit.delays, structure))
                for fit in dict.fromkeys([nearest, close[0]])
            ]
            return fitter.refine(min(starts, key=by_error))
        delays = clip_delays(delayed[0].delays, structure) if delayed else structure.delays
        values = (
            [start_from_poles(fitter, similar[0].poles)] if similar else start_from_srivc(fitter, delays)[:2]
        )
        return fit_from_starts(fitter, [*values, *_guess_denominators(fitter, known)], delays)

    def _fit_anew(self, candidate: Candidate) -> Fit | None:
        structure, priors = self._structure_of(candidate), self.space.fixed
        if structure.shape == (1, 1) and not set(priors) <= set(structure.names):
            return None
        fixed = {
            i: priors[name]
            for i, name in enumerate(structure.names)
            if not np.isnan(priors.get(name, np.nan))
        }
        fit = self.fit_from_known(self.data.fitter(structure, self.output, fixed))
        return remove_spurious_growth(fit) if fit.error < np.inf and fit.unknowns < fit.count else None

    def _structure_of(self, candidate: Candidate) -> Structure:
        """Every output is given the candidate. A delay that is not fitted is the least of its range."""
        base = self.data.structure
        structure = replace(
            base,
            orders=(candidate.orders,) * base.shape[0],
            relative_degrees=(candidate.relative_degrees,) * base.shape[0],
            common_denominator=candidate.common and (base.common_denominator or len(candidate.inputs) > 1),
            intersample="hold" if candidate.held else "smooth",
            offset=candidate.trends > 0,
            drift=candidate.trends > 1,
        )
        ranges = zip(self.space.delays, candidate.delayed, strict=True)
        return with_delay_ranges(
            structure, ((low, high if fitted else low) for (low, high), fitted in ranges)
        )


def likelihood_excess(fit: Fit, other: Fit) -> float:
    """Twice the log-likelihood by which a fit is worse than another.

    It counts the independent values that the noise has along the difference of the two. The better fit's
    residual is believed only as far as it is white. Otherwise no linear model may explain the record, and a
    rich one gains by following a disturbance or a nonlinearity, so its gain counts half.
    """
    pair, difference = (fit, other), fit.residual - other.residual
    y, weights = fit.fitter.y, fit.fitter.weights
    errors = np.array([one.error + one.count * one.noise_floor for one in pair])
    better, worse = (errors / [one.noise.variance_along(difference) for one in pair])[np.argsort(errors)]
    whiteness = min(better / fit.count, 1.0)
    values = worse * (better / worse) ** whiteness / (2 - whiteness)
    if np.ptp(errors) > _DECISIVE_GAIN * np.var(y[weights > 0]) * np.sum(weights**2):
        values = max(values, np.sqrt(values * fit.count))  # A missed resonance leaves few values too.
    spare = 1 - max(fit.unknowns, other.unknowns) / fit.count
    return float(values * spare * np.log(errors[0] / errors[1]))


def _poles_carry_over(known: Candidate, new: Candidate) -> bool:
    """Whether one candidate's poles suit another. Those fitted without its feedthrough can be far off."""
    gains_feedthrough = min(new.relative_degrees) == 0 < min(known.relative_degrees)
    same_orders = all(n in (0, other) for n, other in zip(new.orders, known.orders, strict=True))
    return same_orders and known.common >= new.common and not gains_feedthrough


def _guess_denominators(fitter: Fitter, known: Sequence[Fit]) -> Iterator[np.ndarray]:
    """Yield the poles of a known fit of no higher order, with faster ones added; or else real poles."""
    steps, orders = fitter.response.steps, fitter.structure.orders[fitter.output]
    for fit in known:
        if all(n <= order for n, order in zip(fit.candidate.orders, orders, strict=True) if order):
            yield start_from_poles(fitter, fit.poles)
            return
    for speed in np.geomspace(10 / steps.sum(), 0.3 / steps.mean(), 3):
        yield start_from_poles(fitter, {0: np.array([-speed])})
