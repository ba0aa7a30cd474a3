"""The proof behind one output's intervals, which can be checked again without a solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from momentsos.algebra import down, intersect, is_empty, up, whole_lines
from momentsos.proofs import RangeProof

from ..model.task import Task
from .bridging import bridged
from .equation import Equation, Granted
from .formulation import Formulation
from .lifting import Chart, Lifting
from .quantities import Ratio

REVISION = 6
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
        Whether it takes the state as unknown at the start, even if the task is at rest, and at its `cuts`.
    offset : tuple of float or None
        A centre and a radius for the offset, which it takes for granted. `others` must show them.
    statement : mapping or None
        In a saved proof, its variables and quantities in words, for the exact checker.
    cuts : tuple of int
        Positions among the task's bands.
    granted : Granted or None
        Bands for some missing samples, which a `restless` one of `others` must show.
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
    cuts: tuple[int, ...] = ()
    granted: Granted | None = None

    def formulation(self, task: Task, ratios: Sequence[Ratio] = ()) -> Formulation:
        """The problem that the first steps are about; ValueError if the chart does not cover it."""
        bands = task.bands if self.widening == 1 else task.bands.widened(self.widening)
        equation = Equation(
            task.constraints, bands, self.output, self.rate, offset=self.offset, granted=self.granted
        )
        equation = equation.restless(self.cuts) if self.restless else equation
        marks = None if self.excerpt is None else np.isin(np.arange(len(task.bands)), self.excerpt)
        formulation = Formulation(Lifting(equation, marks), self.chart, self.order, ratios)
        if not (0 < self.rate < np.inf and formulation.valid):
            raise ValueError("its chart is not invertible")
        return formulation

    def check(self, task: Task) -> np.ndarray | None:
        """What the proof shows for this task, with no allowance for another machine's rounding."""
        return self.shown(task, [proof.replay(proof.formulation(task)) for proof in (self, *self.others)])

    def shown(self, task: Task, regions: Sequence[np.ndarray]) -> np.ndarray | None:
        """What the proof shows, as from `ranges_of`, given the regions of its own steps and of `others`.

        An `offset` or a `granted` band that is not proved raises ValueError.
        """
        rows: np.ndarray | None = whole_lines(len(task.structure.row_names))
        bridges: list[tuple[np.ndarray, np.ndarray]] = []
        pairs = zip((self, *self.others), regions, strict=True)
        for proof, region in sorted(pairs, key=lambda pair: pair[0].premises):
            if rows is None:
                break
            proof._check_premises(task, rows, bridges)
            rows = common_ranges([rows, proof.rows(formulation := proof.formulation(task), region)])
            if proof.restless and any(other.granted for other in (self, *self.others)):
                bridges.append(bridged(formulation, region, outermost=True).equation.output_band)
        return rows

    @property
    def premises(self) -> tuple[bool, bool]:
        """Whether it takes an offset for granted, and bands. So sorted, a proof follows those it needs."""
        return self.offset is not None, self.granted is not None

    def _check_premises(
        self, task: Task, rows: np.ndarray, bridges: Sequence[tuple[np.ndarray, np.ndarray]]
    ) -> None:
        if self.offset and not _holds(*self.offset, *rows[task.structure.row_of("offset", self.output)]):
            raise ValueError("it rests on a range of the offset that was not proved")
        if self.granted:
            samples, centres, radii = self.granted
            shown = ((down(c - r)[samples], up(c + r)[samples]) for c, r in bridges)
            if not any(_holds(centres, radii, *ends) for ends in shown):
                raise ValueError("it rests on bands of missing samples that were not proved")

    def rows(self, formulation: Formulation, region: np.ndarray) -> np.ndarray | None:
        """As `ranges_of`. A `restless` proof leaves out an offset that has absorbed a constant input."""
        ranges, equation = ranges_of(formulation, region), formulation.lifting.equation
        if ranges is not None and self.restless and equation.absorbed:
            ranges[len(equation.constraints.structure.names) :] = -np.inf, np.inf
        return ranges


def _holds(centre: Any, radius: Any, low: Any, high: Any) -> bool:
    return bool(np.all((up(centre - radius) <= low) & (high <= down(centre + radius))))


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
