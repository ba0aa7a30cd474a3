"""The proof behind one output's intervals, which can be checked again without a solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from momentsos.algebra import down, intersect, is_empty, up, whole_lines
from momentsos.proofs import RangeProof

from ..model.task import Task
from .equation import Equation
from .formulation import Formulation
from .lifting import Chart, Lifting
from .quantities import Ratio

REVISION = 5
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
        Further proofs for the same output. Each narrows what this one shows.
    restless : bool
        Whether it takes the initial state as unknown, although the task is at rest.
    offset : tuple of float or None
        A centre and a radius for the offset, which it takes for granted. `others` must show them.
    statement : mapping or None
        In a saved proof, its variables and quantities in words, for the exact checker.
    """

    output: int
    rate: float
    chart: Chart
    order: int
    widening: float = 1.0
    excerpt: np.ndarray | None = None
    others: tuple["Proof", ...] = ()
    restless: bool = False
    offset: tuple[float, float] | None = None
    statement: Mapping[str, Any] | None = None

    def formulation(self, task: Task, ratios: Sequence[Ratio] = ()) -> Formulation:
        """The problem that the first steps are about; ValueError if the chart does not cover it."""
        bands = task.bands if self.widening == 1 else task.bands.widened(self.widening)
        equation = Equation(task.constraints, bands, self.output, self.rate, offset=self.offset)
        equation = equation.restless() if self.restless else equation
        marks = None if self.excerpt is None else np.isin(np.arange(len(task.bands)), self.excerpt)
        formulation = Formulation(Lifting(equation, marks), self.chart, self.order, ratios)
        if not (0 < self.rate < np.inf and formulation.valid):
            raise ValueError("its chart is not invertible")
        return formulation

    def check(self, task: Task) -> np.ndarray | None:
        """What the proof shows for this task, with no allowance for another machine's rounding."""
        pairs = [(proof, proof.formulation(task)) for proof in (self, *self.others)]
        return self.shown(task, [ranges_of(own, proof.replay(own)) for proof, own in pairs])

    def shown(self, task: Task, ranges: Sequence[np.ndarray | None]) -> np.ndarray | None:
        """What the proof shows, as from `ranges_of`, given that of its own steps and of each of `others`.

        An `offset` that is not proved raises ValueError.
        """
        pairs = list(zip((self, *self.others), ranges, strict=True))
        ranges = [
            own if own is None or not proof.restless else proof.at_rest(task, own) for proof, own in pairs
        ]
        free = [own for (proof, _), own in zip(pairs, ranges, strict=True) if proof.offset is None]
        if (given := common_ranges([whole_lines(len(task.structure.row_names)), *free])) is None:
            return None
        for centre, radius in (proof.offset for proof, _ in pairs if proof.offset):
            low, high = given[task.structure.row_of("offset", self.output)]
            if not (up(centre - radius) <= low and high <= down(centre + radius)):
                raise ValueError("it rests on a range of the offset that was not proved")
        return common_ranges(ranges)

    def at_rest(self, task: Task, ranges: np.ndarray) -> np.ndarray:
        """The ranges of a `restless` proof, without an offset that includes a constant input's effect."""
        absorbed = Equation(task.constraints, task.bands, self.output, self.rate).restless().absorbed
        further = np.arange(len(ranges)) >= len(task.structure.names)
        return np.where((further & bool(absorbed))[:, None], [-np.inf, np.inf], ranges)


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
