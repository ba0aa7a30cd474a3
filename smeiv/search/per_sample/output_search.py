"""The search for one output: witnesses, a chart around them, and the range search in that chart."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from itertools import count, takewhile

import numpy as np

from momentsos.jobs import Phase, Routine, run_each
from momentsos.proofs import End
from momentsos.ranges import Hints, RangeSearch

from ...equations.cases import OutputCase
from ...equations.energy.ellipsoids import Confinement
from ...equations.expansion import ExpandedLifting
from ...equations.formulation import Formulation
from ...equations.lifting import Lifting
from ...equations.quantities import Table
from ...estimation.fitter import Fitter
from ...estimation.starts import move_extreme_poles
from ...model.simulation.model import Witness
from ...model.task import Task
from ..charts import chart_around
from ..effort import Effort
from ..energy.ellipsoids import EllipsoidSearch
from ..subjects import OutputLemma
from ..wanted import list_aimed_ends, list_wanted_ends
from ..witnesses.diagnosis import Reason, diagnose, explain_hidden
from ..witnesses.finder import Found
from ..witnesses.joint import WitnessSearch
from ..witnesses.remoteness import is_remote
from ..witnesses.runaway import explain_runaway_poles
from .excerpts import Excerpts
from .expanding import expand_around, prepare_expansion
from .local_search import OutputDescent, guides
from .second_start import add_premises, search_with_restarts
from .size import most_samples
from .stages import Stages
from .surveys import Surveys

_UNBOUNDED_ATTEMPTS = 3  # The finite ends of an unbounded set rarely close at all.
_GROSS_MISFIT = 100  # A least noise of this many bounds would swamp the solver's digits.
_WIDENED_MISFIT = 10  # The bounds are then widened until it is this many: still clearly too much.
_MOST_EARLY = 200_000  # Samples. Before the witnesses, no record counts as longer.
_WITNESS_SPEED = 30  # All witnesses together take about as long as a survey of one in so many samples.
_SLOW = 30_000  # Samples. A search of more takes so long that surveys come before it.
_EXPANDED_ATTEMPTS = 30  # For each end. One that resists then goes to the products themselves.
_EXCERPT_ATTEMPTS = 10  # For each end. One that resists may need samples that the excerpt lacks.


class OutputSearch:
    """A search for the scheduler. What it has proved and found can be read at any moment.

    With `aims`, rows as in `Result.outer`, it seeks to prove just those ends, whatever gap they leave.
    An aim of NaN leaves its end to the gap. `assumes` are the lemmas that show the case's box.

    Attributes
    ----------
    reasons : list of Reason
        Why some coefficients of this output are unbounded.
    """

    def __init__(
        self,
        whole: Task,
        case: OutputCase,
        effort: Effort,
        aims: np.ndarray | None = None,
        assumes: Sequence[OutputLemma] = (),
    ) -> None:
        self.task = task = case.task(whole)
        self.output = output = case.output
        self.case = case
        self.effort = effort
        self._aims = aims
        self._near = WitnessSearch(task, effort, [output])
        self._finder = self._near.finder
        self.reasons: list[Reason] = explain_hidden(self._finder.equations[0], task.record.input_names)
        self._excerpts, self._most_attempts = Excerpts(self._finder.equations[0]), np.inf
        self._most_samples = most_samples(effort, task.constraints, self._finder.bands, [output])
        (self._equation,) = self._finder.equations
        self._stages = Stages(whole, case, assumes)
        self._widening = 1.0
        self._confinement: Confinement | None = None

    def phases(self) -> Iterator[Phase]:
        """A first witness; distant ones, or else one for each end; and then the ranges."""
        if self._excerpts.long:
            yield from self._bound_early()
        yield run_each([self._near.begin()])
        yield run_each([self._diagnose(diagnose, next(iter(self._near.found), None))])
        yield run_each(map(self._watch_poles, takewhile(lambda _: not self._distant(), self._near.pushes())))
        if not self._distant():
            yield run_each([self._diagnose(explain_runaway_poles, self._near.found)])
        yield from self._proving()

    def stopped(self) -> bool:
        """Whether there is nothing more to do in time."""
        return self.effort.over or self.ranges() is None

    def ranges(self) -> np.ndarray | None:
        """The proved ranges, as from `ranges_of`."""
        return self._stages.ranges()

    def witnesses(self) -> list[Witness]:
        """Those for this output alone."""
        return [found.witness for found in self._found() + self._distant()]

    def lemmas(self) -> list[OutputLemma]:
        """The proof of `ranges`."""
        return self._stages.lemmas()

    def _found(self) -> list[Found]:
        running = self._stages.running
        incumbents = () if running is None or not running.subject.resumable else running.search.incumbents
        return [incumbent.witness for incumbent in incumbents] or self._near.found

    def _bound_early(self) -> Iterator[Phase]:
        """Rough ranges of a long record, at a small share of what its witnesses will cost."""
        excerpts, rows = self._excerpts, self.task.structure.positions_of(self.output)
        if excerpts.slow and excerpts.known <= _MOST_EARLY:
            yield from self._confine(self._finder.unknowns_at(self.task.fits[self.output][0]), expand=False)
        if (ranges := self.ranges()) is not None and np.isinf(ranges[rows]).any():
            yield from self._surveys().before(min(excerpts.known, _MOST_EARLY), until_bounded=True)
        if not self._finder.descent.quick:
            yield from self._surveys().before(excerpts.known / _WITNESS_SPEED)
        self._end()

    def _surveys(self) -> Surveys:
        def begun(excerpt: np.ndarray) -> RangeSearch | None:
            if (formulation := self._formulation(excerpt)) is None:
                return None
            wanted, (local, hints) = self._list_wanted(formulation.table), self._guides(formulation, np.inf)
            return self._run(
                formulation, RangeSearch(formulation, wanted, local, budget=self.effort, hints=hints)
            )

        rows = self.task.structure.positions_of(self.output)
        return Surveys(self._excerpts, self._stages, begun, rows, self._most_samples)

    def _proving(self) -> Iterator[Phase]:
        """Several denominators are expanded. Their products are faster only for two, with input noise."""
        equation, rows = self._equation, self.task.structure.positions_of(self.output)
        expandable = Lifting(equation).lifted and self.effort.order == 1 and bool(self._near.found)
        products_first = bool(equation.noisy) and len(self.task.structure.groups_of(self.output)) <= 2
        if expandable and not products_first and (yield from self._expanding()):
            return
        yield from self._branching()
        yield from self._second_start()
        ranges = self.ranges()
        if expandable and products_first and ranges is not None and np.isinf(ranges[rows]).any():
            yield from self._expanding()

    def _expanding(self) -> Generator[Phase, None, bool]:
        """Ellipsoids, and branch and bound within them. Returns whether that leaves no end open."""
        yield from self._confine(self._found()[0].point.values, expand=not self._distant())
        if self._confinement is None:
            return False
        yield from self._branching()
        running, self._confinement = self._stages.running, None
        return running is not None and not self._leaves_open(running.formulation, running.search)

    def _confine(self, unknowns: np.ndarray, expand: bool) -> Iterator[Phase]:
        """Prove ellipsoids around a model, from the bound on the noise's energy that the bands imply.

        With `expand`, keep them for an expansion if that is likely to narrow their box.
        """
        finder, (equation,) = self._finder, self._finder.equations
        centre = unknowns[np.isin(finder.unknowns.ids, equation.unknowns.ids)]
        if self.task.confined or not np.isfinite(centre).all():
            return
        values = finder.parameters(unknowns)
        search = EllipsoidSearch(self.task, equation, centre, values, self.effort, ends=not expand)
        self._end()
        self._stages.watch(search)
        yield from search.phases()
        if search.complete and expand:
            self._confinement = yield from prepare_expansion(search, equation, centre)

    def _branching(self) -> Iterator[Phase]:
        """Branch and bound. In a long record, on more and more samples until no end is left open."""
        excerpts, settled = self._excerpts, set[End]()
        for level in count():
            excerpt = excerpts.limiting(self._limiting_models(), level)
            size = excerpts.known if excerpt is None else int(excerpt.sum())
            if size > _SLOW:
                yield from self._surveys().before(size)
            if excerpts.long and size > self._most_samples:
                yield from self._surveys().largest()
                return
            if (formulation := self._formulation(excerpt)) is None:
                return
            last = excerpt is None or bool(self._distant())
            local, hints = self._guides(formulation, np.inf if last else _EXCERPT_ATTEMPTS * (1 + level) ** 2)
            wanted = {
                end: gap for end, gap in self._list_wanted(formulation.table).items() if end not in settled
            }
            incumbents, aims = (
                map(local.incumbent, self._near.found),
                list_aimed_ends(formulation, self._aims),
            )
            search = RangeSearch(
                formulation, wanted, local, incumbents, budget=self.effort, hints=hints, aims=aims
            )
            yield from self._run(formulation, search).phases()
            if last or not self._leaves_open(formulation, search):
                return
            settled |= set(wanted) - set(search.unsettled)
            del formulation, local, hints, incumbents, search  # Before the next, and larger, is built.

    def _leaves_open(self, formulation: Formulation, search: RangeSearch) -> bool:
        """An offset may have no finite end at all, so it alone is no reason for a further search."""
        needed = {end.quantity for end in list_aimed_ends(formulation, self._aims)}
        needed |= set(formulation.table.parameters.values())
        return any(end.quantity in needed for end in search.unsettled)

    def _second_start(self) -> Iterator[Phase]:
        """Where the search got no first ball, bound the offset and the missing samples, and begin again."""
        running = self._stages.running
        if not running or not running.search.unsettled or self.stopped():
            return
        if any(np.isin(reason.parameters, self._alphas()).any() for reason in self.reasons):
            return
        if np.isfinite(running.search.outer[: len(running.formulation.lifting.t)]).all():
            return
        models = [found.witness.model.values for found in self._found()] or [self.task.fits[self.output][0]]
        if (second := search_with_restarts(self._equation, models, self.effort)) is None:
            return
        self._end()
        stage = self._stages.start(second.formulation, second.search, 1.0, second.restarts)
        yield from stage.search.phases()
        if (rows := self.ranges()) is not None and (equation := add_premises(self._equation, second, rows)):
            self._equation = equation
            yield from self._branching()

    def _end(self) -> None:
        """Keep the witnesses and the lemma of the running search."""
        self._near.found = self._found()
        self._stages.end()

    def _run(self, formulation: Formulation, search: RangeSearch) -> RangeSearch:
        return self._stages.start(formulation, search, self._widening, None).search

    def _limiting_models(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The parameters and the output noise of each witness, or else of the model that came nearest."""
        points = [found.point for found in self._found()] or filter(None, [self._near.point])
        return [(self._finder.parameters(point.values), point.noise[:, 0]) for point in points]

    def _watch_poles(self, push: Routine) -> Routine:
        """Pushes are slowest where a pole runs away, so the first sign of that is followed up at once."""
        yield from push
        latest = self._near.found[-1]
        if is_remote(self.task.structure, self._finder.bands, latest.witness.model.values):
            yield from self._diagnose(explain_runaway_poles, [latest])

    def _diagnose(self, method: Callable[..., list[Reason]], known: object) -> Routine:
        names = self.task.record.input_names
        (found,) = yield [(method, self._finder, known, names, self.effort.deadline)]
        self.reasons += [new for new in found if all(new.note != old.note for old in self.reasons)]

    def _distant(self) -> list[Found]:
        """The witnesses that show ends to be infinite."""
        return [found for reason in self.reasons for found in reason.found]

    def _alphas(self) -> np.ndarray:
        return np.concatenate([group.alpha for group in self.task.structure.groups_of(self.output)])

    def _formulation(self, excerpt: np.ndarray | None) -> Formulation | None:
        """The equation in a chart around the witnesses; None without usable samples or a chart.

        It ends the search before it.
        """
        self._end()
        finder, point, found = self._finder, self._near.point, self._near.found
        equation, constraints = self._equation, self.task.constraints
        if point and _GROSS_MISFIT < point.scale < np.inf:  # No model for wider bounds means none for these.
            self._widening = point.scale / _WIDENED_MISFIT
            equation = replace(equation, bands=equation.bands.widen(self._widening))
        lifting = Lifting(equation, excerpt)
        if not len(lifting.kept[0]):
            return None
        if point and found:
            centre = point.values
        else:
            reached = point is not None and np.isfinite(point.values).all()
            values = finder.parameters(point.values) if point and reached else self.task.fits[self.output][0]
            fitter = Fitter.tustin(self.task.structure, finder.bands, self.output)
            centre = finder.unknowns_at(move_extreme_poles(fitter, values))
        alphas = self._alphas()
        confined = np.isfinite(constraints.upper[alphas] - constraints.lower[alphas]).all()
        own = np.isin(finder.unknowns.ids, equation.unknowns.ids)
        others = np.reshape([one.point.values for one in found], (len(found), len(own)))
        if self._confinement is not None:
            return expand_around(ExpandedLifting(equation, excerpt), centre[own], self._confinement)
        chart = chart_around(lifting, centre[own], others[:, own], not confined, self.case.box is not None)
        formulation = Formulation(lifting, chart, self.effort.order)
        return formulation if formulation.valid else None

    def _guides(self, formulation: Formulation, attempts: float) -> tuple[OutputDescent, Hints]:
        """The local search and the hints."""

        unbounded = bool(self._distant())
        most = _UNBOUNDED_ATTEMPTS if unbounded else min(attempts, self._most_attempts)
        most = most if self._confinement is None else min(most, _EXPANDED_ATTEMPTS)
        return guides(self._finder, formulation, pushed=not unbounded, unbounded=unbounded, max_attempts=most)

    def _list_wanted(self, table: Table) -> dict[End, float]:
        distant = [found.witness for found in self._distant()]
        return list_wanted_ends(self.task.structure, table, self.effort.gap, self.witnesses()[:1], distant)
