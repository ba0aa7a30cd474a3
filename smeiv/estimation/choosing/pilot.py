"""Pilot fits of low order. They find the spikes, narrow the delays, and tell whether the start is steady."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..fitter import Fit, by_error
from ..residuals import find_spikes
from .comparison import Comparison
from .conditions import Conditions
from .weak_inputs import measure_effects, share_longest_delay

_DELAY_FACTOR = 1.5  # Times the longest pilot delay. A higher order usually needs a shorter one, not longer.
_DELAY_STEPS = 3  # Steps added to that, for delays near 0.
_MAX_STEP_CHANGES = 2  # An input with no more in the first half of its record makes a step test.
_TRANSIENT_GAIN = 7.0  # Noise variances that a free initial state must gain to show a transient.
_GAIN_FOR_EACH_POLE = 5.0  # And more for each of its components, as in the penalty of a structure.
_MIN_SPIKE_SHARE = 0.2  # Of the squared error. Lighter spikes widen the ranges less than gaps would.


def run_pilot_fits(conditions: Conditions) -> tuple[Conditions, list[Comparison]]:
    """Return the conditions with what the pilot fits show, and a comparison for each output."""
    pilots = _fit_pilots(conditions, [[] for _ in conditions.record.output_names])
    conditions = exclude_spikes(conditions, [min(own, key=by_error) for own in pilots])
    if conditions.spikes and not conditions.whiten:
        pilots = _fit_pilots(conditions, pilots)
    best = [min(own, key=by_error) for own in pilots]
    # The output that feels an input most decides its delay. The others take that as known.
    owners = [int(np.argmax([_input_share(fit, j) for fit in best])) for j in range(len(conditions.delays))]
    if "delay" not in conditions.given:
        found = np.array([max(fit.delays[j] for fit in pilots[m]) for j, m in enumerate(owners)])
        ends = share_longest_delay(
            _DELAY_FACTOR * found + _DELAY_STEPS * conditions.step, measure_effects(best)
        )
        delays = tuple((0.0, min(high, end)) for (_, high), end in zip(conditions.delays, ends, strict=True))
        conditions = replace(conditions, delays=delays)
    # A step test that begins shortly before its step would lose its baseline to the delay.
    if _steps_early(conditions, best):
        conditions = _try_steady_start(conditions, best)
        data = conditions.data()
    else:
        data = conditions.data(conditions.delays)
    comparisons = []
    for m, seeds in enumerate(pilots):
        ranges = tuple(
            conditions.delays[j] if owner == m else (best[owner].delays[j], best[owner].delays[j])
            for j, owner in enumerate(owners)
        )
        comparisons.append(Comparison(data, m, conditions.search_space(ranges), seeds))
    return conditions, comparisons


def exclude_spikes(conditions: Conditions, fits: Sequence[Fit]) -> Conditions:
    """Return the conditions with the spikes that these fits show among all samples."""
    if conditions.whiten:  # It would smear them.
        return conditions
    data, found = replace(conditions, spikes=()).data(shorten=False), set[int]()
    first = 0.0 if conditions.at_rest else max(max(fit.delays) for fit in fits)
    for fit in map(data.project, fits):
        known = (fit.fitter.weights > 0) & (data.bands.elapsed >= first)
        spikes, squares = find_spikes(fit.residual, known), fit.residual**2
        if conditions.per_sample or squares[spikes].sum() > _MIN_SPIKE_SHARE * squares[known].sum():
            found |= set(data.bands.rows[spikes].tolist())
    return replace(conditions, spikes=tuple(sorted(found)))


def _fit_pilots(conditions: Conditions, seeds: list[list[Fit]]) -> list[list[Fit]]:
    """Fit the orders 1 and 2 to each output, and order 1 with feedthrough, whose jumps are no spikes."""
    data, space = conditions.data(), replace(conditions.search_space(conditions.delays), fixed={})
    first, found = tuple(map(int, conditions.active)), []
    for m, name in enumerate(conditions.record.output_names):
        comparison = Comparison(data, m, space, seeds[m])
        degrees = conditions.degrees(m) if conditions.always_constant else None
        comparison.fit(space.richest(first, degrees, True))
        comparison.fit(space.richest(tuple(2 * n for n in first), degrees, True))
        comparison.fit(space.richest(first, (0,) * len(first), True))
        if not comparison.fits:
            raise InputError(f'too few samples: no model can be fitted to "{name}"')
        found.append(comparison.fits)
    return found


def _input_share(fit: Fit, j: int) -> float:
    """The share of an output's spread that comes from input j."""
    return float(np.std(fit.part_of(fit.fitter.columns_of(j))) / (np.std(fit.fitter.y) + 1e-300))


def _steps_early(conditions: Conditions, fits: Sequence[Fit]) -> bool:
    """Whether each experiment is a step test, with too few samples before its step to show the state."""
    speed = min(np.abs(poles).min() for fit in fits for poles in fit.poles.values())
    lead = max(high for _, high in conditions.delays) + 1 / (speed + 1e-300)
    for part in conditions.record.experiments:
        changes = np.flatnonzero(np.diff(part.u[: len(part) // 2], axis=0).any(axis=1))
        if not 0 < len(changes) <= _MAX_STEP_CHANGES or part.t[changes[0]] - part.t[0] > lead:
            return False
    return True


def _try_steady_start(conditions: Conditions, fits: Sequence[Fit]) -> Conditions:
    """Take the experiments to start in one steady state, unless an output shows a transient."""
    record = conditions.record
    same_start = not np.ptp(record.u[record.starts[:-1]], axis=0).any()
    if (
        conditions.at_rest
        or "operating_point" in conditions.given
        or not (conditions.may_rest and same_start)
    ):
        return conditions
    steady = replace(conditions, at_rest=True, steady_start=True)
    data = steady.data()
    shared = np.isin(data.bands.rows, conditions.data().bands.rows)  # A known delay costs none from rest.
    for free in fits:
        residual = data.refit(free).residual[shared]
        gain = (residual @ residual - free.error) / free.noise.variance_along(residual - free.residual)
        if not gain < _TRANSIENT_GAIN + _GAIN_FOR_EACH_POLE * free.candidate.poles:
            return conditions
    return steady
