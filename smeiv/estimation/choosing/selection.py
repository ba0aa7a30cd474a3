"""Select the simplest structure that the data support, with its delays and its bounds on the noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ...model.noise import noise_bounds
from ...model.sampling import Delays
from ...model.structure import parse_per_channel
from ..feedback import Loop
from ..fitter import Fit, fix_delays, with_delay_ranges
from ..starts import try_delays
from .comparison import Comparison
from .conditions import Conditions
from .data import EstimationData
from .noise_bound import NoiseBound, fit_whitening_filter, measure_mode_bias
from .orders import fit_orders, reduce_order
from .pilot import exclude_spikes, run_pilot_fits
from .weak_inputs import MIN_EFFECT, follows_others, measure_delay_bias, measure_effects, share_longest_delay

_DELAY_MARGIN = 1.6  # Times how far the delay can move in the linearized model, which understates that.
_MIN_DELAY_REACH = 0.02  # Of a step, on each side, so that no range is a point.
_MAX_RIVAL_EXCESS = 30.0  # Times the room. Moving the poles rarely brings a worse start within the bound.
_WHITENING_ROUNDS = 2  # The first filter comes from a fit that the loop has biased.
_MAX_WHITENING_SUM = 0.998  # Of a whitening filter's coefficients. At 1 it would remove the gain.


@dataclass(frozen=True, eq=False)
class Selection:
    """For each output: all fits that were compared, the one that is taken, and the bound on its noise.

    `delays` has a range for each input. The `weak_inputs` have too little effect to show their delay.
    """

    conditions: Conditions
    comparisons: Sequence[Comparison]
    fits: Sequence[Fit]
    mode_biases: Sequence[float]
    weak_inputs: list[int]
    delays: Delays
    bounds: Sequence[NoiseBound] = ()


def select_structure(conditions: Conditions) -> Selection:
    """Select a structure for each output. In a loop, whiten by the residual of that, and select again."""
    selection = _select_once(conditions)
    for _ in range(_WHITENING_ROUNDS if conditions.loop is Loop.EXCITED and conditions.may_whiten else 0):
        # One filter serves all outputs, so it suits the one that is fitted worst.
        worst, raw = (
            min(selection.fits, key=lambda fit: fit.goodness),
            replace(selection.conditions, whiten=()),
        )
        weights = fit_whitening_filter(raw.data(selection.delays, shorten=False).project(worst))[0]
        weights *= min(1.0, _MAX_WHITENING_SUM / max(weights.sum(), 1e-9))
        selection = _select_once(replace(raw, whiten=tuple(float(f"{x:.4g}") for x in weights)))
    return selection


def _select_once(conditions: Conditions) -> Selection:
    conditions, comparisons = run_pilot_fits(conditions)
    by_order = fit_orders(conditions, comparisons)
    fits = list(map(Comparison.pick_best, comparisons, by_order))
    conditions = exclude_spikes(conditions, fits)
    if "order" not in conditions.given:
        fits = list(map(reduce_order, comparisons, by_order, fits))
    fits = _reconcile_outputs(comparisons, fits)
    effects, found = measure_effects(fits), _fitted_delays(fits)
    sought = [j for j, (_, high) in enumerate(conditions.delays) if high and "delay" not in conditions.given]
    selection = Selection(
        *(conditions, comparisons, fits),
        mode_biases=list(map(measure_mode_bias, fits, by_order)),
        weak_inputs=[j for j in sought if effects[j] < MIN_EFFECT],
        delays=tuple((found.get(j, low),) * 2 for j, (low, _) in enumerate(conditions.delays)),
    )
    # The bounds decide the ranges of the delays, and those decide the samples that the bounds are about.
    for _ in range(2):
        bounds, before = _bound_noise(selection, conditions.delays), selection.delays
        selection = replace(
            selection, bounds=bounds, delays=_choose_delay_ranges(conditions, bounds, effects)
        )
        same_samples = _count_lost_samples(conditions, before) == _count_lost_samples(
            conditions, selection.delays
        )
        if same_samples and not selection.weak_inputs:
            return selection
    return replace(selection, bounds=_bound_noise(selection, selection.delays))


def _reconcile_outputs(comparisons: Sequence[Comparison], fits: Sequence[Fit]) -> list[Fit]:
    """Fit again with the same trends, and the same kind of input, held or smooth, for all outputs."""
    trends, held = max(x.candidate.trends for x in fits), 2 * sum(x.candidate.held for x in fits) >= len(fits)
    candidates, delayed = [replace(x.candidate, trends=trends, held=held) for x in fits], _fitted_delays(fits)
    jumps = any(own.relative_degrees[j] == 0 for own in candidates for j in delayed)
    if jumps or not all(x.space.allows(own) for x, own in zip(comparisons, candidates, strict=True)):
        candidates = [replace(own, held=False) for own in candidates]
    return [x.fit(own) or fit for x, own, fit in zip(comparisons, candidates, fits, strict=True)]


def _fitted_delays(fits: Sequence[Fit]) -> dict[int, float]:
    return {j: fit.delays[j] for fit in fits for j in fit.fitter.delayed}


def _count_lost_samples(conditions: Conditions, delays: Delays) -> int:
    return 0 if conditions.at_rest else int(np.ceil(max(high for _, high in delays) / conditions.step))


def _bound_noise(selection: Selection, allowed: Delays) -> list[NoiseBound]:
    """Fit each output to all samples that the proof will use, with one `allowed` delay for each input."""
    conditions, fits, bounds = selection.conditions, list(selection.fits), []
    ranges = conditions.delays if "delay" in conditions.given else selection.delays
    used = tuple((low, high) for (low, _), (_, high) in zip(conditions.delays, ranges, strict=True))
    data, found = conditions.data(used, shorten=False, filtered=True), _fitted_delays(fits)
    # The outputs that decide a delay come first, since the others take it from them.
    for m, fit in sorted(enumerate(fits), key=lambda pair: not pair[1].fitter.delayed):
        known = {j: found.get(j, low) for j, (low, _) in enumerate(allowed) if j not in fit.fitter.delayed}
        fits[m] = data.refit(fit, fix_delays(with_delay_ranges(fit.fitter.structure, allowed), known))
        found |= _fitted_delays([fits[m]])
    for fit, mode_bias in zip(fits, selection.mode_biases, strict=True):
        rival = _refit_from_unknown_state(fit, data) if conditions.steady_start else None
        bound = NoiseBound(fit, rival, selection.comparisons[0].data.share, mode_bias)
        delay_biases = [
            measure_delay_bias(fit, j, ranges[j], conditions.longest_delay, bound.chance, data.bands.elapsed)
            for j in selection.weak_inputs
        ]
        bounds.append(replace(bound, delay_bias=max(delay_biases, default=0.0)))
    return bounds


def _refit_from_unknown_state(fit: Fit, data: EstimationData) -> Fit:
    structure = replace(fit.fitter.exact.sampling.structure, at_rest=False, longest_delays=None)
    return EstimationData(replace(data.sampling, structure=structure), data.deadline, shorten=False).refit(
        fit
    )


def _choose_delay_ranges(conditions: Conditions, bounds: Sequence[NoiseBound], effects: np.ndarray) -> Delays:
    """Put a range around each fitted delay, which also holds every other local minimum within the bound."""
    if "delay" in conditions.given:
        return conditions.delays
    ranges = np.zeros((len(conditions.delays), 2))
    for bound in bounds:
        fit, room = bound.fit, _given_room(conditions, bound.fit) or bound.room
        for j in fit.fitter.delayed:
            low, high = _reach_delays(conditions, fit, j, room)
            # The bound covers a weak input at every other delay already.
            for rival in _list_rivals(conditions, fit, j, room) if effects[j] >= MIN_EFFECT else ():
                if not low <= rival.delays[j] <= high:
                    least, most = _reach_delays(
                        conditions, rival, j, min(fit.error + room - rival.error, room)
                    )
                    low, high = min(low, least), max(high, most)
            ranges[j] = _round_outwards(low, high, 2 * conditions.longest_delay)
    lows = np.where(follows_others(effects), 0.0, ranges[:, 0])
    highs = np.where(ranges[:, 1] > 0, share_longest_delay(ranges[:, 1], effects), 0.0)
    return tuple(zip(lows.tolist(), highs.tolist(), strict=True))


def _reach_delays(conditions: Conditions, fit: Fit, j: int, room: float) -> tuple[float, float]:
    """Move a fit's delay as far as the room lets it, and at most by a time constant."""
    row, step = len(fit.fitter.alphas) + fit.fitter.delayed.index(j), conditions.step
    reach = _DELAY_MARGIN * np.sqrt(room) * np.linalg.norm(fit.covariance.unknowns[row])
    slowest = 1 / max(np.abs(fit.poles[j]).min(), 1 / conditions.record.steps.sum())
    reach = np.clip(np.nan_to_num(reach, nan=np.inf), _MIN_DELAY_REACH * step, max(slowest, 2 * step))
    return fit.delays[j] - reach, fit.delays[j] + reach


