"""From what a search has proved and found to a result, with a last check of the one against the other."""

from collections.abc import Sequence

import numpy as np

from momentsos.ranges import fault_text, hull

from ..feasible.diagnosis import shows_unbounded
from ..feasible.joint import merged
from ..model.task import Task
from ..outcome.outcome import Result, Status
from ..proof.intervals import inner_intervals, outer_intervals, unknown_ranges, witnesses_contradict
from ..simulation.model import Witness
from .output_search import Analysis


def concluded(task: Task, analyses: Sequence[Analysis], joint: Sequence[Witness] | None) -> Result:
    """The result so far. `joint` holds the witnesses of outputs that are coupled.

    A proof that a witness contradicts has a false step, on which its other ends may rest too. It is given
    up whole, and the result's only note reports that.
    """
    alone = [[found.witness for found in analysis.found()] for analysis in analyses]
    witnesses = tuple(merged(task, alone) if joint is None else joint)
    ranges, inner = [analysis.ranges() for analysis in analyses], inner_intervals(task, witnesses)
    faulty = [m for m, own in enumerate(alone) if _contradicts(task, m, ranges[m], own)]

    def outer_without(outputs: Sequence[int]) -> np.ndarray | None:
        return outer_intervals(
            task, [unknown_ranges(task) if m in outputs else r for m, r in enumerate(ranges)]
        )

    outer = outer_without(faulty)
    if witnesses_contradict(task, outer, inner):
        outer = outer_without(faulty := list(range(len(analyses))))
        if witnesses_contradict(task, outer, inner):  # Even what follows from the priors alone.
            outer = np.tile([-np.inf, np.inf], (len(inner), 1))
    proofs = tuple(None if m in faulty else analysis.proof() for m, analysis in enumerate(analyses))
    notes = tuple(fault_text(f'"{task.record.output_names[m]}"') for m in faulty)
    if outer is None:
        return Result(Status.FALSIFIED, task, np.full_like(inner, np.nan), (), proofs, notes)
    reasons = [reason for analysis in analyses for reason in analysis.reasons]
    if np.isfinite(outer[: len(task.structure.names)]).all():
        status = Status.BOUNDED
    else:
        status = Status.UNBOUNDED if witnesses and shows_unbounded(reasons, outer) else Status.UNDECIDED
    return Result(status, task, hull(outer, inner), witnesses, proofs, notes)


def _contradicts(task: Task, output: int, ranges: np.ndarray | None, witnesses: Sequence[Witness]) -> bool:
    """The witnesses of one output count even where the other outputs have none."""
    own = task.structure.positions_of(output)
    return witnesses_contradict(
        task, None if ranges is None else ranges[own], inner_intervals(task, witnesses)[own]
    )
