"""The search for outputs that share a noisy input, once each is bounded by itself.

An output's own proof lets it choose its own noise for that input, but a model needs one noise for all.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from momentsos.algebra import Polynomial, is_empty, whole_lines
from momentsos.jobs import Phase
from momentsos.proofs import End, ends_of
from momentsos.ranges import Hints, Incumbent, RangeSearch

from ...equations.joint import JointFormulation
from ...equations.joint_proof import JointProof, joint_formulation, joint_ranges, own_proofs
from ...equations.proof import Proof
from ...model.task import Task
from ..effort import Effort
from ..outcome.outcome import Outcome
from ..witnesses.finder import Finder, Found
from .excerpts import Excerpts
from .local_search import OutputDescent, hints_for
from .size import most_samples

_LOOSE_ATTEMPTS = 8  # For each end, where the relaxation lacks samples, or a prior that ties the outputs.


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
                values = part.placed(own, values)
            point = self.parts[0].finder.descent.begin(values)
        found = self.parts[i].sought(end and End(end.quantity - starts[i], end.side), point, seconds)
        return None if found is None else self.incumbent(found)


class Shared(NamedTuple):
    """A joint problem, and the positions of the samples that it uses. None stands for all."""

    formulation: JointFormulation
    excerpt: np.ndarray | None


class JointSearch:
    """A search for the scheduler. What it has proved and found can be read at any moment.

    `wanted` gives the gap for some of the formulation's ends, and `aims` values for those to reach.
    """

    def __init__(
        self,
        task: Task,
        effort: Effort,
        shared: Shared,
        finder: Finder,
        found: Sequence[Found],
        wanted: Mapping[End, float],
        aims: Mapping[End, float] | None = None,
    ) -> None:
        (formulation, self._excerpt), parts = shared, shared.formulation.parts
        self.formulation = formulation
        descents = tuple(OutputDescent.of(finder, part) for part in parts)
        local = JointDescent(formulation, descents, finder.unknowns_at(task.fitted()))
        own = list(map(hints_for, parts))
        rates = np.concatenate([hints.nonlinearity for hints in own if hints.nonlinearity is not None])
        loose = task.constraints.ties_outputs or any(hints.loose for hints in own)
        loose |= len(parts[0].lifting.kept[0]) < Excerpts(parts[0].lifting.equation).known
        hints = Hints(rates, pushed=True, max_attempts=_LOOSE_ATTEMPTS if loose else np.inf)
        self.search = RangeSearch(
            formulation, wanted, local, map(local.incumbent, found), budget=effort, hints=hints, aims=aims
        )

    def phases(self) -> Iterator[Phase]:
        """Those of the range search."""
        return self.search.phases()

    def stopped(self) -> bool:
        """Whether the time is up, or nothing is feasible."""
        return self.search.stopped()

    def ranges(self) -> np.ndarray | None:
        """The proved ranges, as from `ranges_of`."""
        return joint_ranges(self.formulation, self.search.outer)

    def found(self) -> list[Found]:
        """The witnesses, of all outputs together."""
        return [incumbent.witness for incumbent in self.search.ranges().incumbents]

    def proof(self) -> JointProof:
        """The proof of `ranges`."""
        steps = self.search.ranges().proof
        outputs = tuple(part.lifting.equation.output for part in self.formulation.parts)
        return JointProof(steps.ball, steps.entries, steps.region, outputs, self._excerpt)


def sharing_outputs(task: Task) -> list[int]:
    """The outputs with a noisy input that another output has too."""
    uses = (np.array(task.structure.orders) > 0) & task.bands.u_radius.any(axis=0)
    return list(np.flatnonzero((uses & (uses.sum(axis=0) > 1)).any(axis=1)).tolist())


def shared_formulation(
    task: Task, effort: Effort, proofs: Sequence[Proof], finder: Finder, found: Sequence[Found]
) -> Shared | None:
    """The joint problem of these proofs' outputs. None if it has no sample, or too many."""
    outputs = [proof.output for proof in proofs]
    marks = [
        Excerpts(finder.equations[m]).limiting(
            [(one.witness.model.values, one.point.noise[:, m]) for one in found], 0
        )
        for m in (outputs if found else ())
    ]
    parts = [own for own in marks if own is not None]
    excerpt = np.flatnonzero(np.any(parts, axis=0)) if len(parts) == len(outputs) else None
    if len(task.bands if excerpt is None else excerpt) > most_samples(
        effort, task.constraints, task.bands, outputs
    ):
        return None
    formulation = joint_formulation(task, proofs, excerpt)
    return Shared(formulation, excerpt) if len(formulation.parts[0].lifting.kept[0]) else None


def ends_for(formulation: JointFormulation, values: np.ndarray) -> dict[End, float]:
    """From a pair of values for each row of a result, those that are not NaN, by the formulation's ends."""
    return {
        End(start + end.quantity, end.side): float(values[row, end.side])
        for start, part in zip(formulation.starts, formulation.parts, strict=False)
        for row, quantity in part.table.parameters.items()
        for end in ends_of([quantity])
        if not np.isnan(values[row, end.side])
    }


def joint_range(
    result: Outcome, ratio: Polynomial, effort: Effort, finder: Finder, found: Sequence[Found]
) -> tuple[np.ndarray, list[Found]]:
    """The range of a ratio in one output's unknowns, by resuming a result's search; and its witnesses."""
    task, joint, nothing = result.task, result.joint, (whole_lines(1), list(found))
    proofs = own_proofs(result.proofs, sharing_outputs(task) if joint is None else joint.outputs) or []
    owners = [np.isin(ratio.support, finder.equations[proof.output].unknowns.ids).all() for proof in proofs]
    if not any(owners) or (shared := shared_formulation(task, effort, proofs, finder, found)) is None:
        return nothing
    part, region = int(np.argmax(owners)), shared.formulation.known if joint is None else joint.region
    formulation = shared.formulation.resumed(region, part, (ratio[0], ratio[1]))
    quantity = formulation.starts[part + 1] - 1
    wanted = dict.fromkeys(ends_of([quantity]), effort.gap)
    search = JointSearch(task, effort, shared._replace(formulation=formulation), finder, found, wanted)
    outer = search.search.run().outer
    return np.array([[np.inf, -np.inf]]) if is_empty(outer) else outer[[quantity]], search.found()
