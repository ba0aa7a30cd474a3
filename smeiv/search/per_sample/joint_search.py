"""The search for outputs that share a noisy input, once each is bounded by itself.

An output's own proof lets it choose its own noise for that input, but a model needs one noise for all.
Either the outputs keep their own relaxations and pay prices for that noise, or one relaxation holds them all.
The first is far cheaper, and only the second closes small gaps.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from momentsos.algebra import concatenate, is_empty, whole_lines
from momentsos.jobs import Phase, Scheduler
from momentsos.local import Compiled, ratio_gradient
from momentsos.proofs import Derivation, End, Lemma, ends_of
from momentsos.ranges import Hints, Incumbent, PricedSearch, RangeSearch
from momentsos.runtime import stop_on_interrupt

from ...equations.derived.ratios import Ratios
from ...equations.joint import JointFormulation, SplitFormulation
from ...model.task import Task
from ..charts import solve_scaled
from ..effort import Effort
from ..outcome.outcome import Outcome
from ..subjects import Resumption, SampleBounds, choose_joint_parents, pose_jointly
from ..witnesses.finder import Finder, Found
from .excerpts import LONG, Excerpts
from .local_search import OutputDescent, hints_for
from .size import estimate_side, most_samples

_LOOSE_ATTEMPTS = 8  # For each end, where the relaxation lacks samples, or a prior that ties the outputs.
_MOST_WORK = 200 * 24**6  # Samples times the blocks' side to the sixth power. A solve then takes a minute.
_PRICED_GAP = 0.08  # Prices seldom close a smaller gap where the outputs are that large.


@dataclass(frozen=True, eq=False)
class JointDescent:
    """The local search for all outputs, in the quantities of a `JointFormulation`."""

    formulation: JointFormulation
    parts: tuple[OutputDescent, ...]
    usual: np.ndarray  # Values of the unknowns, for the outputs that the formulation leaves out.

    def incumbent(self, found: Found) -> Incumbent:
        """A witness with its quantities."""
        own = [part.incumbent(found) for part in self.parts]
        marks = [one.stages for one in own if one.stages is not None]
        stages = np.any(marks, axis=0) if len(marks) == len(own) else None
        return Incumbent(np.concatenate([one.values for one in own]), found, stages)

    def seek(self, end: End | None, start: Incumbent | np.ndarray, seconds: float) -> Incumbent | None:
        """See `OutputDescent`."""
        starts = self.formulation.starts
        i = 0 if end is None else int(np.searchsorted(starts, end.quantity, "right")) - 1
        if isinstance(start, Incumbent):
            point = start.witness.point
        else:
            values = self.usual
            for part in self.parts:
                own, start = np.split(start, [len(part.formulation.variables)])
                values = part.place_unknowns(own, values)
            point = self.parts[0].finder.descent.begin(values)
        found = self.parts[i].sought(end and End(end.quantity - starts[i], end.side), point, seconds)
        return None if found is None else self.incumbent(found)

    def find_forces(self, end: End, incumbent: Incumbent) -> np.ndarray:
        """See `PricedSearch`. No output shares its own noise, so that needs no force."""
        formulation, finder = self.formulation, self.parts[0].finder
        i = int(np.searchsorted(formulation.starts, end.quantity, "right")) - 1
        objective = ratio_gradient(self.parts[i].ratios[end.quantity - formulation.starts[i]], end.inward)
        count, orders = len(finder.outputs), [equation.order for equation in finder.equations]
        owners = np.append(finder.outputs, np.repeat(finder.outputs, orders))
        rows = np.equal.outer(owners, [part.lifting.equation.output for part in formulation.parts])
        inputs = count + np.searchsorted(finder.noisy, formulation.inputs)
        forces = finder.descent.find_forces(incumbent.witness.point, objective)[:, inputs] @ rows
        kept = forces[formulation.parts[0].lifting.kept[0]].transpose(2, 0, 1)
        return np.pad(kept, ((0, 0), (0, 0), (len(self.parts), 0)))


def _add_axes(descent: OutputDescent) -> OutputDescent:
    """The same local search, which can also push each coordinate of its chart."""
    lifting, matrix = descent.formulation.lifting, descent.formulation.chart.matrix
    v = solve_scaled(matrix, np.eye(len(matrix))) @ concatenate([np.ones(1), lifting.entries])
    axes = {i: Compiled(v[[1 + i, 0]], descent.finder.unknowns) for i in range(len(lifting.t))}
    return replace(descent, ratios=descent.ratios | axes)


class JointProblem(NamedTuple):
    """A joint problem, a function that builds it again, and the subject and the premises of its lemma."""

    formulation: JointFormulation
    pose: Callable[[], JointFormulation]
    subject: Resumption
    assumes: tuple[Lemma[Any], ...]


class JointSearch:
    """A search for the scheduler. What it has proved and found can be read at any moment.

    `wanted` gives the gap for some of the formulation's ends, and `aims` values for those to reach.
    """

    def __init__(
        self,
        task: Task,
        effort: Effort,
        problem: JointProblem,
        finder: Finder,
        found: Sequence[Found],
        wanted: Mapping[End, float],
        aims: Mapping[End, float] | None = None,
    ) -> None:
        self._problem = problem
        formulation, parts = problem.formulation, problem.formulation.parts
        descents = tuple(OutputDescent.of(finder, part) for part in parts)
        local = JointDescent(formulation, descents, finder.unknowns_at(task.estimate_parameters()))
        own, incumbents = list(map(hints_for, parts)), list(map(local.incumbent, found))
        self.search: PricedSearch | RangeSearch
        if isinstance(formulation, SplitFormulation):
            local, pairs = (
                replace(local, parts=tuple(map(_add_axes, descents))),
                list(zip(parts, own, strict=True)),
            )
            fine, region = formulation.fine, formulation.known
            self.search = PricedSearch(fine, region, pairs, wanted, local, incumbents, effort, aims)
            return
        rates = np.concatenate([hints.nonlinearity for hints in own if hints.nonlinearity is not None])
        loose = task.constraints.ties_outputs or any(hints.loose for hints in own)
        loose |= len(parts[0].lifting.kept[0]) < Excerpts(parts[0].lifting.equation).known
        dependent = np.concatenate([hints.dependent for hints in own if hints.dependent is not None])
        attempts = _LOOSE_ATTEMPTS if loose else np.inf
        hints = Hints(rates, pushed=True, max_attempts=attempts, dependent=dependent)
        self.search = RangeSearch(
            formulation, wanted, local, incumbents, budget=effort, hints=hints, aims=aims
        )

    def phases(self) -> Iterator[Phase]:
        """Those of the range search."""
        return self.search.phases()

    def stopped(self) -> bool:
        """Whether the time is up, or nothing is feasible."""
        return self.search.stopped()

    def ranges(self) -> np.ndarray | None:
        """The proved ranges, as from `ranges_of`."""
        return self._problem.formulation.ranges(self.search.outer)

    def found(self) -> list[Found]:
        """The witnesses, of all outputs together."""
        return [incumbent.witness for incumbent in self.search.ranges().incumbents]

    def lemma(self) -> Lemma[Resumption]:
        """The proof of `ranges`."""
        steps, (formulation, pose, subject, assumes) = self.search.ranges().proof, self._problem
        return Lemma(subject, steps.region, Derivation(pose, steps, formulation.known), assumes)


def sharing_outputs(task: Task) -> list[int]:
    """The outputs with a noisy input that another output has too."""
    uses = (np.array(task.structure.orders) > 0) & task.bands.u_radius.any(axis=0)
    return list(np.flatnonzero((uses & (uses.sum(axis=0) > 1)).any(axis=1)).tolist())


def choose_joint_kinds(task: Task, effort: Effort, witnessed: bool) -> list[type[JointFormulation]]:
    """The problems that bound the outputs together, in turn. Prices come from witnesses."""
    if effort.order > 1 or not witnessed:
        return [JointFormulation]
    side = estimate_side(effort, task.constraints, task.bands, sharing_outputs(task))
    if min(len(task.bands), LONG) * side**6 > _MOST_WORK:
        return [SplitFormulation]
    return [SplitFormulation, JointFormulation]


def limit_effort(task: Task, effort: Effort, output: int) -> Effort:
    """That of one output alone. Where only prices follow, a small gap would take the time that they need."""
    priced = output in sharing_outputs(task) and choose_joint_kinds(task, effort, True) == [SplitFormulation]
    return replace(effort, gap=max(effort.gap, _PRICED_GAP)) if priced else effort


def join_outputs(
    kind: type[JointFormulation],
    task: Task,
    effort: Effort,
    parents: Sequence[Lemma[SampleBounds]],
    finder: Finder,
    found: Sequence[Found],
    earlier: Sequence[Lemma[Resumption]] = (),
) -> JointProblem | None:
    """Build the joint problem of these lemmas' outputs, in the region of the last `earlier` joint lemma.

    None if it has no sample, or too many.
    """
    outputs = [parent.subject.output for parent in parents]
    marks = [
        Excerpts(finder.equations[m]).limiting(
            [(one.witness.model.values, one.point.noise[:, m]) for one in found], 0
        )
        for m in (outputs if found else ())
    ]
    parts = [own for own in marks if own is not None]
    excerpt = np.flatnonzero(np.any(parts, axis=0)) if len(parts) == len(outputs) else None
    most = most_samples(effort, task.constraints, task.bands, outputs)
    if kind is not SplitFormulation and len(task.bands if excerpt is None else excerpt) > most:
        return None
    pose: Callable[[], JointFormulation] = partial(pose_jointly, kind, task, parents, excerpt)
    if earlier:
        pose = partial(_pose_within, pose, earlier[-1].region)
    problem = JointProblem(pose(), pose, Resumption(), (*parents, *earlier))
    return problem if len(problem.formulation.parts[0].lifting.kept[0]) else None


def ends_for(formulation: JointFormulation, values: np.ndarray) -> dict[End, float]:
    """From a pair of values for each row of a result, those that are not NaN, by the formulation's ends."""
    return {
        End(start + end.quantity, end.side): float(values[row, end.side])
        for start, part in zip(formulation.starts, formulation.parts, strict=False)
        for row, quantity in part.table.parameters.items()
        for end in ends_of([quantity])
        if not np.isnan(values[row, end.side])
    }


