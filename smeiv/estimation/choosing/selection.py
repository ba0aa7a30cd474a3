"""The simplest structure that the data support, with its delays and its bounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...model.sampling import Delays
from ..feedback import Loop
from .bounds import Bound, richer_doubt
from .ladder import best_of, climbed, richest, separated
from .pool import Pool, Trial, refitted
from .setting import Setting
from .weak_inputs import MIN_EFFECT, input_effects, reach_other_delays

_DELAY_ROOM = 1.6  # Times the reach of the delay in the linearized model, on each side.
_LEAST_DELAY_ROOM = 0.02  # Of a step.
# Times the room. Where a lower order comes nearer to fitting, the ranges are as good as infinite.
_CLEAR = 1.3
_WHITENING_ROUNDS = 2
_MOST_MEMORY = 0.998  # The sum of a whitening filter's coefficients. At 1 it would remove the gain.


@dataclass(frozen=True, eq=False)
class Selection:
    """For each output: its pool, the trial that is taken, and the bound for that on the proof's samples."""

    setting: Setting
    pools: Sequence[Pool]
    trials: Sequence[Trial]
    bounds: Sequence[Bound]
    delays: Delays
    weak_inputs: list[int]


def select(setting: Setting) -> Selection:
    """Choose the structures. In a loop, whiten by the residual of a first choice, and choose again."""
    selection = _select(setting)
    for _ in range(_WHITENING_ROUNDS if setting.loop is Loop.EXCITED and setting.may_whiten else 0):
        # One filter serves all outputs, so it suits the one that is fitted worst.
        worst = min(selection.trials, key=lambda trial: trial.share)
        setting.whiten = ()
        weights = Bound(refitted(worst, setting.samples(selection.delays, False), False)).whitening()[0]
        setting.whiten = tuple(
            float(f"{x:.4g}") for x in weights * min(1.0, _MOST_MEMORY / max(weights.sum(), 1e-9))
        )
        selection = _select(setting)
    return selection


def _select(setting: Setting) -> Selection:
    pools = setting.surveyed()
    ladders = _ladders(setting, pools)
    trials = [pool.best(own) for pool, own in zip(pools, ladders, strict=True)]
    setting.find_spikes(trials)
    if "order" not in setting.given:
        trials = [
            _simplest(pool, own, trial) for pool, own, trial in zip(pools, ladders, trials, strict=True)
        ]
    trials = _agreed(pools, trials)
    found = {j: trial.fitted.delays[j] for trial in trials for j in trial.fit.delayed}
    delays = tuple((found.get(j, low),) * 2 for j, (low, _) in enumerate(setting.delays))
    doubts = [richer_doubt(trial, own) for trial, own in zip(trials, ladders, strict=True)]
    effects = input_effects(trials)
    sought = [j for j, (_, high) in enumerate(setting.delays) if high and "delay" not in setting.given]
    weak = [j for j in sought if effects[j] < MIN_EFFECT]
    # The ranges decide the first sample that is used, so the last bound is made for the final ranges.
    for last in (False, False, True):
        bounds = _bounds(setting, trials, delays, last, pools[0].samples.share, doubts)
        bounds = [_cover_other_delays(bound, weak, delays, setting.longest) for bound in bounds]
        rooms = [setting.given_room(bound.trial) or bound.room for bound in bounds]
        before, delays = delays, delays if last else _delay_ranges(setting, bounds, rooms, effects)
        if not weak and setting.skipped(before) == setting.skipped(delays):
            break
    return Selection(setting, pools, trials, bounds, delays, weak)


def _cover_other_delays(bound: Bound, weak: Sequence[int], delays: Delays, longest: float) -> Bound:
    """Widen a bound, so that it holds the gains of the weak inputs at delays outside their ranges."""
    reaches = [reach_other_delays(bound.trial, j, delays[j], longest, bound.chance) for j in weak]
    return replace(bound, delay_bias=max(max(reaches) - bound.chance, 0.0)) if weak else bound


def _simplest(pool: Pool, ladder: Sequence[Trial], trial: Trial) -> Trial:
    """The best trial whose own bound rules out every simpler one.

    A structure whose squared error is within that bound is not rejected by the data. It would also let a
    coefficient of the richer one be anything.
    """
    while True:
        limit = trial.fitted.error + _CLEAR * Bound(trial).room
        lower = [*filter(None, map(pool.trial, trial.shape.lowered())), *ladder]
        fitting = [
            other for other in lower if other.shape.poles < trial.shape.poles and other.fitted.error < limit
        ]
        if not fitting:
            return trial
        trial = pool.descended(pool.best(fitting))


