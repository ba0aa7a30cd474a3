"""Ranges of further ratios under a bound on each sample: output by output, and then for all together."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from momentsos.algebra import intersect, is_empty, whole_lines
from momentsos.local import Compiled
from momentsos.proofs import Lemma

from ...equations.cases import OutputCase, cover_rows
from ...equations.derived.ratios import Ratios, enclose_ratios
from ...model.simulation.model import Witness
from ...model.task import Task
from ..effort import Effort
from ..outcome.inner import evaluate_ratios
from ..outcome.outcome import Outcome, Status
from ..resuming import OwnRatios, ResumedSearch
from ..subjects import OutputLemma, SampleBounds, choose_parent, conclude_ranges, group_by_case
from ..witnesses.exploring import case_of, confirm_witness
from ..witnesses.finder import Finder, Found
from ..witnesses.joint import join_outputs, push_both_ends
from .excerpts import Excerpts
from .joint_search import resume_jointly
from .local_search import OutputDescent, hints_for
from .size import most_samples

_EXCERPT_ATTEMPTS = 20  # An end that resists for longer probably needs samples that the excerpt lacks.
_HOPELESS_ATTEMPTS = 3  # Where the gap cannot close, the first few solves bring all that there is to gain.


def bound_ratios(result: Outcome, ratios: Ratios, effort: Effort) -> tuple[np.ndarray, Outcome]:
    """Give the ratios' ranges, and the result with the further witnesses and lemmas."""
    task, searches, outer = result.task, _Searches(result, effort), ratios.known
    groups, witnesses = group_by_case(task, result.proofs), list(result.witnesses)
    for output in dict.fromkeys(case.output for case in groups):
        own = {case: lemmas for case, lemmas in groups.items() if case.output == output}
        if task.has_cases:
            rows, found = searches.bound_over_cases(own, ratios)
        else:
            rows, found = searches.bound(groups[OutputCase.whole(task, output)], ratios, result.witnesses)
        outer = intersect(outer, rows)
        if result.witnesses and not task.coupled:
            witnesses += [_complete_witness(task, one, output, result.witnesses[0]) for one in found]
    if task.coupled and result.witnesses:
        outer, witnesses = searches.bound_together(replace(ratios, known=outer))
    return outer, replace(result, witnesses=tuple(witnesses), proofs=(*result.proofs, *searches.lemmas))


def _complete_witness(task: Task, witness: Witness, output: int, other: Witness) -> Witness:
    """Take one output from a witness of that alone, and the other outputs from another."""
    outputs = range(task.structure.shape[0])
    return (
        witness
        if len(outputs) == 1
        else join_outputs(task, [witness if m == output else other for m in outputs])
    )


