"""The search for one output: witnesses, a chart around them, and the range search in that chart."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from momentsos.jobs import Phase, Routine, each
from momentsos.proofs import LOWER, UPPER, End, ends_of
from momentsos.ranges import Hints, RangeSearch

from ..effort import Effort
from ..feasible.diagnosis import Reason, diagnose, hidden_by_input
from ..feasible.joint import WitnessSearch
from ..feasible.remoteness import FAR
from ..feasible.witnesses import Found
from ..fitting.output_fit import OutputFit
from ..model.task import Task
from ..proof.formulation import Formulation
from ..proof.intervals import unknown_ranges
from ..proof.lifting import Lifting
from ..proof.proof import Proof, ranges_of
from ..proof.quantities import Table
from ..simulation.model import Witness
from .charts import chart_around
from .local_search import OutputDescent, hints_for

_SIDE_GAP = 0.25  # For offsets, which are not what is asked for, and for the finite ends of an unbounded set.
_UNBOUNDED_ATTEMPTS = 3  # Those ends rarely close at all.
_GROSS_MISFIT = 100  # A least noise of this many bounds would swamp the solver's digits.
_WIDENED_MISFIT = 10  # The bounds are then widened until it is this many: still clearly too much.
_BETTER_BRIDGE = 0.5  # New bands for the missing samples are worth a fresh start at this share of the old.


class OutputSearch:
    """A search for the scheduler. What it has proved and found can be read at any moment.

    With `aims`, rows as in `Result.outer`, it seeks to prove just those ends, whatever gap they leave.
    An aim of NaN leaves its end to the gap.

    Attributes
    ----------
    reasons : list of Reason
        Why some coefficients of this output are unbounded.
    """

    def __init__(self, task: Task, output: int, effort: Effort, aims: np.ndarray | None = None) -> None:
        self.task, self.output, self.effort, self._aims = task, output, effort, aims
        self._near = WitnessSearch(task, effort, [output])
        self._finder = self._near.finder
        self.reasons: list[Reason] = hidden_by_input(self._finder.equations[0], task.record.input_names)
        self._search: tuple[Formulation, RangeSearch] | None = None
        self._widening, self._most_attempts = 1.0, np.inf

    def phases(self) -> Iterator[Phase]:
        """A first witness; distant ones, or else one for each end; and then the ranges."""
        yield each([self._near.begin()])
        yield each([self._diagnose()])
        if not self._distant():
            yield each(self._near.pushes())
        yield from self._proving()

    def _proving(self, boxed: bool = False) -> Iterator[Phase]:
        if (formulation := self._formulation(boxed)) is not None:
            local, hints = self._guides(formulation)
            incumbents = map(local.incumbent, self._near.found)
            wanted, aims = self._wanted(formulation.table), self._aimed_ends(formulation)
            search = RangeSearch(
                formulation, wanted, local, incumbents, budget=self.effort, hints=hints, aims=aims
            )
            self._search = formulation, search
            yield from search.phases()

    def stopped(self) -> bool:
        """Whether there is nothing more to do in time."""
        return self.effort.over or self.ranges() is None

    def ranges(self) -> np.ndarray | None:
        """The proved ranges, as from `ranges_of`."""
        if self._search is None:
            return unknown_ranges(self.task)
        formulation, search = self._search
        return ranges_of(formulation, search.outer)

    def witnesses(self) -> list[Witness]:
        """Those for this output alone."""
        near = self._near.found
        if self._search is not None:
            near = [incumbent.witness for incumbent in self._search[1].ranges().incumbents]
        return [found.witness for found in near + self._distant()]

    def proof(self) -> Proof | None:
        """The proof of `ranges`."""
        if self._search is None:
            return None
        formulation, steps = self._search[0], self._search[1].ranges().proof
        stated = self.output, formulation.lifting.equation.rate, formulation.chart, formulation.order
        return Proof(steps.ball, steps.entries, steps.region, *stated, self._widening)

    def _diagnose(self) -> Routine:
        known, names = next(iter(self._near.found), None), self.task.record.input_names
        self.reasons += (yield [(diagnose, self._finder, known, names, self.effort.deadline)])[0]

    def _distant(self) -> list[Found]:
        """The witnesses that show ends to be infinite."""
        return [found for reason in self.reasons for found in reason.found]

    def _formulation(self, boxed: bool) -> Formulation | None:
        """The equation in a chart around the witnesses; None without usable samples or a chart."""
        finder, point, found = self._finder, self._near.point, self._near.found
        assert point is not None
        (equation,), constraints = finder.equations, self.task.constraints
        if _GROSS_MISFIT < point.scale < np.inf:  # No model for wider bounds means none for these.
            self._widening = point.scale / _WIDENED_MISFIT
            equation = replace(equation, bands=equation.bands.widened(self._widening))
        lifting = Lifting(equation)
        if not len(lifting.kept[0]):
            return None
        centre = point.values
        if not found:
            values = (
                finder.parameters(centre) if np.isfinite(centre).all() else self.task.fits[self.output][0]
            )
            fit = OutputFit(self.task.structure, finder.bands, self.output)
            centre = finder.begin(fit.without_extreme_poles(values)).values
        alphas = np.concatenate([group.alpha for group in self.task.structure.groups_of(self.output)])
        confined = np.isfinite(constraints.upper[alphas] - constraints.lower[alphas]).all()
        own = np.isin(finder.unknowns.ids, equation.unknowns.ids)
        others = np.reshape([one.point.values for one in found], (len(found), len(own)))
        chart = chart_around(lifting, centre[own], others[:, own], not confined, boxed)
        formulation = Formulation(lifting, chart, self.effort.order)
        return formulation if formulation.valid else None

    def _guides(self, formulation: Formulation) -> tuple[OutputDescent, Hints]:
        """The local search and the hints. Better bands for the missing samples bring new ones."""

        def adopt(restated: Formulation) -> tuple[OutputDescent, Hints] | None:
            return self._guides(restated) if _bridges_better(restated, formulation) else None

        unbounded = bool(self._distant())
        hints = replace(
            hints_for(formulation),
            pushed=not unbounded,
            unbounded=unbounded,
            max_attempts=_UNBOUNDED_ATTEMPTS if unbounded else self._most_attempts,
            adopt=adopt,
        )
        return OutputDescent.of(self._finder, formulation), hints

    def _wanted(self, table: Table) -> dict[End, float]:
        """Each end with its gap, but for those that a distant witness shows to be infinite."""
        side_gap, distant = max(self.effort.gap, _SIDE_GAP), self._distant()
        gaps = dict.fromkeys(ends_of(table.parameters.values()), side_gap if distant else self.effort.gap)
        for row, quantity in table.further.items():
            gaps |= dict.fromkeys(
                ends_of([quantity]), self.effort.gap if row in self.task.structure.delay_rows else side_gap
            )
        for found in distant:
            values, usual = found.witness.model.values, np.abs(self.witnesses()[0].model.values)
            for i, quantity in table.parameters.items():
                if abs(values[i]) > np.sqrt(FAR) * usual[i]:
                    gaps.pop(End(quantity, UPPER if values[i] > 0 else LOWER), None)
        return gaps

    def _aimed_ends(self, formulation: Formulation) -> dict[End, float]:
        if self._aims is None:
            return {}
        table = formulation.table
        rows = table.parameters if formulation.lifting.equation.absorbed else table.rows
        aims = {end: float(self._aims[row, end.side]) for row, q in rows.items() for end in ends_of([q])}
        return {end: aim for end, aim in aims.items() if not np.isnan(aim)}


def _bridges_better(new: Formulation, old: Formulation) -> bool:
    """Whether new bands for the missing samples cross more gaps than the old, or are much narrower."""
    now, before = (formulation.lifting.equation.output_band[1] for formulation in (new, old))
    finite = np.isfinite(now)
    lost = (~finite & np.isfinite(before)).any()
    return not lost and bool(now[finite].sum() < _BETTER_BRIDGE * before[finite].sum())
