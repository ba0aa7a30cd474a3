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
_FIRMLY, _LOOSELY = 0.8, 2.5  # Shares by which a coefficient may move. Within the first it keeps its sign.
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
    simplest: bool


def selections(setting: Setting) -> Iterator[Selection]:
    """The best shapes that their bounds confine, and then ever simpler ones, in case a proof fails."""
    pools = setting.surveyed()
    ladders = _ladders(setting, pools)
    trials = [min(own, key=pool.score) for pool, own in zip(pools, ladders, strict=True)]
    setting.find_spikes(trials)
    trials = _agreed(pools, _provable(setting, pools, ladders, trials))
    while True:
        tangents = _tangents(setting, trials)
        windows = _windows(setting, tangents)
        filtered = [tangent.calibrated(tangent.behind(*windows)) for tangent in tangents]
        simpler = [_simpler(*own) for own in zip(pools, ladders, trials, strict=True)]
        yield Selection(
            setting,
            pools,
            trials,
            windows,
            filtered,
            _delay_ranges(setting, tangents, filtered),
            not any(simpler),
        )
        before, trials = (
            trials,
            _agreed(pools, [other or trial for other, trial in zip(simpler, trials, strict=True)]),
        )
        if trials == before:  # Or another output has brought the drift back.
            return


def _provable(
    setting: Setting, pools: Sequence[Pool], ladders: Sequence[Sequence[Trial]], trials: Sequence[Trial]
) -> list[Trial]:
    """For each output in turn, the trial to try a proof for."""
    taken = list(trials)
    for m, (pool, ladder) in enumerate(zip(pools, ladders, strict=True)):
        taken[m] = _retreated(setting, pool, ladder, taken)
    return taken


def _retreated(setting: Setting, pool: Pool, ladder: Sequence[Trial], trials: Sequence[Trial]) -> Trial:
    """The best trial whose bound determines its poles: loosely will do if it leaves mere noise.

    Failing that, it is the simplest stable one whose poles are loosely determined, or else the simplest.
    """
    m, fallback = pool.output, None
    trial = trials[m]
    while (simpler := _simpler(pool, ladder, trial)) or fallback:
        tangent = _tangents(setting, [*trials[:m], trial, *trials[m + 1 :]])[m]
        filtered = tangent.behind(*(windows := _windows(setting, [tangent])))
        if tangent.determines(filtered, _LOOSELY) and _confined(
            pool, trial, tangent, windows, filtered.bound
        ):
            stable, noise = all((poles.real < 0).all() for poles in trial.poles().values()), trial.noise()
            plausible = trial is trials[m] and noise.memory < _NOISE_LIKE and (stable or not noise.order)
            if plausible or tangent.determines(filtered, _FIRMLY):
                return trial
            fallback = trial if stable else fallback
        if not simpler:
            break
        trial = simpler
    return fallback or trial


def _simpler(pool: Pool, ladder: Sequence[Trial], trial: Trial) -> Trial | None:
    """The best trial with fewer poles, or else without its zeros or its drift. It must fit nearly as well."""
    shape, candidates = trial.shape, [other for other in ladder if other.shape.poles < trial.shape.poles]
    plain = replace(shape, counts=tuple(min(n, 1) for n in shape.orders))
    if candidates and plain != shape and pool.freedom.numerators:
        candidates += filter(None, [pool.trial(plain)])
    if shape.level > 1 and 1 in pool.freedom.levels and trial.leaves_curve:
        candidates += filter(None, [pool.trial(replace(shape, level=1))])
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
    if not all(pool.freedom.allows(shape) for pool, shape in zip(pools, shapes, strict=True)):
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
            ranges[j] = float(f"{low * step:.5g}"), float(f"{high * step:.5g}")
    return tuple(ranges)
