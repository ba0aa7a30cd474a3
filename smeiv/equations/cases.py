"""A feasible set that is a union of cases, of unknown delays and of outliers, and what holds for all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from momentsos.algebra import is_empty, whole_lines
from momentsos.proofs import certain_failures, covered_ranges

from ..model.constraints import Constraints
from ..model.sampling import Case, Delays
from ..model.task import Task
from .intervals import outer_intervals


class OutputCase(NamedTuple):
    """The models of one output with delays in these ranges, and outliers among the `dropped` samples only.

    `box` has a range for each parameter, which counts as a prior. Earlier lemmas must show that it holds
    every feasible model.
    """

    output: int
    delays: Delays
    dropped: tuple[int, ...] = ()
    box: tuple[tuple[float, float], ...] | None = None

    @staticmethod
    def whole(task: Task, output: int) -> "OutputCase":
        """The only case, where no delays or outliers are open."""
        return OutputCase(output, task.structure.delay_ranges)

    def task(self, whole: Task) -> Task:
        """The task that is confined to it."""
        if not whole.has_cases:
            return whole
        structure, priors = whole.structure, whole.constraints.priors
        for (low, high), (least, longest) in zip(self.delays, structure.delay_ranges, strict=True):
            if not (least <= low < high <= longest or least == low == high == longest):
                raise ValueError("a case has delays outside their range")
        if self.box is not None:
            ranges = {
                structure.names[i]: self.box[i]
                for i in structure.positions_of(self.output)
                if whole.constraints.free[i] and self.box[i][0] < self.box[i][1]
            }
            boxed = Constraints.of(replace(priors, ranges={**priors.ranges, **ranges}), structure)
            whole = replace(whole, constraints=boxed)
        dropped = tuple(self.dropped * (m == self.output) for m in range(structure.shape[0]))
        return whole.within(Case(self.delays, dropped))

    def rows(self, whole: Task, ranges: np.ndarray | None) -> np.ndarray:
        """The rows of a result for this case, from what its lemmas show. They are crossed if it is empty."""
        rows = None if ranges is None else outer_intervals(self.task(whole), [ranges])
        return -whole_lines(len(whole.structure.row_names)) if rows is None else rows


def premises(cases: Sequence[OutputCase], samples: int) -> np.ndarray:
    """For each case, the samples that it takes to be no outliers."""
    table = np.ones((len(cases), samples), bool)
    for row, case in zip(table, cases, strict=True):
        row[list(case.dropped)] = False
    return table


def holds(outer: Delays, inner: Delays) -> bool:
    """Whether the first ranges of delays contain the second."""
    return all(a <= low and high <= b for (a, b), (low, high) in zip(outer, inner, strict=True))


def _cells(task: Task, cases: Sequence[OutputCase]) -> Iterator[tuple[Delays, list[int]]]:
    """Ranges of delays that make up all, each with the cases that hold throughout it."""
    waiting = [task.structure.delay_ranges]
    while waiting:
        cell = waiting.pop()
        faces = (
            (j, face)
            for case in cases
            if all(
                a == b or (a < high and low < b)
                for (a, b), (low, high) in zip(case.delays, cell, strict=True)
            )
            for j, (low, high) in enumerate(cell)
            for face in case.delays[j]
            if low < face < high
        )
        if (cut := next(faces, None)) is None:
            yield cell, [i for i, case in enumerate(cases) if holds(case.delays, cell)]
        else:
            waiting += halves(cell, *cut)


def halves(delays: Delays, j: int, at: float) -> list[Delays]:
    """The ranges below and above a delay of input j."""
    return [(*delays[:j], part, *delays[j + 1 :]) for part in ((delays[j][0], at), (at, delays[j][1]))]


def cover_rows(
    task: Task, cases: Sequence[OutputCase], rows: Sequence[np.ndarray], count: int
) -> np.ndarray | None:
    """Give what holds for every feasible model, from `count` rows for each case; None if there is none."""
    table, stacked = premises(cases, len(task.record)), np.reshape(rows, (len(cases), count, 2))
    parts = [covered_ranges(table[own], stacked[own], task.outliers) for _, own in _cells(task, cases)]
    if not (parts := [part for part in parts if not is_empty(part)]):
        return None
    return np.column_stack([np.min(parts, axis=0)[:, 0], np.max(parts, axis=0)[:, 1]])


def prove_outliers(task: Task, empty: Sequence[OutputCase]) -> list[int]:
    """The samples of one output that are outliers for every feasible model, as these cases have no model."""
    table = premises(empty, len(task.record))
    found = [certain_failures(table[own], task.outliers) for _, own in _cells(task, empty)]
    certain = [set(samples) for samples in found if samples is not None]
    return sorted(set.intersection(*certain)) if certain else []
