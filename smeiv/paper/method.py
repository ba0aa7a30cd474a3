"""`identify(method="cs-tssos")`: one relaxation of the paper's problem for each end.

A run of the default method comes first, the *survey*. It gives the witnesses, and the ranges that centre the
variables and that the certificates need.
"""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

import momentsos as ms
from momentsos import clock
from momentsos.algebra import hull, intersect, is_empty, whole_lines
from momentsos.jobs import Phase, Routine, Scheduler, run_each
from momentsos.runtime import OutOfTime, interruptible

from .. import limits
from ..equations.equation import Equation
from ..equations.intervals import stated_intervals
from ..equations.paper.scope import with_even_steps
from ..errors import InputError
from ..model.task import Task
from ..search.effort import Effort
from ..search.outcome.notes import explain_result, mark_shared_time
from ..search.outcome.outcome import Outcome, Progress, Status
from ..search.system_search import complete_in_time, search_system
from ..wording import Note
from .details import Details
from .ends import EndSolver
from .problem import as_input_errors, paper_problem_of
from .size import check_order

_SURVEY_SHARE = 1 / 3  # Of the time that is left. The relaxations need the rest.
_SURVEY_SECONDS = 300.0  # Its ranges only scale the variables, so they need not be tight.


def run_survey(
    task: Task, effort: Effort, scheduler: Scheduler, callback: Callable[[Progress], object] | None = None
) -> Outcome:
    """The default method on the task of the paper's problem, with its own solver and a part of the time."""
    seconds = min(clock.left(effort.deadline) * _SURVEY_SHARE, _SURVEY_SECONDS)
    return search_system(
        with_even_steps(task), Effort(deadline=clock.now() + seconds, gap=effort.gap), scheduler, callback
    )


def search_by_relaxation(
    task: Task,
    effort: Effort,
    term: str | None,
    term_order: int | str,
    scheduler: Scheduler,
    callback: Callable[[Progress], object] | None,
) -> Outcome:
    """The intervals of the paper's relaxation at the order `effort.order`."""
    begun = time.perf_counter()
    _check_settings(task, effort, term, term_order)
    if scheduler.is_local:
        with contextlib.suppress(OutOfTime):
            interruptible(partial(_check_size, task, effort, term, term_order), effort.deadline)

    def report_survey(progress: Progress) -> None:
        if callback is not None:
            unknown = np.full(len(progress.names), np.inf)
            callback(progress._replace(gap=np.inf, lower=-unknown, upper=unknown))

    survey = run_survey(task, effort, scheduler, report_survey)
    search, stopped = _EndSearch(survey, effort), "interrupted" if survey.stopped == "interrupted" else None

    def report() -> None:
        if callback is not None:
            callback(search.result().progress(time.perf_counter() - begun))

    def build_relaxation() -> Details:
        problem = paper_problem_of(survey, effort.deadline)
        relaxation = problem.relax(effort.order, term, term_order, memory_limit=limits.MAX_MEMORY_BYTES)
        return Details(problem, relaxation, {}, survey)

    try:
        if not stopped:
            search.details = interruptible(build_relaxation, effort.deadline)
            scheduler.run([search], report, effort.stop.set)
    except KeyboardInterrupt:
        stopped = "interrupted"
    except OutOfTime:
        pass
    result = search.result()
    if (
        result.status is not Status.FALSIFIED
        and search.has_open_ends()
        and (effort.over or not search.provable)
    ):
        stopped = stopped or ("time limit" if effort.late else survey.stopped)
    result = replace(result, stopped=stopped)
    if not stopped:
        result = complete_in_time(result, effort.deadline)
    notes = _notes(result, search, task)
    return replace(result, note_data=notes if effort.late else mark_shared_time(notes))


def _check_settings(task: Task, effort: Effort, term: str | None, term_order: int | str) -> None:
    """Refuse before the survey what the relaxation would refuse after it."""
    with as_input_errors():
        ms.Options(term=term, term_order=term_order)
    if term is None and term_order != 1:
        raise InputError('term_order needs term="block" or term="chordal"')
    if effort.solver is not None and effort.solver.name == "structured":
        raise InputError("the structured solver serves the default method only; choose another, or none")
    degree = max(task.constraints.inequalities.degree, task.constraints.equalities.degree)
    if degree > 2 * effort.order:
        raise InputError(
            f"a prior has degree {degree}, so relaxation_order must be at least {(degree + 1) // 2}"
        )