def _ladders(setting: Setting, pools: Sequence[Pool]) -> list[list[Trial]]:
    """For each output, the best trial of each order. Denominators are common for all outputs or for none."""
    structure, given = setting.structure, setting.given
    if "order" in given:
        ladders = []
        for m, pool in enumerate(pools):
            common = structure.common_denominator or np.count_nonzero(structure.orders[m]) == 1
            ladders.append(
                list(
                    filter(
                        None, [best_of(pool, richest(pool, structure.orders[m], setting.degrees(m), common))]
                    )
                )
            )
    else:
        ladders = [climbed(pool, setting.active, setting.degrees(m)) for m, pool in enumerate(pools)]
    for name, ladder in zip(setting.record.output_names, ladders, strict=True):
        if not ladder:
            raise InputError(
                f'no model with these assumptions could be fitted to "{name}"; it may have too few samples, '
                "or a prior may name a coefficient that the model lacks"
            )
    if "order" in given or structure.common_denominator or not all(setting.active):
        return ladders
    apart, gain = [], 0.0
    for m, (pool, ladder) in enumerate(zip(pools, ladders, strict=True)):
        own = [*separated(pool, pool.best(ladder), setting.degrees(m))]
        if not (own := own + [trial for trial in ladder if np.count_nonzero(trial.shape.orders) == 1]):
            return ladders
        apart.append(own)
        gain += pool.lead(pool.best(own), pool.best(ladder))
    return apart if gain > 0 or given.get("common_denominator") is False else ladders


def _agreed(pools: Sequence[Pool], trials: Sequence[Trial]) -> list[Trial]:
    """The same trials with one level and one behaviour of the input for all outputs."""
    level, held = max(t.shape.level for t in trials), 2 * sum(t.shape.held for t in trials) >= len(trials)
    shapes = [replace(trial.shape, level=level, held=held) for trial in trials]
    delayed = np.any([shape.delayed for shape in shapes], axis=0)
    jumps = any(
        r == 0 and late for shape in shapes for r, late in zip(shape.relative_degrees, delayed, strict=True)
    )
    if jumps or not all(pool.freedom.allows(shape) for pool, shape in zip(pools, shapes, strict=True)):
        shapes = [replace(shape, held=False) for shape in shapes]
    return [pool.trial(shape) or trial for pool, shape, trial in zip(pools, shapes, trials, strict=True)]


def _bounds(
    setting: Setting,
    trials: Sequence[Trial],
    delays: Delays,
    confined: bool,
    share: float,
    doubts: Sequence[float],
) -> list[Bound]:
    """On all samples that the proof will use, with one delay for each input, `confined` to `delays`."""
    longest = [high for _, high in (setting.delays if "delay" in setting.given else delays)]
    samples = setting.samples(
        tuple((low, high) for (low, _), high in zip(setting.delays, longest, strict=True)), False, True
    )
    found, bounds = {j: trial.fitted.delays[j] for trial in trials for j in trial.fit.delayed}, {}
    # The outputs that decide a delay come first, since the others take it from them.
    for m, trial in sorted(enumerate(trials), key=lambda pair: not pair[1].fit.delayed):
        ends = [
            own if j in trial.fit.delayed else (found.get(j, own[0]),) * 2
            for j, own in enumerate(delays if confined else setting.delays)
        ]
        least, most = zip(*ends, strict=True)
        structure = replace(trial.fit.structure, delays=least, longest_delays=most)
        again = refitted(trial, samples, True, structure)
        found |= {j: again.fitted.delays[j] for j in again.fit.delayed}
        bounds[m] = Bound(again, setting.unsettled(again), share, doubts[m])
    return [bounds[m] for m in range(len(trials))]


def _delay_ranges(
    setting: Setting, bounds: Sequence[Bound], rooms: Sequence[float], effects: np.ndarray
) -> Delays:
    """Around each fitted delay, as far as the bound may let it move, and at most a time constant."""
    if "delay" in setting.given:
        return setting.delays
    ranges = [(0.0, 0.0)] * len(setting.delays)
    for bound, room in zip(bounds, rooms, strict=True):
        fit = bound.trial.fit
        for i, j in enumerate(fit.delayed):
            delay, reach = bound.trial.fitted.delays[j], _DELAY_ROOM * bound.reach(len(fit.alphas) + i, room)
            slowest = 1 / max(np.abs(bound.trial.poles()[j]).min(), 1 / setting.record.steps.sum())
            reach = np.clip(
                np.nan_to_num(reach, nan=np.inf),
                _LEAST_DELAY_ROOM * setting.step,
                max(slowest, 2 * setting.step),
            )
            ranges[j] = setting.delay_range(delay - reach, delay + reach)
    # An input may seem weak only because it moves with another, and then it may share that one's delay.
    weak = effects < min(MIN_EFFECT, effects.max())
    longest = max(high for (_, high), is_weak in zip(ranges, weak, strict=True) if not is_weak)
    return tuple(
        (0.0, longest) if is_weak and own[1] else own for own, is_weak in zip(ranges, weak, strict=True)
    )
