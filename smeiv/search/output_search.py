"""The search for one output, from its first witness to its tight ends."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from momentsos.jobs import Phase, Strand, each
from momentsos.proofs import Ball, Cone, Entry, Ledger, bound_cone, divide
from momentsos.ranges import Goals, Search

from ..feasible.diagnosis import Reason, diagnose, hidden_by_input
from ..feasible.joint import WitnessSearch
from ..feasible.remoteness import FAR
from ..feasible.witnesses import Found
from ..fitting.output_fit import OutputFit
from ..model.task import Task
from ..proof.bridging import Bridge, bridged, broken, improves
from ..proof.formulation import Formulation
from ..proof.intervals import unknown_ranges
from ..proof.lifting import Lifting
from ..proof.proof import Proof, ranges_of
from .effort import Effort
from .local_search import OutputOracle

_OFFSET_GAP = 0.25  # Offsets are not what is asked for, so they get less effort.
_MOST_CONES = 200
_VISITS_WITH_RESTARTS = 4  # Where the state starts afresh after a gap, no number of visits closes an end.


class Analysis:
    """A plan for the scheduler. What it has proved and found can be read at any moment.

    With `aims`, rows as in `Result.outer`, it seeks to prove just those ends, whatever gap they leave.
    """

    _formulation: Formulation  # That of `search`.

    def __init__(self, task: Task, output: int, effort: Effort, aims: np.ndarray | None = None) -> None:
        self.task, self.output, self.effort, self._aims = task, output, effort, aims
        self._local = WitnessSearch(task, effort, [output])
        self.finder = self._local.finder
        self.reasons: list[Reason] = hidden_by_input(self.finder.equations[0], task.record.input_names)
        self.search: Search | None = None
        self._ball, self._widening = Ball({}), 1.0
        self._earlier: tuple[Entry | Bridge, ...] = ()

    def stopped(self) -> bool:
        """Whether there is nothing more to do in time."""
        return self.effort.over or self.ranges() is None

    def ranges(self) -> np.ndarray | None:
        """The proved ranges, as from `ranges_of`."""
        if self.search is None:
            return unknown_ranges(self.task)
        return ranges_of(self._formulation, self.search.ledger)

    def found(self) -> list[Found]:
        """The witnesses for this output alone."""
        near = (
            self._local.found
            if self.search is None
            else [sample.witness for sample in self.search.goals.samples]
        )
        return near + [found for reason in self.reasons for found in reason.found]

    def proof(self) -> Proof | None:
        """The proof of `ranges`."""
        if self.search is None:
            return None
        formulation, ledger = self._formulation, self.search.ledger
        return Proof(
            self.output,
            formulation.lifting.equation.rate,
            formulation.chart,
            formulation.order,
            self._ball,
            (*self._earlier, *ledger.entries),
            ledger.root,
            self._widening,
        )

    @property
    def _distant(self) -> list[np.ndarray]:
        """The parameters of the witnesses that show ends to be infinite."""
        return [found.witness.model.values for reason in self.reasons for found in reason.found]

    def phases(self) -> Iterator[Phase]:
        """Witnesses, near and distant; the first ball; rounds on the axes; bridges; the ends."""
        yield each([self._local.begin()])
        yield each([self._diagnose()])
        if not self._distant:
            yield each(self._local.pushes())
        self._begin()
        if self.search is None:
            return
        yield each([self._first_ball(self.search.goals.stages(None))])
        table = self._formulation.table
        boxed = self._formulation.lifting.lifted and np.isfinite(table.known[table.unknowns]).all()
        if not (self._ball.duals or boxed or self._distant):
            yield each([self._cones()])
        if not (self._ball.duals or boxed):
            return
        if self._distant:
            self._spare_hopeless_ends(self.search)
            yield each(self.search.pushes())
        while True:
            yield from self.search.rounds()
            if self._bridge():
                continue
            restarts = broken(self._formulation.lifting.equation)
            if restarts:
                self.search.most_visits = min(self.search.most_visits, _VISITS_WITH_RESTARTS)
            if not self._distant:
                yield from self.search.divisors()
            yield self.search.next_visit
            if not (restarts and self._bridge()):
                return

    def _bridge(self) -> bool:
        """Begin a new stage from the ranges proved so far, if they bound the missing samples better."""
        old = self.search
        assert old is not None
        formulation = bridged(self._formulation, old.ledger.root)
        if not improves(formulation, self._formulation):
            return False
        prover, conditions = self.effort.prover(formulation), formulation.table.conditions
        oracle = OutputOracle.of(self.finder, formulation)
        search = Search(prover, Ledger(old.ledger.root), oracle, old.goals, conditions, formulation.pivots)
        if self._distant:
            search.most_visits = old.most_visits
        earlier = (*self._earlier, *old.ledger.entries, Bridge())
        self._earlier, self.search, self._formulation = earlier, search, formulation
        return True

    def _begin(self) -> None:
        finder, effort, point = self.finder, self.effort, self._local.point
        assert point is not None
        (equation,), constraints = finder.equations, self.task.constraints
        if 100 < point.scale < np.inf:
            # So gross a misfit would swamp the solver's digits. No model for wider bounds means none here.
            self._widening = point.scale / 10
            equation = replace(equation, bands=equation.bands.widened(self._widening))
        lifting = Lifting(equation)
        if not len(lifting.kept[0]):
            return
        alphas = np.concatenate([group.alpha for group in self.task.structure.groups_of(self.output)])
        confined = np.isfinite(constraints.upper[alphas] - constraints.lower[alphas]).all()
        centre = point.values
        if not self._local.found:
            values = (
                finder.parameters(centre) if np.isfinite(centre).all() else self.task.fits[self.output][0]
            )
            centre = finder.begin(
                OutputFit(self.task.structure, finder.bands, self.output).tamed(values)
            ).values
        own = np.isin(finder.unknowns.ids, equation.unknowns.ids)
        others = np.reshape(
            [found.point.values for found in self._local.found], (len(self._local.found), len(own))
        )
        chart = lifting.chart(centre[own], others[:, own], not confined)
        formulation = self._formulation = Formulation(lifting, chart, effort.order)
        if not formulation.valid:
            return
        table, oracle = formulation.table, OutputOracle.of(finder, formulation)
        gaps = {2 * q + side: effort.gap for q in table.parameters.values() for side in (0, 1)}
        if table.level is not None:
            gaps |= dict.fromkeys((2 * table.level, 2 * table.level + 1), max(effort.gap, _OFFSET_GAP))
        samples = [oracle.sample(found) for found in self._local.found]
        prover, goals = effort.prover(formulation), Goals(gaps, samples, self._aimed_ends(formulation))
        self.search = Search(prover, Ledger(table.known), oracle, goals, table.conditions, formulation.pivots)

    def _aimed_ends(self, formulation: Formulation) -> dict[int, float]:
        if self._aims is None:
            return {}
        table, rows = formulation.table, dict(formulation.table.parameters)
        if table.level is not None and not formulation.lifting.equation.absorbed:
            rows[len(self.task.structure.parameters) + self.output] = table.level
        return {2 * q + side: float(self._aims[row, side]) for row, q in rows.items() for side in (0, 1)}

    def _first_ball(self, stages: np.ndarray | None) -> Strand:
        """In a long record, the stages that limit the witnesses are usually enough."""
        prover, conditions = self.effort.prover(self._formulation, first=True), self._formulation.first[1]
        ((dual, square),) = yield [(bound_cone, prover, conditions, (), stages)]
        if square < np.inf:
            self._use(Ball({(): dual}))
        elif stages is not None:
            yield from self._first_ball(None)

    def _cones(self) -> Strand:
        """Bound the directions of t piece by piece."""
        prover, conditions = self.effort.prover(self._formulation, first=True), self._formulation.first[1]
        count = len(prover.fine.variables)
        duals: dict[Cone, np.ndarray] = {}
        waiting: deque[Cone] = deque(divide((), count))
        while waiting and len(duals) + len(waiting) <= _MOST_CONES:
            cones = [waiting.popleft() for _ in range(min(len(waiting), 8))]
            results = yield [(bound_cone, prover, conditions, cone) for cone in cones]
            for cone, (dual, square) in zip(cones, results, strict=True):
                if square < np.inf:
                    duals[cone] = dual
                elif count > 1 and len(cone) <= 3 * count:
                    waiting.extendleft(divide(cone, count))
                else:
                    return
        if not waiting:
            self._use(Ball(duals))

    def _use(self, ball: Ball) -> None:
        assert self.search is not None
        self.search.ledger.root = self._formulation.start(ball.radius(*self._formulation.first))
        self._ball = ball

    def _diagnose(self) -> Strand:
        known, names = next(iter(self._local.found), None), self.task.record.input_names
        self.reasons += (yield [(diagnose, self.finder, known, names, self.effort.deadline)])[0]

    def _spare_hopeless_ends(self, search: Search) -> None:
        """Ends that a distant witness reaches are infinite, and the others then get a few tries only."""
        usual, gaps = np.abs(self.found()[0].witness.model.values), dict(search.goals.gaps)
        for i, quantity in self._formulation.table.parameters.items():
            for values in self._distant:
                if abs(values[i]) > np.sqrt(FAR) * usual[i]:
                    gaps.pop(2 * quantity + int(values[i] > 0), None)
        search.goals.gaps, search.most_visits = {end: max(gap, _OFFSET_GAP) for end, gap in gaps.items()}, 3
