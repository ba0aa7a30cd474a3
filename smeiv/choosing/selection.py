"""The simplest structure that the data support, with its filter and its bounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.errors import InputError
from ..model.discretization import ESTIMATES
from ..model.noise import noise_bounds
from ..model.sampling import Delays
from .bounds import Filtered, Tangent, best_filter
from .ladder import best_of, climbed, richest, separated
from .pool import Pool, Samples, Trial, refitted
from .setting import Setting

_DELAY_ROOM = 2.0  # Times the reach of the delay on the tangent, on each side, plus one step.
_FAR_WORSE = 9.0  # Narrower intervals are not worth a model with this many times the squared error.
_MOST_LOSS = 0.08  # Of the FIT. No proof is worth a model that loses more.
_NOISE_LIKE = 25.0  # Samples of memory. A model that leaves less may be true, however wide its intervals.
_CLEAR = 1.1  # Where a lower order nearly fits, the intervals are very wide, and slow to prove.


@dataclass(frozen=True, eq=False)
class Selection:
    """For each output: its pool, the trial that is taken, and that behind the filter of these `windows`."""

    setting: Setting
    pools: Sequence[Pool]
    trials: Sequence[Trial]
    windows: tuple[int, int]
    filtered: Sequence[Filtered]
    delays: Delays


def selections(setting: Setting) -> Iterator[Selection]:
    """The best shapes that their bounds confine, and then ever simpler ones, in case a proof fails."""
    pools = setting.surveyed()
    ladders = _ladders(setting, pools)
    trials = [min(own, key=pool.score) for pool, own in zip(pools, ladders, strict=True)]
    setting.find_spikes(trials)
    trials = _provable(setting, pools, ladders, trials)
    while True:
        trials = _agreed(pools, trials)
        tangents = _tangents(setting, trials)
        windows = _windows(setting, tangents)
        filtered = [tangent.calibrated(tangent.behind(*windows)) for tangent in tangents]
        yield Selection(setting, pools, trials, windows, filtered, _delay_ranges(setting, tangents, filtered))
        simpler = [_simpler(*own) for own in zip(pools, ladders, trials, strict=True)]
        if not any(simpler):
            return
        trials = [other or trial for other, trial in zip(simpler, trials, strict=True)]


def _provable(
    setting: Setting, pools: Sequence[Pool], ladders: Sequence[Sequence[Trial]], trials: Sequence[Trial]
) -> list[Trial]:
    """For each output, the best trial whose bound determines its poles. Where none does, the best that is
    stable and whose poles stay finite; and failing that the simplest."""
    taken = list(trials)
    for m, (pool, ladder) in enumerate(zip(pools, ladders, strict=True)):
        trial, fallback = trials[m], None
        while (simpler := _simpler(pool, ladder, trial)) or fallback:
            tangent = _tangents(setting, [*taken[:m], trial, *taken[m + 1 :]])[m]
            windows = _windows(setting, [tangent])
            filtered = tangent.behind(*windows)
            if not simpler or _confined(pool, trial, tangent, windows, filtered.bound):
                if (trial is trials[m] and not trial.noise().memory > _NOISE_LIKE) or tangent.determines(
                    filtered
                ):
                    fallback = (
                        fallback
                        if fallback and trial.fitted.error > _FAR_WORSE * fallback.fitted.error
                        else None
                    )
                    break
                stable = all((poles.real < 0).all() for poles in trial.poles().values())
                fallback = fallback or (trial if stable else None)
            if not simpler:
                break
            trial = simpler
        taken[m] = fallback or trial
    return taken


def _simpler(pool: Pool, ladder: Sequence[Trial], trial: Trial) -> Trial | None:
    """The best trial with fewer poles, or with as many but no zeros. It must fit nearly as well as any."""
    shape, candidates = trial.shape, [other for other in ladder if other.shape.poles < trial.shape.poles]
    plain = replace(shape, counts=tuple(min(n, 1) for n in shape.orders))
    if candidates and plain != shape and pool.freedom.numerators:
        candidates += filter(None, [pool.trial(plain)])
    least = min(ladder, key=pool.score).share - _MOST_LOSS
    return min((other for other in candidates if other.share >= least), key=pool.score, default=None)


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
    if "order" in given or structure.common_denominator:
        return ladders
    apart, gain = [], 0.0
    for m, (pool, ladder) in enumerate(zip(pools, ladders, strict=True)):
        own = [*separated(pool, min(ladder, key=pool.score), setting.degrees(m))]
        if not (own := own + [trial for trial in ladder if np.count_nonzero(trial.shape.orders) == 1]):
            return ladders
        apart.append(own)
        gain += min(map(pool.score, ladder)) - min(map(pool.score, own))
    return apart if gain > 0 or given.get("common_denominator") is False else ladders


def _agreed(pools: Sequence[Pool], trials: Sequence[Trial]) -> list[Trial]:
    """The same trials with one level and one behaviour of the input for all outputs."""
    level, held = max(t.shape.level for t in trials), 2 * sum(t.shape.held for t in trials) >= len(trials)
    shapes = [replace(trial.shape, level=level, held=held) for trial in trials]
    if not all(shape.possible for shape in shapes):
        shapes = [replace(shape, held=False) for shape in shapes]
    return [pool.trial(shape) or trial for pool, shape, trial in zip(pools, shapes, trials, strict=True)]


def _tangents(setting: Setting, trials: Sequence[Trial]) -> list[Tangent]:
    """The fits on all samples that the proof will use, with one delay for each input."""
    found = {j: trial.fitted.delays[j] for trial in trials for j in trial.fit.delayed}
    delays = [found.get(j, low) for j, (low, _) in enumerate(setting.delays)]
    samples = setting.samples(
        tuple((low, delay) for (low, _), delay in zip(setting.delays, delays, strict=True)), False
    )
    record, stated, tangents = setting.record, setting.stated, []
    low, high = noise_bounds(stated.output_noise, record.y, "the output noise")
    for m, trial in enumerate(trials):
        ends = [
            setting.delays[j] if j in trial.fit.delayed else (delay, delay) for j, delay in enumerate(delays)
        ]
        structure = replace(
            trial.fit.structure, delays=tuple(a for a, _ in ends), longest_delays=tuple(b for _, b in ends)
        )
        given = float(np.median((high - low)[:, m]) / 2) if "output_noise" in setting.given else None
        tangents.append(Tangent(refitted(trial, samples, True, structure), given))
    return tangents


def _confined(pool: Pool, trial: Trial, tangent: Tangent, windows: tuple[int, int], bound: float) -> bool:
    """Whether the bound clearly rules out every model with a pole less. If not, that pole can be anywhere."""
    fit = tangent.trial.fit
    for lower in filter(None, map(pool.trial, trial.shape.lowered())):
        structure = replace(
            lower.fit.structure, delays=fit.structure.delays, longest_delays=fit.structure.longest_delays
        )
        again = refitted(lower, Samples(fit.exact.sampling, fit.deadline, False), False, structure)
        if Tangent(again, bound).behind(*windows).least_bound() < _CLEAR * bound:
            return False
    return True


def _windows(setting: Setting, tangents: Sequence[Tangent]) -> tuple[int, int]:
    """A given bound is about the signals as the user filters them. A filter would also undo `at_rest`."""
    given, treatment = setting.given, setting.treatment
    kept = setting.at_rest or treatment.outliers or not {"output_noise", "input_noise"}.isdisjoint(given)
    kept = kept or str(given.get("discretization_error", "corrected")) not in ESTIMATES
    return best_filter(
        tangents,
        treatment.average if kept or "average" in given else None,
        treatment.detrend if kept or {"detrend", "offset", "drift", "input_offset"} & set(given) else None,
    )


def _delay_ranges(setting: Setting, tangents: Sequence[Tangent], filtered: Sequence[Filtered]) -> Delays:
    if "delay" in setting.given:
        return setting.delays
    ranges, step = [(0.0, 0.0)] * len(setting.delays), setting.step
    for tangent, own in zip(tangents, filtered, strict=True):
        fit = tangent.trial.fit
        for i, j in enumerate(fit.delayed):
            delay, room = tangent.trial.fitted.delays[j], _DELAY_ROOM * own.reach(len(fit.alphas) + i) + step
            low, high = (
                np.floor(max(delay - room, 0.0) / step),
                np.ceil(min(delay + room, 2 * delay + 2 * step) / step),
            )
            ranges[j] = float(f"{low * step:.12g}"), float(f"{high * step:.12g}")
    return tuple(ranges)
