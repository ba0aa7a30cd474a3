"""The proof behind one output's intervals, which can be checked again without a solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from momentsos.algebra import intersect, is_empty, whole_lines
from momentsos.proofs import RangeProof

from ..model.task import Task
from .equation import Equation
from .formulation import Formulation
from .lifting import Chart, Lifting
from .quantities import Ratio

REVISION = 4
"""Saved with each result. Raise it with any change after which an honest proof might no longer replay, or the
"auto" error comes out differently: `verify` then proves the ends of earlier results afresh where it must."""


@dataclass(frozen=True, eq=False)
class Proof(RangeProof):
    """The steps of a range search, and the problem that they are about. Only `check` shows what they prove.

    Attributes
    ----------
    output : int
    rate : float
        The equation's unit of frequency.
    chart : Chart
    order : int
        The order of the relaxation.
    widening : float
        The proof holds for bounds this many times wider than the task's.
    excerpt : ndarray or None
        The positions, among the task's bands, of the samples that it uses. None stands for all.
    others : tuple of Proof
        Proofs from other excerpts of the same output. Each stands alone, and narrows what this one shows.
    """

    output: int
    rate: float
    chart: Chart
    order: int
    widening: float = 1.0
    excerpt: np.ndarray | None = None
    others: tuple["Proof", ...] = ()

    def formulation(self, task: Task, ratios: Sequence[Ratio] = ()) -> Formulation:
        """The problem that the first steps are about; ValueError if the chart does not cover it."""
        bands = task.bands if self.widening == 1 else task.bands.widened(self.widening)
        equation = Equation(task.constraints, bands, self.output, self.rate)
        marks = None if self.excerpt is None else np.isin(np.arange(len(task.bands)), self.excerpt)
        formulation = Formulation(Lifting(equation, marks), self.chart, self.order, ratios)
        if not (0 < self.rate < np.inf and formulation.valid):
            raise ValueError("its chart is not invertible")
        return formulation

    def check(self, task: Task) -> np.ndarray | None:
        """What the proof shows for this task, as from `ranges_of`."""
        formulation = self.formulation(task)
        own = ranges_of(formulation, self.replay(formulation))
        return common_ranges([own, *(other.check(task) for other in self.others)])


def common_ranges(shown: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """What several proofs show together, each as from `ranges_of`."""
    known = [ranges for ranges in shown if ranges is not None]
    return None if len(known) < len(shown) or is_empty(rows := reduce(intersect, known)) else rows


def ranges_of(formulation: Formulation, region: np.ndarray) -> np.ndarray | None:
    """A row (lower, upper) for each of the structure's `row_names`, with offsets as in `Equation.further`.

    Rows that the region says nothing of are infinite. None means that no model is feasible.
    """
    if is_empty(region):
        return None
    table = formulation.table
    ranges = whole_lines(len(formulation.lifting.equation.constraints.structure.row_names))
    ranges[list(table.rows)] = region[list(table.rows.values())]
    return ranges
