"""The proof behind one output's intervals, which can be checked again without a solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from momentsos.proofs import Ball, Entry, Ledger, replay

from ..model.task import Task
from .bridging import Bridge, bridged
from .equation import Equation
from .formulation import Formulation, Ratio
from .lifting import Chart, Lifting

REVISION = 2
"""Saved with each result. Raise it with any change after which an honest proof might no longer replay, or the
"auto" error comes out differently: `verify` then proves the ends of earlier results afresh where it must."""


@dataclass(frozen=True, eq=False)
class Proof:
    """Everything here is only a suggestion until `check` has followed it.

    Attributes
    ----------
    output : int
    rate : float
        The equation's unit of frequency.
    chart : Chart
    order : int
        The order of the relaxation.
    ball : Ball
        The multipliers for the first range.
    entries : tuple
        The splits and claims that narrowed it. With missing samples, a `Bridge` begins each later stage.
    region : ndarray
        Where they led. Further searches start here; `check` does not use it.
    widening : float
        The proof holds for bounds this many times wider than the task's.
    """

    output: int
    rate: float
    chart: Chart
    order: int
    ball: Ball
    entries: tuple[Entry | Bridge, ...]
    region: np.ndarray
    widening: float = 1.0

    def formulation(self, task: Task, ratios: Sequence[Ratio] = ()) -> Formulation:
        """The problem that the first stage of the proof is about."""
        return Formulation(
            Lifting(Equation(task.constraints, task.bands.widened(self.widening), self.output, self.rate)),
            self.chart,
            self.order,
            ratios,
        )

    def check(self, task: Task) -> np.ndarray | None:
        """What the proof shows for this task, as from `ranges_of`."""
        formulation, ledger = self.begin(task)
        for entry in self.entries:
            formulation, ledger = follow(entry, formulation, ledger)
        return ranges_of(formulation, ledger)

    def begin(self, task: Task) -> tuple[Formulation, Ledger]:
        """The first stage and its first ranges, once the premises of all later steps are checked."""
        formulation = self.formulation(task)
        if not (0 < self.rate < np.inf and formulation.valid):
            raise ValueError("its chart is not invertible")
        if self.region.shape != formulation.table.known.shape:
            raise ValueError("it is about other quantities than these assumptions give")
        radius = self.ball.radius(*formulation.first)
        if radius == np.inf and self.entries and formulation.table.scale is not None:
            raise ValueError("it does not exclude the models that its chart puts at infinity")
        return formulation, Ledger(formulation.start(radius))


def follow(entry: Entry | Bridge, formulation: Formulation, ledger: Ledger) -> tuple[Formulation, Ledger]:
    """Take one step of a proof. A bridge derives its bands from the root, and starts a new ledger there."""
    if isinstance(entry, Bridge):
        return bridged(formulation, ledger.root), Ledger(ledger.root)
    replay(ledger, [entry], formulation.fine, formulation.coarse)
    return formulation, ledger


def ranges_of(formulation: Formulation, ledger: Ledger) -> np.ndarray | None:
    """A row (lower, upper) for each parameter of the structure and a last one for `Equation.level`.

    Rows that the ledger says nothing of are infinite. None means that no model is feasible.
    """
    if ledger.empty:
        return None
    table = formulation.table
    ranges = np.tile([-np.inf, np.inf], (len(formulation.lifting.equation.constraints.free) + 1, 1))
    ranges[list(table.parameters)] = ledger.root[list(table.parameters.values())]
    if table.level is not None:
        ranges[-1] = ledger.root[table.level]
    return ranges