def _check_size(task: Task, effort: Effort, term: str | None, term_order: int | str) -> None:
    """The problem has the same terms with no range proved, so its size needs no survey."""
    unknown = whole_lines(len(task.structure.row_names))
    problem = paper_problem_of(Outcome(Status.UNDECIDED, with_even_steps(task), unknown, (), ()), -np.inf)
    check_order(problem, effort.order, term, term_order, effort.general_solver)


class _EndSearch:
    """The solves of all ends, as a search for the scheduler. What it has proved can be read at any moment."""

    def __init__(self, survey: Outcome, effort: Effort) -> None:
        self.survey, self.effort = survey, effort
        self.details: Details | None = None

    @property
    def provable(self) -> bool:
        return self.details is not None and self.details.problem.ranges is not None

    @cached_property
    def _absorbing(self) -> list[int]:
        """The rows of offsets that a constant input adds to. No lemma shows more of them than the survey."""
        task = self.survey.task
        outputs = range(task.structure.shape[0])
        return [
            task.structure.row_of("offset", m) for m in outputs if Equation.of(task.likeliest, m).absorbed
        ]

    def has_open_ends(self) -> bool:
        return self.details is None or len(self.details.ends) < 2 * len(self.details.problem.quantities)

    def stopped(self) -> bool:
        return self.effort.over or not self.provable or self._outer() is None

    def phases(self) -> Iterator[Phase]:
        details, effort = self.details, self.effort
        assert details is not None
        solver = EndSolver(details.relaxation, effort)

        def routine(name: str, side: str) -> Routine:
            sign = 1 if side == "lower" else -1
            (end,) = yield [(EndSolver.solve, solver, details.problem.quantities[name], sign)]
            if end is not None:
                details.ends[name, side] = end.check_against_witnesses(details.problem, name, sign)

        yield run_each(
            routine(name, side) for name in details.problem.quantities for side in ("lower", "upper")
        )

    def result(self) -> Outcome:
        survey, outer = self.survey, self._outer()
        common = replace(survey, details=self.details, center_feasible=None, stopped=None, note_data=())
        if outer is None:
            return replace(
                common, status=Status.FALSIFIED, outer=np.full_like(survey.outer, np.nan), witnesses=()
            )
        status = Status.UNBOUNDED if survey.status is Status.UNBOUNDED else Status.UNDECIDED
        finite = np.isfinite(outer[: len(survey.task.structure.names)]).all()
        return replace(common, status=Status.BOUNDED if finite else status, outer=outer)

    def _outer(self) -> np.ndarray | None:
        """The solved ends, within what the priors state outright; None if there is no feasible point."""
        if self.survey.status is Status.FALSIFIED:
            return None
        names = self.survey.task.structure.row_names
        solved = whole_lines(len(names))
        for (name, side), end in self.details.ends.items() if self.details else ():
            if end.value == (np.inf if side == "lower" else -np.inf):
                return None
            solved[names.index(name), int(side == "upper")] = end.value
        solved[self._absorbing] = hull(solved, self.survey.outer)[self._absorbing]
        outer = intersect(stated_intervals(self.survey.task), solved)
        outer = hull(outer, self.survey.inner)
        return None if is_empty(outer) else outer


def _notes(result: Outcome, search: _EndSearch, given: Task) -> tuple[Note, ...]:
    survey, solved = search.survey, search.details.ends if search.details else {}
    if survey.status in (Status.FALSIFIED, Status.UNBOUNDED):
        return (Note("settled_by_survey"), *survey.note_data)
    notes = [note for note in survey.note_data if note.kind == "faulty_proof"]
    notes += [
        Note.of("faulty_end", side=side, parameter=name) for (name, side), end in solved.items() if end.faulty
    ]
    if search.details is not None and not search.provable:
        notes.append(Note("no_finite_box"))
    ends = [end for end in solved.values() if not end.faulty]
    if failed := [end.status for end in ends if np.isinf(end.value) and result.status != "falsified"]:
        notes.append(Note.of("unproved_ends", ends=len(failed), statuses=tuple(sorted(set(failed)))))
    if rough := [end for end in ends if end.solution.status != "optimal" and np.isfinite(end.value)]:
        notes.append(Note.of("inaccurate_ends", ends=len(rough)))
    if result.task.record is not given.record:
        notes.append(Note.of("even_steps", step=float(result.task.record.steps[0])))
    # The default method's advice on infinite ends and open gaps does not apply to one relaxation.
    general = explain_result(result, (), np.inf)
    return (*notes, *(note for note in general if note.kind not in ("undecided", "close_poles")))
