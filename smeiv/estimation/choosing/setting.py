"""What is settled before shapes are compared: what the user gave, the spikes, and how long a delay may be."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from ...model.assumptions import assumed
from ...model.bands import Bands
from ...model.delays import DelayLine
from ...model.discretization import ESTIMATES
from ...model.noise import noise_bounds
from ...model.priors import Priors
from ...model.records.record import Record
from ...model.sampling import Delays, Sampling, Treatment
from ...model.structure import Structure, for_each
from ..cautions import roughness
from ..feedback import Loop, loop_of
from ..residuals import spikes_in
from .ladder import richest
from .pool import Pool, Trial, refitted
from .samples import Samples
from .shapes import LONGEST_DELAY, Freedom
from .weak_inputs import MIN_EFFECT, input_effects

_FEW_CHANGES = 2  # An input with no more in the first half of its record makes a step test.
_RAISED = 0.03  # Of the output's range. A step response that starts further from 0 may be of any step.
# Variances of the noise that a free initial state must gain, and more for each pole, to show a transient.
_TRANSIENT, _FOR_EACH_POLE = 7.0, 5.0
_HEAVY = 0.2  # Of the squared error. Lighter spikes widen the ranges less than the gaps in their place would.


class Setting:
    """`given` holds the keywords that the user set, and `structure` checks them.

    With `steady`, the input is constant and was so before. With `settled`, a steady start was chosen.
    """

    def __init__(self, record: Record, given: Mapping[str, Any], deadline: float) -> None:
        self.record, self.given, self.deadline = record, given, deadline
        stated = assumed(
            given.get("order", limits.MAX_ORDER // record.u.shape[1] or 1),
            {k: x for k, x in given.items() if k != "order"},
        )
        self.structure, self.stated = Structure.of(record.y.shape[1], record.u.shape[1], stated), stated
        self.treatment, self.step = Treatment.of(record, stated), float(np.median(record.steps))
        self.outputs, self.spikes = range(record.y.shape[1]), list[int]()
        varies = np.ptp(record.u, axis=0) > 0
        if not (record.u != 0).any():
            raise InputError("every input is 0 throughout, so the record says nothing of a transfer function")
        y = np.ma.masked_invalid(record.y)
        for m in np.flatnonzero(y.ptp(axis=0).filled(0.0) == 0).tolist():
            raise InputError(f'"{record.output_names[m]}" does not vary, so no model can be chosen for it')
        # Beside an input that varies, a constant one acts like an offset.
        self.active = tuple(
            (varies if varies.any() else np.arange(len(varies)) == np.argmax(record.u[0] != 0)).tolist()
        )
        self.longest = LONGEST_DELAY * min(float(part.t[-1] - part.t[0]) for part in record.experiments)
        self.delays: Delays = (
            self.structure.delay_ranges
            if "delay" in given
            else tuple((0.0, self.longest * x) for x in self.active)
        )
        # A constant input shows its step only if the output starts from zero, or if the user says so.
        raised = (np.abs(y[record.starts[:-1]]) > _RAISED * y.ptp(axis=0)).filled(True).any()
        from_zero = not (varies.any() or raised) and np.count_nonzero(record.u[0]) == 1
        self.at_rest = self.structure.at_rest or bool((record.stepped or from_zero) and self._may_rest)
        self.steady = not (varies.any() or self.at_rest)
        self.delays = self.structure.delay_ranges if self.steady else self.delays
        self.operating_point, self.whiten = self.structure.operating_point, self.treatment.whiten
        self.settled = False
        instant = (
            given.keys().isdisjoint({"feedthrough", "relative_degree"})
            and given.get("intersample") != "smooth"
        )
        self.loop = Loop.OPEN if self.per_sample else loop_of(record, instant)[0]

    @property
    def per_sample(self) -> bool:
        """Whether the bounds are on each sample, since the user gave one or counts outliers."""
        return bool(self.treatment.outliers) or not self.given.keys().isdisjoint(
            {"output_noise", "input_noise"}
        )

    @property
    def chooses_rms(self) -> bool:
        """Whether the bound on the noise's root mean square is left to `fit`."""
        return not self.per_sample and "output_rms" not in self.given

    @property
    def may_whiten(self) -> bool:
        """A given bound is about the signals as the user filters them."""
        kept = self.treatment.window > 1 or self.structure.at_rest or "output_rms" in self.given
        return not kept and Sampling(self.record, self.structure, Bands.of(self.record, self.structure)).even

    @property
    def _may_rest(self) -> bool:
        return "at_rest" not in self.given and self.treatment.window == 1 and not self.structure.input_offset

    @property
    def holds(self) -> tuple[bool, ...]:
        """Whether the input is held, the likelier first."""
        if "intersample" in self.given:
            return (self.structure.intersample == "hold",)
        if self.loop is not Loop.OPEN:
            return (True,)
        direct = not np.all(self.structure.relative_degrees)
        if direct and (
            self.structure.unknown_delays or not all(map(self._may_jump, range(len(self.active))))
        ):
            return (False,)
        parts = [part.u[:, j] for part in self.record.experiments for j in np.flatnonzero(self.active)]
        signs = {roughness(u, 0.0) if np.ptp(u) else "constant" for u in parts}
        if signs <= {None}:
            return False, True
        # A measured input may jump at any time between two samples, which a smooth one comes nearer to.
        return (True,) if signs == {"constant"} else (True, False)

    def freedom(self, delays: Delays) -> Freedom:
        """What is left to choose, with these ranges for the delays."""
        given, stated, priors = self.given, self.stated, self.stated.priors or Priors()
        least = 2 if stated.drift or stated.detrend else int(given.get("offset") is not False)
        most = 0 if given.get("offset") is False else 1 if given.get("drift") is False or self.steady else 2
        fixed = {"".join(str(name).split()): np.nan for name in priors.ranges}
        fixed |= {"".join(str(name).split()): float(x) for name, x in priors.fixed.items() if np.ndim(x) == 0}
        return Freedom(
            "relative_degree" not in given and not (stated.feedthrough or self.steady),
            delays,
            tuple(range(least, max(least, most) + 1)),
            self.holds,
            fixed,
            tuple(self._may_jump(j) and own == self.delays[j] for j, own in enumerate(delays)),
            zeros=not self.steady,
            feedthrough=self.loop is Loop.OPEN or self.degrees(0) is not None,
        )

    def _may_jump(self, j: int) -> bool:
        lines = (DelayLine(part.t, part.steps, True) for part in self.record.experiments)
        estimated = str(self.given.get("discretization_error", "corrected")) in ESTIMATES
        return estimated and all(line.is_whole(self.delays[j][0]) for line in lines)

    def degrees(self, output: int) -> tuple[int, ...] | None:
        """The relative degrees, where they are given."""
        given = "relative_degree" in self.given or self.stated.feedthrough
        return self.structure.relative_degrees[output] if given else None

    def samples(self, delays: Delays, shorten: bool = True, filtered: bool = False) -> Samples:
        """Those whose input is known under these delays, but for excluded ones and spikes.

        Structures are compared without the user's filters, which only blur them. A bound needs `filtered`.
        """
        least, longest = zip(*delays, strict=True)
        structure = replace(
            self.structure,
            at_rest=self.at_rest,
            operating_point=self.operating_point,
            delays=least,
            longest_delays=longest,
            intersample="smooth",
        )
        noise = self.stated.output_noise, self.stated.input_noise
        excluded = tuple(sorted({*self.treatment.excluded, *self.spikes}))
        treatment = replace(
            self.treatment if filtered else Treatment(), excluded=excluded, whiten=self.whiten
        )
        sampling = Sampling(self.record, structure, Bands.of(self.record, structure, *noise), treatment)
        return Samples(sampling, self.deadline, shorten)

    def skipped(self, delays: Delays) -> int:
        """About how many samples these delays use up."""
        return 0 if self.at_rest else int(np.ceil(max(high for _, high in delays) / self.step))

    def delay_range(self, low: float, high: float) -> tuple[float, float]:
        """A range that holds this one as far as the record allows, in round numbers."""
        unit = 10.0 ** np.floor(np.log10((high - low) / 4))
        low, high = np.floor(max(low, 0.0) / unit) * unit, min(np.ceil(high / unit) * unit, 2 * self.longest)
        return float(f"{low:.9g}"), float(f"{high:.9g}")

    def known_samples(self, output: int) -> int:
        """Those that a bound on the root mean square is a mean over."""
        known = np.isfinite(self.record.y[:, output])
        known[[*self.treatment.excluded, *self.spikes]] = False
        return int(known.sum())

    def given_room(self, trial: Trial) -> float | None:
        """By how much the user's squared bound exceeds a trial's squared error; None without one."""
        m, given = trial.fit.output, self.given
        if "output_rms" in given:
            bound = for_each(given["output_rms"], len(self.outputs), "output_rms")[m]
        elif "output_noise" in given:
            low, high = noise_bounds(given["output_noise"], self.record.y, "the output noise")
            bound = max(np.median((high - low)[:, m]) / 2 - np.abs(trial.residual).max(), 0.0)
            return float(trial.count * bound**2) or None
        else:
            return None
        return max(float(self.known_samples(m) * bound**2 - trial.fitted.error), 0.0) or None

    def unsettled(self, trial: Trial) -> Trial | None:
        """Where the record was taken to start in a steady state, the same trial from an unknown state."""
        if not self.settled:
            return None
        sampling = trial.fit.exact.sampling
        structure = replace(sampling.structure, at_rest=False, longest_delays=None)
        return refitted(trial, Samples(replace(sampling, structure=structure), self.deadline, False))

    def surveyed(self) -> list[Pool]:
        """A pool for each output, once rough fits have shown the spikes and narrowed the delays."""
        pilots = self._pilots([[] for _ in self.outputs])
        if self.find_spikes([min(own, key=lambda trial: trial.fitted.error) for own in pilots]):
            pilots = self._pilots(pilots)
        best = [min(own, key=lambda trial: trial.fitted.error) for own in pilots]
        owners = [max(self.outputs, key=lambda m: _share(best[m], j)) for j in range(len(self.delays))]
        if "delay" not in self.given:
            longest = [
                1.5 * max(t.fitted.delays[j] for t in pilots[m]) + 3 * self.step for j, m in enumerate(owners)
            ]
            effects = input_effects(best)
            weak = effects < min(MIN_EFFECT, effects.max())
            longest = np.where(weak, np.max(longest, where=~weak, initial=0.0), longest).tolist()
            self.delays = tuple(
                (0.0, min(high, own)) for (_, high), own in zip(self.delays, longest, strict=True)
            )
        # A step test that begins shortly before its step would lose its baseline to the delay.
        if early := self._steps_early(best):
            self._try_steady_start(best)
        samples = self.samples(tuple((low, low) for low, _ in self.delays) if early else self.delays)
        pools = []
        for m in self.outputs:
            # The output that feels an input most decides its delay. The others take that as known.
            ranges = [
                ends if owner == m else (best[owner].fitted.delays[j],) * 2
                for j, (ends, owner) in enumerate(zip(self.delays, owners, strict=True))
            ]
            pools.append(Pool(samples, m, self.freedom(tuple(ranges)), pilots[m]))
        return pools

    def find_spikes(self, trials: Sequence[Trial]) -> bool:
        """Take those that these fits show among all samples. Returns whether there are any."""
        if self.whiten:  # It would smear them.
            return False
        self.spikes = []
        samples, found = self.samples(tuple((low, low) for low, _ in self.delays), False), set[int]()
        late = max(max(trial.fitted.delays) for trial in trials) * (not self.at_rest)
        for trial in trials:
            again = refitted(trial, samples, False)
            known = (again.fit.weights > 0) & (samples.bands.elapsed >= late)
            spikes = spikes_in(again.residual, known)
            if self.per_sample or np.sum(again.residual[spikes] ** 2) > _HEAVY * np.sum(
                again.residual[known] ** 2
            ):
                found |= set(samples.bands.rows[spikes].tolist())
        self.spikes = sorted(found)
        return bool(found)

    def _pilots(self, seeds: list[list[Trial]]) -> list[list[Trial]]:
        samples, found = self.samples(tuple((low, low) for low, _ in self.delays)), []
        for m in self.outputs:
            pool = Pool(samples, m, replace(self.freedom(self.delays), fixed={}), seeds[m])
            for order in (1, 2):
                pool.trial(
                    richest(
                        pool,
                        tuple(order * x for x in self.active),
                        self.degrees(m) if self.steady else None,
                        True,
                    )
                )
            direct = richest(pool, tuple(map(int, self.active)), (0,) * len(self.active), True)
            pool.trial(direct)  # Its jumps are no spikes.
            if not pool.trials:
                raise InputError(
                    f'too few samples: no model can be fitted to "{self.record.output_names[m]}"'
                )
            found.append(pool.trials)
        return found

    def _steps_early(self, trials: Sequence[Trial]) -> bool:
        """Whether each record is a step test, with too few samples before its step to show the state."""
        speed = min(np.abs(poles).min() for trial in trials for poles in trial.poles().values())
        lead = max(high for _, high in self.delays) + 1 / (speed + 1e-300)
        for part in self.record.experiments:
            changes = np.flatnonzero(np.diff(part.u[: len(part) // 2], axis=0).any(axis=1))
            if not 0 < len(changes) <= _FEW_CHANGES or part.t[changes[0]] - part.t[0] > lead:
                return False
        return True

    def _try_steady_start(self, trials: Sequence[Trial]) -> None:
        """Take the records to start in a steady state, unless the outputs show a transient."""
        firsts = self.record.u[self.record.starts[:-1]]
        if (
            self.at_rest
            or not self._may_rest
            or "operating_point" in self.given
            or np.ptp(firsts, axis=0).any()
        ):
            return
        self.at_rest, self.operating_point = True, tuple(firsts[0].tolist()) if firsts.any() else ()
        samples = self.samples(tuple((low, low) for low, _ in self.delays))
        for free in trials:
            steady = refitted(free, samples)
            excess = (steady.fitted.error - free.fitted.error) / free.noise().along(
                steady.residual - free.residual
            )
            if not excess < _TRANSIENT + _FOR_EACH_POLE * free.shape.poles:
                self.at_rest, self.operating_point = False, ()
                return
        self.settled = True


def _share(trial: Trial, j: int) -> float:
    """How much of an output's spread comes from input j."""
    fit, fitted = trial.fit, trial.fitted
    for group in (group for group in fit.groups if j in group.betas):
        beta = fitted.values[group.betas[j]]
        columns = fit.exact.numerator_columns(fitted.values[group.alpha], len(beta), j, fitted.delays[j])
        return float(np.std(columns @ beta) / (np.std(fit.y) + 1e-300))
    return 0.0
