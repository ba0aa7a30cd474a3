"""The default method for all outputs, with a last check of what was proved against what was found."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from momentsos import clock
from momentsos.algebra import hull, whole_lines
from momentsos.jobs import Schedulable, Scheduler
from momentsos.proofs import Lemma
from momentsos.runtime import OutOfTime, interruptible, release_free_memory

from ..equations.cases import OutputCase
from ..equations.intervals import outer_intervals, unknown_ranges
from ..equations.joint import JointFormulation
from ..model.interval import gaps, passes
from ..model.simulation.model import Witness
from ..model.task import Task
from ..wording import Note
from .cases.case_search import CaseSearch
from .effort import Effort
from .energy.search import EnergySearch, EnergySearches
from .outcome.inner import inner_intervals, witnesses_contradict
from .outcome.notes import explain_result
from .outcome.outcome import Outcome, Progress, Status
from .per_sample.joint_search import (
    JointSearch,
    choose_joint_kinds,
    ends_for,
    join_outputs,
    limit_effort,
    sharing_outputs,
)
from .per_sample.output_search import OutputSearch
from .subjects import choose_joint_parents
from .witnesses.corrected import exceeds_correction, with_corrected_error
from .witnesses.diagnosis import shows_unbounded
from .witnesses.exploring import explore
from .witnesses.finder import Found, admits
from .witnesses.joint import WitnessSearch, merge_witnesses
from .witnesses.widening import least_noise_scale

_HUGE = 300_000  # Samples. What each thread keeps of freed arrays then adds up to hundreds of megabytes.


def search_system(
    task: Task, effort: Effort, scheduler: Scheduler, callback: Callable[[Progress], object] | None = None
) -> Outcome:
    """The default method. It runs once more if its witnesses show that a corrected error was too small."""
    outcome = _search_once(task, effort, scheduler, callback)
    if outcome.stopped or not exceeds_correction(task, outcome.witnesses):
        return outcome
    try:
        wider = interruptible(partial(with_corrected_error, task, effort.deadline, outcome.witnesses))
    except KeyboardInterrupt:
        return outcome
    again = None if wider is None else _search_once(wider, effort, scheduler, callback)
    return outcome if again is None or (again.stopped and again.status is not Status.BOUNDED) else again


def _search_once(
    task: Task, effort: Effort, scheduler: Scheduler, callback: Callable[[Progress], object] | None
) -> Outcome:
    result, reasons = _run_search(task, effort, scheduler, callback)
    _release_memory(task)
    if result.stopped != "interrupted":
        result = complete_in_time(result, effort.deadline)
    return replace(result, note_data=(*result.note_data, *explain_result(result, reasons, effort.gap)))


def _run_search(
    task: Task, effort: Effort, scheduler: Scheduler, callback: Callable[[Progress], object] | None
) -> tuple[Outcome, list[Note]]:
    """Return the result and the reasons for its infinite ends. The search's own memory is free by then."""
    _release_memory(task)
    begun, system = time.perf_counter(), SystemSearch(task, effort)

    def progress() -> None:
        _release_memory(task)
        if system.refuted():
            effort.stop.set()
        elif callback is not None:
            callback(system.outcome().progress(time.perf_counter() - begun))

    stopped = None
    try:
        system.run(scheduler, progress)
    except KeyboardInterrupt:
        effort.stop.set()
        stopped = "interrupted"
    result = system.outcome()
    if result.status is not Status.FALSIFIED:
        # Not `effort.over`: a faulty proof of infeasibility also sets `effort.stop`.
        result = replace(result, stopped=stopped or ("time limit" if effort.late else None))
    return result, [reason.note for search in system.searches for reason in search.reasons]


def _release_memory(task: Task) -> None:
    if len(task.record) > _HUGE:
        release_free_memory()


