"""What is proved for one case, and what such facts prove together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from momentsos.algebra import is_empty
from momentsos.proofs import certain_failures, covered_ranges

from ..model.constraints import Constraints
from ..model.sampling import Case, Delays
from ..model.task import Task
from .intervals import outer_intervals
from .proof import Proof


@dataclass(frozen=True, eq=False)
class Fact:
    """An ordinary proof about one output, for those models whose delays lie in these ranges and whose
    outliers are all among the `dropped` samples.

    `box` has a range for each parameter, which the proof takes as a prior. The facts before this one must
    show that it holds every feasible model. A saved fact has its `rows` as `stated`, for the exact checker.
    """

    delays: Delays
    dropped: tuple[int, ...]
    box: np.ndarray | None
    proof: Proof
    stated: np.ndarray | None = None

    def task(self, whole: Task) -> Task:
        """The task that the proof is about."""
        return task_within(whole, self.proof.output, self.delays, self.dropped, self.box)

    def rows(self, whole: Task, ranges: np.ndarray | None) -> np.ndarray:
        """The rows of a result for this case, from what its proof shows. They are crossed if it is empty."""
        rows = None if ranges is None else outer_intervals(self.task(whole), [ranges])
        return np.tile([np.inf, -np.inf], (len(whole.structure.row_names), 1)) if rows is None else rows


def task_within(
    whole: Task, output: int, delays: Delays, dropped: tuple[int, ...], box: np.ndarray | None
) -> Task:
    """The task of one output in a case, with a box among its priors."""
    structure, priors = whole.structure, whole.constraints.priors
    for (low, high), (least, longest) in zip(delays, structure.delay_ranges, strict=True):
        if not (least <= low < high <= longest or least == low == high == longest):
            raise ValueError("a case has delays outside their range")
    if box is not None:
        ranges = {
            structure.names[i]: (box[i, 0], box[i, 1])
            for i in structure.positions_of(output)
            if whole.constraints.free[i] and box[i, 0] < box[i, 1]
        }
        boxed = Constraints.of(replace(priors, ranges={**priors.ranges, **ranges}), structure)
        whole = replace(whole, constraints=boxed)
    return whole.within(Case(delays, tuple(dropped * (m == output) for m in range(structure.shape[0]))))


def premises(facts: Sequence[Fact], samples: int) -> np.ndarray:
    """For each fact, the samples that it takes to be no outliers."""
    table = np.ones((len(facts), samples), bool)
    for row, fact in zip(table, facts, strict=True):
        row[list(fact.dropped)] = False
    return table


def holds(outer: Delays, inner: Delays) -> bool:
    """Whether the first ranges of delays contain the second."""
    return all(a <= low and high <= b for (a, b), (low, high) in zip(outer, inner, strict=True))


def _cells(task: Task, facts: Sequence[Fact]) -> Iterator[tuple[Delays, list[int]]]:
    """Ranges of delays that make up all, each with the facts that hold throughout it."""
    waiting = [task.structure.delay_ranges]
    while waiting:
        cell = waiting.pop()
        faces = (
            (j, face)
            for fact in facts
            if all(
                a == b or (a < high and low < b)
                for (a, b), (low, high) in zip(fact.delays, cell, strict=True)
            )
            for j, (low, high) in enumerate(cell)
            for face in fact.delays[j]
            if low < face < high
        )
        if (cut := next(faces, None)) is None:
            yield cell, [i for i, fact in enumerate(facts) if holds(fact.delays, cell)]
        else:
            waiting += halves(cell, *cut)


def halves(delays: Delays, j: int, at: float) -> list[Delays]:
    """The ranges below and above a delay of input j."""
    return [(*delays[:j], part, *delays[j + 1 :]) for part in ((delays[j][0], at), (at, delays[j][1]))]


def joint_rows(
    task: Task, facts: Sequence[Fact], rows: Sequence[np.ndarray], count: int
) -> np.ndarray | None:
    """What holds for every feasible model, if each fact gives its `count` rows; None if there is no model."""
    table, stacked = premises(facts, len(task.record)), np.reshape(rows, (len(facts), count, 2))
    parts = [covered_ranges(table[own], stacked[own], task.outliers) for _, own in _cells(task, facts)]
    if not (parts := [part for part in parts if not is_empty(part)]):
        return None
    return np.column_stack([np.min(parts, axis=0)[:, 0], np.max(parts, axis=0)[:, 1]])


def proved_outliers(task: Task, facts: Sequence[Fact]) -> list[int]:
    """The samples that are outliers for every feasible model, by the facts whose cases are empty."""
    empty = [fact for fact in facts if is_empty(fact.proof.region)]
    table = premises(empty, len(task.record))
    found = [certain_failures(table[own], task.outliers) for _, own in _cells(task, empty)]
    certain = [set(samples) for samples in found if samples is not None]
    return sorted(set.intersection(*certain)) if certain else []


@dataclass(frozen=True, eq=False)
class CaseProof:
    """The proof for one output where delays or outliers are unknown. A saved one has its rows as `stated`."""

    output: int
    facts: tuple[Fact, ...]
    stated: np.ndarray | None = None

    def check(self, task: Task) -> np.ndarray | None:
        """What the proof shows for this task, as from `Proof.check`."""
        return self.shown(task, [fact.rows(task, fact.proof.check(fact.task(task))) for fact in self.facts])

    def shown(self, task: Task, rows: Sequence[np.ndarray]) -> np.ndarray | None:
        """The same, given the rows of each fact. A box that is not proved raises ValueError."""
        count, done = len(task.structure.row_names), 0
        own = task.structure.positions_of(self.output)
        for _, run in groupby(self.facts, lambda fact: None if fact.box is None else fact.box.tobytes()):
            facts = list(run)
            if (box := facts[0].box) is not None:
                before = joint_rows(task, self.facts[:done], rows[:done], count)
                if (
                    before is not None
                    and not ((box[own, 0] <= before[own, 0]) & (before[own, 1] <= box[own, 1])).all()
                ):
                    raise ValueError("a case rests on ranges that were not proved before it")
            done += len(facts)
        if any(fact.proof.output != self.output for fact in self.facts):
            raise ValueError("a case is of another output")
        return joint_rows(task, self.facts, rows, count)