@dataclass(frozen=True, eq=False)
class _Searches:
    """The searches that go on from a result. `lemmas` gathers what they prove."""

    result: Outcome
    effort: Effort
    lemmas: list[Lemma[Any]] = field(default_factory=list)

    def bound(
        self, lemmas: Sequence[OutputLemma], ratios: Ratios, witnesses: Sequence[Witness]
    ) -> tuple[np.ndarray, list[Witness]]:
        """Give the ranges in the case of these lemmas, and further witnesses of its output."""
        effort, parent = self.effort, choose_parent(lemmas)
        if effort.over or parent is None or not (own := OwnRatios.of(self.result.task, parent, ratios)):
            return whole_lines(len(ratios)), []
        subject = parent.subject
        assert isinstance(subject, SampleBounds)
        task, finder = own.task, Finder.of(own.task, [subject.output])
        starts = [finder.adopt(witness) for witness in witnesses]
        if task.confined:  # The result's witnesses are mostly of other cases.
            starts += filter(
                None,
                [finder.confirm_point(finder.find_centre(task.starts([subject.output]), effort.deadline))],
            )
        if subject.excerpt is not None and starts:
            subject, starts = self._choose_excerpt(subject, finder, starts, own.ratios)
        resumed = ResumedSearch(own, subject)
        local, hints = OutputDescent.of(finder, resumed.formulation), hints_for(resumed.formulation)
        if subject.excerpt is not None:
            hints = replace(hints, max_attempts=_EXCERPT_ATTEMPTS, pushed=True)
        if self.result.status is not Status.BOUNDED or not starts or hints.loose:
            hints = replace(hints, max_attempts=_HOPELESS_ATTEMPTS)
        resumed.begin(local, map(local.incumbent, starts), hints, effort)
        incumbents = resumed.search.run().incumbents
        self.lemmas.append(resumed.lemma())
        return resumed.ranges(), [incumbent.witness.witness for incumbent in incumbents[len(witnesses) :]]

    def _choose_excerpt(
        self, subject: SampleBounds, finder: Finder, starts: list[Found], ratios: Ratios
    ) -> tuple[SampleBounds, list[Found]]:
        """Take the samples that limit these ratios, and add the witnesses that show which those are."""
        pushed = [
            found
            for ratio in ratios.polynomials[~np.isnan(ratios.gaps).all(axis=1)]
            for found in push_both_ends(
                finder, starts[0], Compiled(ratio, finder.unknowns), self.effort.deadline
            )
        ]
        models = [(found.witness.model.values, found.point.noise[:, 0]) for found in pushed]
        marks = Excerpts(finder.equations[0]).limiting(models, 1) if models else None
        most = most_samples(self.effort, finder.constraints, finder.bands, finder.outputs)
        if marks is not None and marks.sum() <= most:
            subject = subject.with_excerpt(np.flatnonzero(marks))
        return subject, starts + pushed

    def bound_over_cases(
        self, groups: dict[OutputCase, list[OutputLemma]], ratios: Ratios
    ) -> tuple[np.ndarray, list[Witness]]:
        """As `bound`, for all cases of one output. Each is searched only for the ends that it decides."""
        task, cases, found = self.result.task, list(groups), list[Witness]()
        nothing, ends = -whole_lines(len(ratios)), []
        for case, lemmas in groups.items():
            rows = case.rows(task, conclude_ranges(task, lemmas))
            ends.append(nothing if is_empty(rows) else enclose_ratios(task, rows, ratios))
        untried = np.tile(~np.isnan(ratios.gaps), (len(cases), 1, 1))
        while (outer := cover_rows(task, cases, ends, len(ratios))) is not None:
            deciding = [untried[i] & (own == outer) & (not is_empty(own)) for i, own in enumerate(ends)]
            if self.effort.over or not np.any(deciding):
                return outer, list(
                    filter(None, (confirm_witness(task, one, [cases[0].output]) for one in found))
                )
            i = int(np.flatnonzero(np.any(deciding, axis=(1, 2)))[-1])
            wanted = untried[i] & deciding[i].any(axis=1, keepdims=True)
            untried[i] &= ~wanted
            own = replace(ratios, known=ends[i], gaps=np.where(wanted, ratios.gaps, np.nan))
            rows, more = self.bound(groups[cases[i]], own, ())
            ends[i] = nothing if is_empty(both := intersect(ends[i], rows)) else both
            found += more
        return nothing, []

    def bound_together(self, ratios: Ratios) -> tuple[np.ndarray, list[Witness]]:
        """Seek witnesses of all outputs at once, and a joint proof, for each ratio whose gap is open."""
        result, effort = self.result, self.effort
        outer, witnesses = ratios.known.copy(), list(result.witnesses)
        finder = Finder.of(case := case_of(result.task, witnesses[0]))
        start, own = finder.adopt(witnesses[0]), ratios.within(case)

        def is_open(i: int) -> bool:
            values = evaluate_ratios(result.task, ratios.polynomials[[i]], witnesses)
            return not np.ptp(outer[i]) <= (1 + np.nanmin(ratios.gaps[i])) * np.ptp(values)

        for i in np.flatnonzero(
            ~np.isnan(ratios.gaps).all(axis=1) & own.polynomials.degrees.any(axis=1)
        ).tolist():
            if effort.stop.is_set() or not is_open(i):
                continue
            reached = push_both_ends(
                finder, start, Compiled(own.polynomials[i], finder.unknowns), effort.deadline
            )
            witnesses += [one.witness for one in reached]
            if not is_open(i) or not np.isfinite(outer[i]).all() or effort.over:
                continue
            if joint := resume_jointly(result, own[np.array([i])], effort, finder, [start, *reached]):
                rows, lemma, found = joint
                outer[[i]] = intersect(outer[[i]], rows)
                self.lemmas.append(lemma)
                witnesses += [one.witness for one in found[1 + len(reached) :]]
        return outer, witnesses