class SystemSearch:
    """A search for each output, and one for witnesses of all together if they are coupled.

    Outputs that share a noisy input are then bounded together, as far as their gap is still open.

    `aims` are those of `OutputSearch`.
    """

    def __init__(self, task: Task, effort: Effort, aims: np.ndarray | None = None) -> None:
        self.task, self.effort = task, effort
        self._energy = None if task.rms is None else EnergySearches(task, effort, aims)
        self.searches: Sequence[OutputSearch | CaseSearch | EnergySearch] = (
            self._energy.searches
            if self._energy
            else [
                CaseSearch(task, m, effort, aims)
                if task.has_cases
                else OutputSearch(task, OutputCase.whole(task, m), limit_effort(task, effort, m), aims)
                for m in range(task.structure.shape[0])
            ]
        )
        self._shared = (
            WitnessSearch(task, effort) if task.coupled and not (task.has_cases or task.rms) else None
        )
        self._joint: list[JointSearch] = []
        self._before_joint: tuple[Lemma[Any], ...] = ()
        self._aims = aims
        self._explored: list[Witness] = []

    def run(self, scheduler: Scheduler, progress: Callable[[], None]) -> None:
        """Search until all is done, or the effort is over."""
        task, effort = self.task, self.effort
        if effort.over:  # An estimated error may have been cut short, and then nothing may rest on it.
            return
        if self._energy is not None:
            self._energy.run(scheduler, progress)
            return
        if not task.has_cases:
            running: list[Schedulable] = [s for s in self.searches if isinstance(s, OutputSearch)]
            scheduler.run([*running, *filter(None, [self._shared])], progress, effort.stop.set)
            for kind in choose_joint_kinds(task, effort, bool(self._shared.found)) if self._shared else ():
                if (joint := interruptible(partial(self._joint_search, kind))) is not None:
                    self._joint.append(joint)
                    scheduler.run([joint], progress, effort.stop.set)
            return
        if task.coupled:
            self._explored = interruptible(
                partial(explore, task, range(len(task.fits)), effort.deadline)
            ).witnesses
        for _ in zip_longest(
            *(s.stages(scheduler, progress) for s in self.searches if isinstance(s, CaseSearch))
        ):
            pass

    def ranges(self) -> list[np.ndarray | None]:
        """What each output's search has proved, and then what the joint ones have."""
        return [search.ranges() for search in [*self.searches, *self._joint]]

    def refuted(self) -> bool:
        """Whether some search has proved that no model fits."""
        if self._energy is not None:
            return any(search.refuted for search in self._energy.searches)
        return any(ranges is None for ranges in self.ranges())

    def witnesses(self) -> list[Witness]:
        """Those of the whole system."""
        if self._energy is not None:
            return self._energy.witnesses()
        if self._shared is not None:
            return [one.witness for one in self._list_found(self._shared)]
        alone = [search.witnesses() for search in self.searches]
        return self._explored if self.task.coupled else merge_witnesses(self.task, alone)

    def lemmas(self, without: Sequence[int] = ()) -> tuple[Lemma[Any], ...]:
        """The proof of `ranges`, less all that rests on the searches of some outputs."""
        if not self._joint or without:
            return tuple(
                lemma for own in self.searches if own.output not in without for lemma in own.lemmas()
            )
        return (*self._before_joint, self._joint[-1].lemma())

    def outcome(self) -> Outcome:
        """The result so far."""
        return _conclude(self)

    def _list_found(self, shared: WitnessSearch) -> list[Found]:
        return self._joint[-1].found() if self._joint else shared.found

    def _joint_search(self, kind: type[JointFormulation]) -> JointSearch | None:
        """None if it is needless or impossible."""
        task, effort, shared = self.task, self.effort, self._shared
        if shared is None or effort.over or (outer := outer_intervals(task, self.ranges())) is None:
            return None
        lemmas = self.lemmas()
        if (parents := choose_joint_parents(task, lemmas, sharing_outputs(task))) is None:
            return None
        if self._aims is None:
            still_open = gaps(outer, inner_intervals(task, self.witnesses()))[:, None] > effort.gap
        else:
            still_open = passes(outer, self._aims)
        own = np.concatenate([task.structure.positions_of(parent.subject.output) for parent in parents])
        if not (still_open[own].any() and np.isfinite(outer[own]).all()):
            return None
        found, earlier = self._list_found(shared), lemmas[-1:] if self._joint else ()
        if (stated := join_outputs(kind, task, effort, parents, shared.finder, found, earlier)) is None:
            return None
        self._before_joint = lemmas
        formulation = stated.formulation
        wanted = ends_for(formulation, np.where(still_open, np.full(outer.shape, effort.gap), np.nan))
        aims = None if self._aims is None else ends_for(formulation, np.where(still_open, self._aims, np.nan))
        return JointSearch(task, effort, stated, shared.finder, found, wanted, aims)


