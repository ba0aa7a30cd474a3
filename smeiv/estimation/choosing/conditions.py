"""The conditions under which model structures are compared: what the user gave, and what the record shows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from ...model.assumptions import Assumptions, assumed
from ...model.bands import Bands
from ...model.delays import DelayLine
from ...model.discretization import ESTIMATES
from ...model.priors import Priors
from ...model.records.record import Record
from ...model.sampling import Delays, Sampling, Treatment
from ...model.structure import Structure
from ..candidates import MAX_DELAY_SHARE, SearchSpace
from ..cautions import roughness
from ..feedback import Loop, loop_of
from ..fitter import with_delay_ranges
from .data import EstimationData

_MAX_FIRST_OUTPUT = 0.03  # Of its range. A step response that starts further from 0 may be of any step.


@dataclass(frozen=True, eq=False)
class Conditions:
    """Make them with `Conditions.of`. The pilot fits then narrow the delays, and find spikes and the start.

    Attributes
    ----------
    given : mapping
        The keywords that the user set. `stated`, `structure` and `treatment` are their checked forms.
    active : tuple of bool
        The inputs that take part in the comparison. Beside one that varies, a constant one is just an offset.
    delays : tuple of (float, float)
        For each input, the range in which its delay is sought.
    whiten : tuple of float
        The whitening filter.
    spikes : tuple of int
        Positions in the record.
    steady_start : bool
        Whether `at_rest` was chosen, at the first input, since the output shows no transient.
    """

    record: Record
    given: Mapping[str, Any]
    deadline: float
    stated: Assumptions
    structure: Structure
    treatment: Treatment
    active: tuple[bool, ...]
    delays: Delays
    at_rest: bool
    whiten: tuple[float, ...]
    loop: Loop = Loop.OPEN
    spikes: tuple[int, ...] = ()
    steady_start: bool = False

    @staticmethod
    def of(record: Record, given: Mapping[str, Any], deadline: float) -> "Conditions":
        """Check the record and the keywords, and read off all that needs no fit."""
        options = {name: value for name, value in given.items() if name != "order"}
        stated = assumed(given.get("order", limits.MAX_ORDER // record.u.shape[1] or 1), options)
        structure = Structure.of(record.y.shape[1], record.u.shape[1], stated)
        treatment, y = Treatment.of(record, stated), np.ma.masked_invalid(record.y)
        if not (record.u != 0).any():
            raise InputError("every input is 0 throughout, so the record says nothing of a transfer function")
        for m in np.flatnonzero(y.ptp(axis=0).filled(0.0) == 0).tolist():
            raise InputError(f'"{record.output_names[m]}" does not vary, so no model can be chosen for it')
        varies = np.ptp(record.u, axis=0) > 0
        active = varies if varies.any() else np.arange(len(varies)) == np.argmax(record.u[0] != 0)
        found = Conditions(
            *(record, given, deadline, stated, structure, treatment),
            active=tuple(active.tolist()),
            delays=structure.delay_ranges,
            at_rest=structure.at_rest,
            whiten=treatment.whiten,
        )
        # A constant input shows its step only if the output starts from zero, or if the user says so.
        raised = (np.abs(y[record.starts[:-1]]) > _MAX_FIRST_OUTPUT * y.ptp(axis=0)).filled(True).any()
        from_zero = not (varies.any() or raised) and np.count_nonzero(record.u[0]) == 1
        if (record.stepped or from_zero) and found.may_rest:
            found = replace(found, at_rest=True)
        if "delay" not in given and not found.always_constant:
            found = replace(found, delays=tuple((0.0, found.longest_delay * x) for x in found.active))
        instant = (
            given.keys().isdisjoint({"feedthrough", "relative_degree"}) and stated.intersample != "smooth"
        )
        return found if found.per_sample else replace(found, loop=loop_of(record, instant)[0])

    @property
    def step(self) -> float:
        """The record's usual time step."""
        return float(np.median(self.record.steps))

    @property
    def longest_delay(self) -> float:
        """The longest delay that is sought."""
        return MAX_DELAY_SHARE * min(float(part.t[-1] - part.t[0]) for part in self.record.experiments)

    @property
    def always_constant(self) -> bool:
        """Whether every input is constant, and may have been so before the record."""
        return not (self.at_rest or np.ptp(self.record.u, axis=0).any())

    @property
    def operating_point(self) -> tuple[float, ...]:
        """The inputs that a model's are measured from; empty for zeros."""
        first = self.record.u[0]
        return tuple(first.tolist()) if self.steady_start and first.any() else self.structure.operating_point

    @property
    def per_sample(self) -> bool:
        """Whether the bounds are on each sample, since the user gave one or counts outliers."""
        return bool(self.treatment.outliers or self.given.keys() & {"output_noise", "input_noise"})

    @property
    def may_whiten(self) -> bool:
        """Whether a filter may be added. A given bound is about the signals as the user has them."""
        kept = self.treatment.window > 1 or self.structure.at_rest or "output_rms" in self.given
        return not kept and Sampling(self.record, self.structure, Bands.of(self.record, self.structure)).even

    @property
    def may_rest(self) -> bool:
        """Whether `at_rest` is left to choose, and would have an effect."""
        return "at_rest" not in self.given and self.treatment.window == 1 and not self.structure.input_offset

    @property
    def holds(self) -> tuple[bool, ...]:
        """The possible answers to whether the input is held, the likelier first."""
        structure = self.structure
        if "intersample" in self.given:
            return (structure.intersample == "hold",)
        if self.loop is not Loop.OPEN:
            return (True,)
        may_jump = not structure.unknown_delays and all(map(self._may_jump, range(len(self.active))))
        if not (np.all(structure.relative_degrees) or may_jump):
            return (False,)
        parts = [part.u[:, j] for part in self.record.experiments for j in np.flatnonzero(self.active)]
        signs = {roughness(u, 0.0) if np.ptp(u) else "constant" for u in parts}
        if signs <= {None}:
            return False, True
        # A measured input may jump at any time between two samples, which a smooth one comes nearer to.
        return (True,) if signs == {"constant"} else (True, False)

    def degrees(self, output: int) -> tuple[int, ...] | None:
        """The relative degrees of an output's channels, if they are given."""
        given = "relative_degree" in self.given or self.stated.feedthrough
        return self.structure.relative_degrees[output] if given else None

    def search_space(self, delays: Delays) -> SearchSpace:
        """What is left to choose, with these ranges for the delays."""
        given, stated, constant = self.given, self.stated, self.always_constant
        priors = stated.priors or Priors()
        least = 2 if stated.drift or stated.detrend else int(given.get("offset") is not False)
        most = 0 if given.get("offset") is False else 1 if given.get("drift") is False or constant else 2
        fixed = {"".join(str(name).split()): np.nan for name in priors.ranges}
        fixed |= {"".join(str(name).split()): float(x) for name, x in priors.fixed.items() if np.ndim(x) == 0}
        refused = (j for j, own in enumerate(delays) if not (self._may_jump(j) and own == self.delays[j]))
        return SearchSpace(
            delays,
            tuple(range(least, max(least, most) + 1)),
            self.holds,
            fixed,
            free_numerators=self.degrees(0) is None and not constant,
            no_held_feedthrough=tuple(refused),
            zeros=not constant,
            feedthrough=self.loop is Loop.OPEN or self.degrees(0) is not None,
        )

    def data(
        self, delays: Delays | None = None, shorten: bool = True, filtered: bool = False
    ) -> EstimationData:
        """The samples whose input is known under these delays, or else under the least ones.

        Excluded samples and spikes are left out. Structures are compared without the user's filters, which
        only blur them, but a bound on the noise needs the `filtered` samples.
        """
        structure = replace(
            with_delay_ranges(self.structure, delays or [(low, low) for low, _ in self.delays]),
            at_rest=self.at_rest,
            operating_point=self.operating_point,
            intersample="smooth",
        )
        bands = Bands.of(self.record, structure, self.stated.output_noise, self.stated.input_noise)
        treatment = self.treatment if filtered else Treatment()
        treatment = replace(treatment, excluded=self._left_out, whiten=self.whiten)
        return EstimationData(Sampling(self.record, structure, bands, treatment), self.deadline, shorten)

    def count_known_samples(self, output: int) -> int:
        """Count the samples that a bound on the root mean square is a mean over."""
        return int(np.isfinite(np.delete(self.record.y[:, output], self._left_out)).sum())

    @property
    def _left_out(self) -> tuple[int, ...]:
        return tuple(sorted({*self.treatment.excluded, *self.spikes}))

    def _may_jump(self, j: int) -> bool:
        """Whether `identify` takes input j as held and with feedthrough, at its least delay."""
        lines = (DelayLine(part.t, part.steps, True) for part in self.record.experiments)
        estimated = str(self.given.get("discretization_error", "corrected")) in ESTIMATES
        return estimated and all(line.is_whole(self.delays[j][0]) for line in lines)
