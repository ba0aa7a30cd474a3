"""One output's search over unknown delays and outliers.

Witnesses give each end a *cutoff*, a little beyond the furthest of them. A case is *settled* if it is proved
empty, or within the cutoffs. For each range of delays, the search asks for a choice of outliers that no
settled case covers, and settles one that does. With outliers to spare, that is a `Plan`. Otherwise it drops
parts of the record, and where that is too much, it drops fewer samples or halves the range. The cutoffs come
nearer in stages, so that finite intervals come early.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from momentsos.algebra import is_empty
from momentsos.jobs import Scheduler
from momentsos.proofs import Undecided, hitting_set
from momentsos.runtime import interruptible

from ...equations.cases import OutputCase, cover_rows, halves, holds, premises
from ...equations.intervals import unknown_ranges
from ...errors import InputError
from ...model.sampling import Delays
from ...model.simulation.model import Witness
from ...model.task import Task
from ..effort import Effort
from ..outcome.inner import inner_intervals
from ..subjects import OutputLemma
from ..witnesses.diagnosis import Reason, diagnose, explain_hidden
from ..witnesses.exploring import case_of, cells_in, confirm_witness, explore, step_of
from ..witnesses.finder import Finder
from ..witnesses.joint import varying_ratios
from ..witnesses.runaway import explain_runaway_poles
from .dropping import Blocks, around_suspect, draw_uncovered
from .linearization import Linearization
from .one_case import OneCase
from .planning import Plan

_OUTLIER_STAGES = 30.0, 1.0, 0.2  # The gaps before the last. The first two also give a box.
_DELAY_STAGES = 2.0, 0.5  # The same without outliers, where the delay spans many steps.
_MANY = 4  # Steps. A delay that spans fewer needs no stages.
_LEAST_PROGRESS = 5  # A stage whose gap is not so many times the last costs nearly as much.
_SHARE = 0.48  # Of the gap for each end, which leaves a little for rounding.
_FINEST = 1 / 8  # Of a step. Only uneven steps make a range within one step worth halving.
_FEW_ATTEMPTS = 6  # For each end of a case that can still be made smaller.
_REFUTING_ATTEMPTS = 2  # With spare outliers, which can hide a spike so that no attempt refutes it.
_MOST_ATTEMPTS = 60  # For one that cannot, so that it does not take the time of all others.
_CLOSE_CALL = 1.15  # A large case that this factor on its bounds makes feasible is hard to prove empty.
_PLANNED_ROOM = 0.75  # Of the way from the witnesses to the cutoffs. The rest is for the relaxation's loss.
_NEGLIGIBLE_ROOM = 0.1  # Of that way. A model that gains less is not worth seeking.
_LEAST_SIDE_ROOM = 0.06  # Of its width, for each end of an offset or a gain. Less would take many more cases.
_MOST_CAUTION = 3  # Failed plans in a row. Each halves the room and the bridges of those after it.
_RECOVERY = 0.25  # Of such a halving, which each further choice of outliers undoes.


class _Proved(NamedTuple):
    """A case that was searched, the rows that hold in it, and their proof."""

    case: OutputCase
    rows: np.ndarray
    lemmas: list[OutputLemma]


class CaseSearch:
    """What it has proved and found can be read at any moment, as for an `OutputSearch`."""

    def __init__(self, task: Task, output: int, effort: Effort, aims: np.ndarray | None = None) -> None:
        self.task, self.output, self.effort, self._aims = task, output, effort, aims
        self.reasons: list[Reason] = []
        self._witnesses: list[Witness] = []
        self._proved: list[_Proved] = []
        self._final: set[int] = set()  # The cases that count as settled because nothing can improve them.
        self._too_wide: set[tuple[OutputCase, float]] = set()  # Those whose proof missed this gap.
        self._ranges: np.ndarray | None = unknown_ranges(task)
        self._box: tuple[tuple[float, float], ...] | None = None
        self._box_lemmas: list[OutputLemma] = []
        self._pieces, self._suspects = [task.structure.delay_ranges], list(task.case.dropped[output])
        self._wanted: list[int] = []
        self._gap = effort.gap
        self._linearizations: dict[Delays, Linearization] = {}
        self._caution = 0.0
        self._spikes: tuple[int, ...] = ()  # The outliers of the model that needs the least noise.
        order = sum(group.order for group in task.structure.groups_of(output))
        # The longest gap that is bridged. The smoother that bounds a missing sample looks as far.
        self._bridge = max(4 * order + 8, task.outliers)

    def ranges(self) -> np.ndarray | None:
        """The proved ranges, as from `cover_rows`."""
        return self._ranges

    def witnesses(self) -> list[Witness]:
        """Those for this output alone."""
        return list(self._witnesses)

    def lemmas(self) -> list[OutputLemma]:
        """The proof of `ranges`."""
        return [lemma for proved in self._proved for lemma in proved.lemmas]

    def stages(self, scheduler: Scheduler, progress: Callable[[], None]) -> Iterator[None]:
        """Run the search, with a pause after each stage."""
        self._scheduler, self._progress = scheduler, progress
        interruptible(self._begin)
        progress()
        yield
        if any(reason.found for reason in self.reasons):
            return
        for gap in self._choose_gaps():
            waiting, self._pieces, self._gap = self._pieces, [], gap
            while waiting and not self._over:
                piece = waiting.pop()
                if self._settle(piece):
                    self._pieces.append(piece)
                else:
                    waiting += self._halves(piece)
            if self._ranges is not None and self.task.outliers and gap >= _OUTLIER_STAGES[1]:
                box = self._ranges[: len(self.task.structure.names)]
                finite = np.isfinite(box[self.task.structure.positions_of(self.output)]).all()
                self._box = tuple((low, high) for low, high in box.tolist()) if finite else None
                self._box_lemmas = self.lemmas()
                self._suspects = list(self.task.case.dropped[self.output])
            yield

    def _choose_gaps(self) -> Iterator[float]:
        """One for each stage. With a box and no outlier to spare, the last stage is quick enough alone."""
        task = self.task
        spans = np.ptp(inner_intervals(task, self._witnesses)[task.structure.delay_rows], axis=1)
        many = bool((spans > _MANY * step_of(task)).any())
        for gap in _OUTLIER_STAGES if task.outliers else _DELAY_STAGES * many:
            spare = self._box is None or len(self._suspects) < task.outliers
            if gap > _LEAST_PROGRESS * self.effort.gap and (spare or many):
                yield gap
        yield self.effort.gap

    @property
    def _over(self) -> bool:
        return self.effort.over or self._ranges is None

    def _begin(self) -> None:
        task, m, names = self.task, self.output, self.task.record.input_names
        found = explore(task, [m], self.effort.deadline).witnesses
        likeliest = case_of(task, found[0], [m]) if found else task.likeliest
        finder, self._spikes = Finder.of(likeliest, [m]), likeliest.case.dropped[m]
        known = finder.adopt(found[0]) if found else None
        reasons = explain_hidden(finder.equations[0], names) + diagnose(
            finder, known, names, self.effort.deadline
        )
        if not any(reason.found for reason in reasons):
            reasons += explain_runaway_poles(
                finder, list(map(finder.adopt, found)), names, self.effort.deadline
            )
        distant = [confirm_witness(task, one.witness, [m]) for reason in reasons for one in reason.found]
        rows = [row for row in varying_ratios(finder) if row < len(task.structure.names)]
        self._wanted = rows + [row for row in task.structure.delay_rows if row in task.structure.rows_of(m)]
        self.reasons, self._witnesses = reasons, [*found, *filter(None, distant)]

    def _cutoffs(self, more: Sequence[Witness] = ()) -> np.ndarray:
        """Rows as in a result: NaN where no end is wanted, and crossed while there is no witness."""
        cutoffs = np.full((len(self.task.structure.row_names), 2), np.nan)
        inner = inner_intervals(self.task, [*self._witnesses, *more])[self._wanted]
        room = _SHARE * self._gap * np.ptp(inner, axis=1) + 1e-9 * np.abs(inner).max(axis=1)
        ends = inner + np.outer(room, [-1, 1]) if self._aims is None or more else self._aims[self._wanted]
        cutoffs[self._wanted] = np.where(np.isnan(ends), [np.inf, -np.inf], ends)
        return cutoffs

    def _choose_aims(self, piece: Delays, beyond: Sequence[Witness] = ()) -> np.ndarray | None:
        """What a case's search is to prove: no end that its range of delays shows already.

        Offsets and drifts wait for the last stage.
        """
        if not (self._witnesses or beyond):
            return None
        aims, structure = self._cutoffs(beyond), self.task.structure
        needless = np.isnan(aims) & (self._gap > self.effort.gap)
        for j, row in zip(structure.unknown_delays, structure.delay_rows, strict=True):
            needless[row] |= aims[row, 0] <= piece[j][0], piece[j][1] <= aims[row, 1]
        return np.where(needless, [-np.inf, np.inf], aims)

    def _within(self, rows: np.ndarray, cutoffs: np.ndarray) -> bool:
        return is_empty(rows) or not ((rows[:, 0] < cutoffs[:, 0]) | (rows[:, 1] > cutoffs[:, 1])).any()

    def _find_uncovered(self, piece: Delays, spared: int | None = None) -> list[int] | None:
        """Outliers that no settled case covers; with a `spared` sample, that no empty case refutes."""
        table = self._list_premises(piece, spared is not None)
        table[:, [] if spared is None else [spared]] = False
        try:
            return hitting_set(table, self.task.outliers)
        except Undecided:
            return None

    def _list_premises(self, piece: Delays, empty_only: bool = False) -> np.ndarray:
        """The samples that each settled case keeps."""
        cutoffs = self._cutoffs()
        cases = [
            case
            for i, (case, rows, _) in enumerate(self._proved)
            if holds(case.delays, piece)
            and (is_empty(rows) or (not empty_only and (i in self._final or self._within(rows, cutoffs))))
        ]
        return premises(cases, len(self.task.record))

    def _settle(self, piece: Delays) -> bool:
        """Cover every choice of outliers in a range of delays. False if the range must be halved first."""
        if self._box is not None and not self._is_wide(piece):
            # In turns, as each suspect that is nearly proved uses up an outlier for the others.
            waiting = list(self._suspects)
            while waiting and not self._over:
                suspect = waiting.pop(0)
                if (chosen := self._find_uncovered(piece, suspect)) is None:
                    continue
                if self._refute(piece, suspect, chosen):
                    waiting.append(suspect)
                else:
                    self._suspects.remove(suspect)
        while not self._over and (chosen := self._find_uncovered(piece)) is not None:
            if not (self._cover_by_plan(piece, chosen) or self._cover(piece, chosen)):
                return False
        return True

    def _refute(self, piece: Delays, suspect: int, chosen: list[int]) -> bool:
        """Prove from a few samples that the suspect is an outlier, unless one of those is."""
        task, treatment, stated = self.task, self.task.sampling.treatment, self.task.sampling.stated
        usable = np.zeros(len(task.record), bool)
        usable[stated.rows[np.isfinite(stated.y_noise[:, self.output])]] = True
        usable[[*treatment.excluded, *(set(task.case.dropped[self.output]) - {suspect})]] = False
        structure = task.structure
        unknowns = (
            sum(g.order for g in structure.groups_of(self.output))
            + structure.offset
            + structure.drift
            + structure.input_offset
        )
        run = (2 * unknowns + 1) * treatment.stride + treatment.window - 1
        kept = around_suspect(suspect, chosen, usable, run, treatment.window + treatment.stride - 1)
        if kept is None:
            return False
        search = self._begin_case(
            OutputCase(self.output, piece, tuple(np.flatnonzero(~kept).tolist()), self._box)
        )
        attempts = _REFUTING_ATTEMPTS if len(self._spikes) < task.outliers else _FEW_ATTEMPTS
        return search is not None and is_empty(self._prove(search, None, attempts, self._bridge))

    def _cover_by_plan(self, piece: Delays, chosen: list[int]) -> bool:
        """Settle a case that covers these outliers and drops all else that it can. False if that fails."""
        if not self._suits_plan(piece, chosen) or not (linear := self._linearize(piece)).ends:
            return False
        self._caution = max(self._caution - _RECOVERY, 0.0)
        while self._caution < _MOST_CAUTION and not self._over:
            share = 0.5 ** int(self._caution)
            plan = Plan(linear, chosen, int(share * self._bridge))
            if not self._has_room(plan):
                return False
            uncovered = draw_uncovered(self._list_premises(piece), chosen, self._spikes, self.task.outliers)
            side_room = max(_PLANNED_ROOM * _SHARE * self._gap, _LEAST_SIDE_ROOM)
            if not plan.grow(uncovered, self._approach_cutoffs(_PLANNED_ROOM), side_room, share):
                return False
            if (search := self._probe(plan.case)) and search.witnesses() and not self._adopt(search):
                rows = self._prove(search, self._choose_aims(piece), _FEW_ATTEMPTS / share, plan.bridge)
                self._adopt(search)
                if self._within(rows, self._cutoffs()):
                    return True
            self._caution += 1
        return False

    def _suits_plan(self, piece: Delays, chosen: list[int]) -> bool:
        """Whether there are outliers to spare. A choice with none near some spike is quicker to refute."""
        return (
            bool(self._witnesses)
            and len(self._spikes) < self.task.outliers
            and self._gap < _OUTLIER_STAGES[0]
            and not self._is_wide(piece)
            and all(any(abs(spike - k) <= self._bridge for k in chosen) for spike in self._spikes)
        )

    def _linearize(self, piece: Delays) -> Linearization:
        """That of the case without the spikes. A new one first seeks witnesses, as they leave plans room."""
        if (linear := self._linearizations.get(piece)) is None:
            base = OutputCase(self.output, piece, self._spikes)
            linear = self._linearizations[piece] = interruptible(
                partial(Linearization, self.task, base, self.effort)
            )
            for case in linear.worst_cases:
                if search := self._probe(case):
                    self._adopt(search)
        return linear

    def _has_room(self, plan: Plan) -> bool:
        """Whether a new plan is within the cutoffs, once any witnesses in its case have moved those."""
        own = plan.estimate_rows()
        worth_seeking = not self._within(own, self._approach_cutoffs(_NEGLIGIBLE_ROOM))
        if worth_seeking and plan.dropped.sum() <= self.task.outliers and (search := self._probe(plan.case)):
            self._adopt(search)
        return self._within(own, self._cutoffs())

    def _approach_cutoffs(self, share: float) -> np.ndarray:
        """The rows at this share of the way from the witnesses to the cutoffs."""
        inner = inner_intervals(self.task, self._witnesses)
        return np.asarray(inner + share * (self._cutoffs() - inner))

    def _probe(self, case: OutputCase) -> OneCase | None:
        if (search := self._begin_case(case)) is not None:
            search.probe(self._scheduler)
        return search

    def _cover(self, piece: Delays, chosen: list[int]) -> bool:
        """Settle a case that covers these outliers. False if the range must be halved first."""
        blocks = Blocks(chosen, len(self.task.record), self.task.outliers)
        blocks.pin(self._suspects if self._box is not None else [])
        while not self._over:
            case = OutputCase(self.output, piece, blocks.dropped)
            if (case, self._gap) in self._too_wide and blocks.shrink():
                continue
            if (search := self._begin_case(case)) is None:
                if blocks.shrink():
                    continue
                self._give_up()
                return True
            wide = self._is_wide(piece)
            scale = search.probe(self._scheduler, partial(self._adopt, search) if wide else None)
            beyond = self._adopt(search)
            if (
                beyond
                and (wanted := self._most_violated(search, beyond, blocks.chosen)) is not None
                and not wide
            ):
                blocks.shrink(wanted)
                continue
            if (wide and (beyond or 1 <= scale < _CLOSE_CALL)) or (beyond and self._halves(piece)):
                return False
            smallest = not wide and len(blocks.dropped) <= len(blocks.chosen)
            attempts = _MOST_ATTEMPTS if smallest else _FEW_ATTEMPTS * bool(search.witnesses())
            rows = self._prove(search, self._choose_aims(piece, beyond), attempts, self._bridge)
            self._adopt(search)
            if self._within(rows, self._cutoffs()):
                return True
            self._too_wide.add((case, self._gap))
            if wide or not blocks.shrink():
                if not wide and not search.lemmas():
                    self._give_up()
                self._final |= set() if wide else {len(self._proved) - 1}
                return not wide
        return True

    def _give_up(self) -> None:
        """A case that leaves nothing to prove from keeps every end open."""
        self._pieces, self.effort = [], replace(self.effort, deadline=-np.inf)

    def _begin_case(self, case: OutputCase) -> OneCase | None:
        try:
            return OneCase(
                self.task,
                case,
                replace(self.effort, gap=self._gap),
                None,
                self._box_lemmas if case.box else (),
            )
        except InputError:  # The case leaves no sample.
            return None

    def _prove(self, search: OneCase, aims: np.ndarray | None, attempts: float, bridge: int) -> np.ndarray:
        """Search, and keep the lemmas even after Ctrl-C. Returns the rows of the case."""
        task, rows = self.task, unknown_ranges(self.task)
        try:
            search.prove(self._scheduler, aims, attempts, bridge)
        finally:
            if lemmas := search.lemmas():
                rows = search.case.rows(task, search.ranges())
                self._proved = proved = [*self._proved, _Proved(search.case, rows, lemmas)]
                self._ranges = cover_rows(
                    task, [own.case for own in proved], [own.rows for own in proved], len(rows)
                )
        self._progress()
        return rows

    def _adopt(self, search: OneCase) -> list[Witness]:
        """Keep the case's models that are true witnesses, and return others beyond the cutoffs."""
        task, found = self.task, search.witnesses()
        for witness in found:
            rows = inner_intervals(task, [witness])
            reach = np.full(rows.shape, np.nan)
            reach[self._wanted] = inner_intervals(task, self._witnesses)[self._wanted]
            if not (self._witnesses and self._within(rows, reach)):
                self._witnesses = [
                    *self._witnesses,
                    *filter(None, [confirm_witness(task, witness, [self.output])]),
                ]
        cutoffs = self._cutoffs()
        return [witness for witness in found if not self._within(inner_intervals(task, [witness]), cutoffs)]

    def _most_violated(self, search: OneCase, models: list[Witness], chosen: list[int]) -> int | None:
        """The dropped sample, but for the chosen ones, whose band these models leave furthest."""
        m, case = self.output, search.task.case
        bands = OutputCase(m, case.delays, tuple(chosen)).task(self.task).bands
        sizes = (
            np.max([np.abs(model.y[:, m] - bands.y[:, m]) for model in models], axis=0) / bands.y_radius[:, m]
        )
        first, last = self.task.sampling.windows[np.argmax(sizes)]
        inside = [k for k in case.dropped[m] if first <= k <= last and k not in chosen]
        return inside[len(inside) // 2] if inside and sizes.max() > 1 else None

    def _list_delayed_inputs(self) -> list[int]:
        return [j for j in self.task.structure.unknown_delays if self.task.structure.orders[self.output][j]]

    def _is_wide(self, piece: Delays) -> bool:
        return any(len(cells_in(*piece[j], step_of(self.task))) > 1 for j in self._list_delayed_inputs())

    def _halves(self, piece: Delays) -> list[Delays]:
        """The longest range in two, at a whole step if it has one. The half with the fit is taken last."""
        step, delayed = step_of(self.task), self._list_delayed_inputs()
        if not delayed:
            return []
        j = max(delayed, key=lambda j: (len(cells_in(*piece[j], step)), piece[j][1] - piece[j][0]))
        (low, high), cells = piece[j], cells_in(*piece[j], step)
        if len(cells) == 1 and high - low < 2 * _FINEST * step:
            return []
        at = cells[len(cells) // 2] * step if len(cells) > 1 else (low + high) / 2
        return halves(piece, j, at)[:: 1 if self.task.case.delays[j][0] <= at else -1]
