"""Order selection: the best fit of each order, with one denominator for all inputs or with one for each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from ...errors import InputError
from ..candidates import Candidate
from ..fitter import Fit, by_error
from .comparison import PENALTY, Comparison, likelihood_excess
from .conditions import Conditions
from .noise_bound import NoiseBound

_MAX_ORDER = 8  # With one input. Higher orders are hardly ever proved in time.
_MAX_COMMON_ORDER = 4  # With several inputs, each of which adds a numerator and a delay to the proof.
_MAX_SEPARATE_ORDER = 3  # Of one channel with a denominator of its own. The combinations grow quickly.
_MAX_SEPARATE_INPUTS = 3  # For more, there are too many combinations of orders.
_STALLED = 0.6  # Two more poles that leave this share of a correlated error will not be bounded.
_MIN_POLE_DISTANCE = 0.3  # Of their size. Nearer poles of two channels cannot be bounded one by one.
_REJECTION_MARGIN = 1.3  # Times the room. If a lower order comes nearer, the ranges are as good as infinite.


def fit_orders(conditions: Conditions, comparisons: Sequence[Comparison]) -> list[list[Fit]]:
    """For each output, return the best fit of each order. Denominators are common for all outputs or none."""
    given, by_output = conditions.given, []
    fit_own = _fit_given_order if "order" in given else _fit_rising_orders
    for name, comparison in zip(conditions.record.output_names, comparisons, strict=True):
        if not (fits := fit_own(conditions, comparison)):
            raise InputError(
                f'no model with these assumptions could be fitted to "{name}"; it may have too few samples, '
                "or a prior may name a coefficient that the model lacks"
            )
        by_output.append(fits)
    if "order" in given or conditions.structure.common_denominator or not all(conditions.active):
        return by_output
    separate, advantage = [], 0.0
    for comparison, fits in zip(comparisons, by_output, strict=True):
        best = comparison.pick_best(fits)
        own = list(_fit_separate_denominators(conditions, comparison, best))
        if not (own := own + [fit for fit in fits if len(fit.candidate.inputs) == 1]):
            return by_output
        separate.append(own)
        advantage += comparison.advantage(comparison.pick_best(own), best)
    return separate if advantage > 0 or given.get("common_denominator") is False else by_output


def reduce_order(comparison: Comparison, by_order: Sequence[Fit], fit: Fit) -> Fit:
    """Lower a fit's order until its own bound on the noise rules out every lower one.

    A structure whose squared error is within that bound is not rejected by the data. It would also let a
    coefficient of the richer one be anything.
    """
    while True:
        limit = fit.error + _REJECTION_MARGIN * NoiseBound(fit).room
        others = [*filter(None, map(comparison.fit, fit.candidate.drop_one_pole())), *by_order]
        lower = [x for x in others if x.candidate.poles < fit.candidate.poles and x.error < limit]
        if not lower:
            return fit
        fit = comparison.search_neighbours(comparison.pick_best(lower))


def _fit_given_order(conditions: Conditions, comparison: Comparison) -> list[Fit]:
    given = Candidate.of(conditions.structure, comparison.output)
    candidate = comparison.space.richest(given.orders, conditions.degrees(comparison.output), given.common)
    return [fit] if (fit := _fit_best_numerators(comparison, candidate)) else []


def _fit_rising_orders(conditions: Conditions, comparison: Comparison) -> list[Fit]:
    """Return the best fit of each order with one denominator, until more poles gain nothing."""
    active, degrees = conditions.active, conditions.degrees(comparison.output)
    found: list[Fit] = []
    for order in range(1, (_MAX_ORDER if sum(active) == 1 else _MAX_COMMON_ORDER) + 1):
        if best := comparison.pick_best(found) if found else None:
            coloured, errors = bool(best.noise.order), [fit.error for fit in found[-3:]]
            stalled = coloured and len(errors) == 3 and min(errors) > _STALLED * errors[0]
            # A resonance adds two poles, and the first alone may gain little.
            if order > best.candidate.poles + 1 + coloured or stalled or best.fitter.late:
                break
        candidate = comparison.space.richest(tuple(order * x for x in active), degrees, True)
        if fit := _fit_best_numerators(comparison, candidate, best):
            found.append(fit)
    return found


def _fit_separate_denominators(conditions: Conditions, comparison: Comparison, common: Fit) -> Iterator[Fit]:
    """Yield fits with a denominator for each channel of `common`, and with as many poles or one fewer."""
    inputs, poles = common.candidate.inputs, common.candidate.poles
    if not 1 < len(inputs) <= _MAX_SEPARATE_INPUTS:
        return
    degrees = conditions.degrees(comparison.output)
    for own in product(range(1, min(poles, _MAX_SEPARATE_ORDER + 1)), repeat=len(inputs)):
        if poles - 1 <= sum(own) <= poles:
            orders = np.zeros(len(common.candidate.orders), int)
            orders[inputs] = own
            candidate = comparison.space.richest(tuple(orders.tolist()), degrees, False)
            fit = _fit_best_numerators(comparison, replace(candidate, trends=common.candidate.trends), common)
            if fit and _has_distinct_poles(fit):
                yield fit


def _fit_best_numerators(
    comparison: Comparison, candidate: Candidate, rival: Fit | None = None
) -> Fit | None:
    """Return the best fit with a candidate's orders. The search ends early if none can beat the `rival`."""
    space, counts = comparison.space, [candidate.counts]
    if space.free_numerators:
        counts.append(tuple(min(n, 1) for n in candidate.orders))
        # Feedthrough may gain much where a single further zero gains nothing.
        if rival and 0 in rival.candidate.relative_degrees:
            counts.append(tuple(n + (n > 0) for n in candidate.orders))
    candidates = (space.with_delays(replace(candidate, counts=count)) for count in counts)
    if not (fits := list(filter(None, map(comparison.fit, candidates)))):
        return None
    best, closest = comparison.pick_best(fits), min(fits, key=by_error)
    if rival and comparison.advantage(best, rival) < 0 and likelihood_excess(rival, closest) < PENALTY:
        return best
    return comparison.search_neighbours(best)


def _has_distinct_poles(fit: Fit) -> bool:
    return all(
        (np.abs(np.subtract.outer(a, b)) > _MIN_POLE_DISTANCE * np.maximum.outer(np.abs(a), np.abs(b))).all()
        for a, b in combinations(fit.poles.values(), 2)
    )