def resume_jointly(
    result: Outcome, one: Ratios, effort: Effort, finder: Finder, found: Sequence[Found]
) -> tuple[np.ndarray, Lemma[Resumption], list[Found]] | None:
    """Bound one ratio in one output's unknowns with all outputs that share its noise; None if there are none.

    Returns its range, the lemma and the witnesses.
    """
    task, (ratio,) = result.task, one.polynomials
    parents = choose_joint_parents(task, result.proofs, sharing_outputs(task)) or []
    owners = [
        np.isin(ratio.support, finder.equations[own.subject.output].unknowns.ids).all() for own in parents
    ]
    if not any(owners):
        return None
    earlier = [
        own
        for own in result.proofs
        if own.assumes[: len(parents)] == tuple(parents) and not own.subject.ratios
    ]
    kind = choose_joint_kinds(task, effort, bool(found))[-1]
    if (plain := join_outputs(kind, task, effort, parents, finder, found, earlier)) is None:
        return None
    part = int(np.argmax(owners))
    further = part, (ratio[0], ratio[1])
    problem = JointProblem(
        formulation := plain.formulation.add_ratio(*further),
        partial(_pose_resumed, plain.pose, *further),
        Resumption(one.names.tolist(), parents[part].subject.output),
        plain.assumes,
    )
    quantity = formulation.starts[part + 1] - 1
    wanted = dict.fromkeys(ends_of([quantity]), float(np.nanmin(one.gaps)))
    search = JointSearch(task, effort, problem, finder, found, wanted)
    with np.errstate(all="ignore"), stop_on_interrupt(effort.stop):
        Scheduler().run([search], lambda: None, effort.stop.set)
    outer = search.search.outer
    return -whole_lines(1) if is_empty(outer) else outer[[quantity]], search.lemma(), search.found()


def _pose_resumed(pose: Callable[[], JointFormulation], *further: Any) -> JointFormulation:
    return pose().add_ratio(*further)


def _pose_within(pose: Callable[[], JointFormulation], region: np.ndarray) -> JointFormulation:
    formulation = pose()
    return replace(formulation, regions=tuple(formulation.split(region)))