def _list_rivals(conditions: Conditions, fit: Fit, j: int, room: float) -> Iterator[Fit]:
    """Yield local minima within the room, from both ends of input j's delays and each other dip between."""
    ends, limit = conditions.delays[j], fit.error + _MAX_RIVAL_EXCESS * room
    # Each trial holds its columns over the whole record, so only the promising ones are kept.
    trials = {own.delays[j]: own if own.error < limit else None for own in try_delays(fit, j, *ends, ends)}
    errors = np.array([own.error if own else np.inf for own in trials.values()])
    dips = np.ones(len(trials), bool)
    dips[1:-1] = errors[1:-1] <= np.minimum(errors[:-2], errors[2:])
    dips[np.abs(np.subtract(list(trials), fit.delays[j])).argmin()] = False
    for start in filter(None, compress(trials.values(), dips)):
        if (rival := fit.fitter.refine(start)).error <= fit.error + room:
            yield rival


def _round_outwards(low: float, high: float, limit: float) -> tuple[float, float]:
    """Widen a range to round numbers, from 0 up to the `limit`."""
    unit = 10.0 ** np.floor(np.log10((high - low) / 4))
    low, high = np.floor(max(low, 0.0) / unit) * unit, min(np.ceil(high / unit) * unit, limit)
    return float(f"{low:.9g}"), float(f"{high:.9g}")


def _given_room(conditions: Conditions, fit: Fit) -> float:
    """By how much the user's squared bound exceeds a fit's squared error; 0 if there is no such bound."""
    m, given, y = fit.fitter.output, conditions.given, conditions.record.y
    if "output_rms" in given:
        bound = parse_per_channel(given["output_rms"], y.shape[1], "output_rms")[m]
        return max(float(conditions.count_known_samples(m) * bound**2 - fit.error), 0.0)
    if "output_noise" in given:
        low, high = noise_bounds(given["output_noise"], y, "the output noise")
        return float(
            fit.count * max(np.median((high - low)[:, m]) / 2 - np.abs(fit.residual).max(), 0.0) ** 2
        )
    return 0.0