def complete_in_time(result: Outcome, deadline: float) -> Outcome:
    """The result with its noise scale or the test of its centre, unless that is interrupted or late."""
    try:
        return interruptible(partial(_complete, result, deadline), deadline)
    except OutOfTime:
        return result
    except KeyboardInterrupt:
        return result if result.status is Status.FALSIFIED else replace(result, stopped="interrupted")


def _complete(result: Outcome, deadline: float) -> Outcome:
    if result.witnesses:
        bounded = result.status is Status.BOUNDED
        return replace(
            result, center_feasible=admits(result.central_task, result.central_values) if bounded else None
        )
    if (
        result.stopped is None
        and result.noise_scale is None
        and (found := least_noise_scale(result.task, deadline))
        and clock.left(deadline)  # A descent that was cut short has not found the least.
    ):
        return replace(result, noise_scale=float(found[0]))
    return result


def _conclude(system: SystemSearch) -> Outcome:
    """The result so far.

    A proof that a witness contradicts has a false step, on which its other ends may rest too. It is given
    up whole, and the result's only note reports that.
    """
    task, searches, witnesses = system.task, system.searches, tuple(system.witnesses())
    alone, ranges = [search.witnesses() for search in searches], system.ranges()
    inner = inner_intervals(task, witnesses)
    faulty = [m for m, own in enumerate(alone) if _contradicts(task, m, ranges[m], own)]

    def outer_without(outputs: Sequence[int]) -> np.ndarray | None:
        kept = ranges[: len(searches)] if outputs else ranges  # A joint proof rests on the others.
        return outer_intervals(
            task, [unknown_ranges(task) if m in outputs else r for m, r in enumerate(kept)]
        )

    outer = outer_without(faulty)
    if witnesses_contradict(task, outer, inner):
        outer = outer_without(faulty := list(range(len(searches))))
        if witnesses_contradict(task, outer, inner):  # Even what follows from the priors alone.
            outer = whole_lines(len(inner))
    proofs = system.lemmas(faulty)
    notes = tuple(Note.of("faulty_proof", output=task.record.output_names[m]) for m in faulty)
    if outer is None:
        return Outcome(Status.FALSIFIED, task, np.full_like(inner, np.nan), (), proofs, notes)
    reasons = [reason for search in searches for reason in search.reasons]
    if np.isfinite(outer[: len(task.structure.names)]).all():
        status = Status.BOUNDED
    else:
        status = Status.UNBOUNDED if witnesses and shows_unbounded(reasons, outer) else Status.UNDECIDED
    return Outcome(status, task, hull(outer, inner), witnesses, proofs, notes)


def _contradicts(task: Task, output: int, ranges: np.ndarray | None, witnesses: Sequence[Witness]) -> bool:
    """The witnesses of one output count even where the other outputs have none."""
    own = task.structure.positions_of(output)
    own = np.append(own, np.intersect1d(task.structure.delay_rows, task.structure.rows_of(output))).astype(
        int
    )
    return witnesses_contradict(
        task, None if ranges is None else ranges[own], inner_intervals(task, witnesses)[own]
    )
