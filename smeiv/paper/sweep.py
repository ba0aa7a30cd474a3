"""The paper's problem for a record, and its bounds over several relaxations."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR
from functools import partial
from itertools import product

import numpy as np

import momentsos as ms
from momentsos import clock
from momentsos.algebra import as_list
from momentsos.display import format_significant, format_table
from momentsos.jobs import Scheduler
from momentsos.runtime import OutOfTime, interruptible, measure_warm, one_blas_thread
from momentsos.solvers import GENERAL_SOLVER, Solver

from .. import limits
from ..equations.paper.scope import check_sample_bounds, check_stated
from ..errors import InputError
from ..model.assumptions import Assumptions, Order, gather_assumptions, list_keywords
from ..model.records.record import Record
from ..model.sampling import Sampling
from ..search.effort import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Effort
from ..search.preparation import prepare
from .ends import EndSolver
from .method import run_survey
from .problem import PaperProblem, paper_problem_of
from .size import check_order


@list_keywords("model", "bounds", "priors")
@np.errstate(all="ignore")
def paper_problem(
    record: Record | Sequence[Record],
    order: Order | Assumptions,
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    workers: int | None = None,
    **keywords: object,
) -> PaperProblem:
    """The polynomial problem that `identify(method="cs-tssos")` relaxes, with no relaxation of it solved.

    The default method runs first, to centre and scale the variables and to prove their ranges.

    Parameters
    ----------
    record, order
        As for `identify`.
    gap, time_limit, workers
        As for `identify`. The default method gets up to a third of the time.
    **keywords
        The structure, bounds and priors, as for `identify`.
    """
    effort = Effort.of(gap, time_limit)
    check_sample_bounds(stated := gather_assumptions(order, keywords))
    check_stated(Sampling.of(record, stated))
    with one_blas_thread():
        task = interruptible(partial(prepare, record, stated, effort.deadline))
        survey = run_survey(task, effort, Scheduler(None, workers))
        deadline = -np.inf if survey.stopped == "interrupted" else effort.deadline
        return interruptible(partial(paper_problem_of, survey, deadline))


@dataclass(frozen=True)
class SweepRow:
    """The proved interval from one relaxation.

    `status` is the solver's for the two ends, "time limit", "interrupted", "too large" where the
    memory guard refused, or "internal fault" where a witness contradicted an end, which is then given up.
    `largest_block` is counted before presolve.
    """

    order: int
    term: str | None
    term_order: int | str | None
    solver: str
    status: str
    lower: float = -np.inf
    upper: float = np.inf
    largest_block: int | None = None
    seconds: float = 0.0


class SweepTable(tuple[SweepRow, ...]):
    """Rows that print as a table."""

    def __repr__(self) -> str:
        lines = [
            ["order", "term", "term order", "solver", "status", "lower", "upper", "largest block", "seconds"]
        ]
        for row in self:
            ends = (
                format_significant(row.lower, 6, ROUND_FLOOR),
                format_significant(row.upper, 6, ROUND_CEILING),
            )
            cells = row.order, row.term, row.term_order, row.solver, row.status, *ends, row.largest_block
            lines.append([*("-" if cell is None else str(cell) for cell in cells), f"{row.seconds:.1f}"])
        return format_table(lines)


@np.errstate(all="ignore")
def sweep(
    problem: PaperProblem,
    name: str,
    orders: Iterable[int] = (2,),
    terms: Iterable[str | None] = ("block",),
    term_orders: Iterable[int | str] = (1,),
    solvers: Iterable[str | Solver] = ("schur",),
    *,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
) -> SweepTable:
    """The interval of one parameter for every combination of ρ, term sparsity, t and solver.

    Parameters
    ----------
    problem : PaperProblem
        From `paper_problem`, or `result.details.problem`.
    name : str
        One of `problem.quantities`: a parameter, an offset or the like.
    orders : iterable of int
        ρ.
    terms : iterable of "block", "chordal" or None
    term_orders : iterable of int or "stable"
        t. Without term sparsity there is one row for all of them.
    solvers : iterable of str or momentsos.Solver
    time_limit : float or None
        Seconds for each row.
    """
    if not isinstance(problem, PaperProblem):
        raise InputError(f"expected the result of smeiv.paper_problem, not {type(problem).__name__}")
    if name not in problem.quantities:
        raise InputError(f"no parameter {name!r} varies; the problem has {', '.join(problem.quantities)}")
    if problem.ranges is None:
        raise InputError("no finite ranges were proved for this problem, so no relaxation of it has a proof")
    chosen = [Effort.of(DEFAULT_GAP, time_limit, solver).solver for solver in as_list(solvers)]
    steps = as_list(term_orders)
    kinds = [(term, step) for term in as_list(terms) for step in ([None] if term is None else steps)]
    combinations = list(product(as_list(orders), kinds, chosen))
    rows = [
        SweepRow(order, term, step, GENERAL_SOLVER if solver is None else solver.name, "interrupted")
        for order, (term, step), solver in combinations
    ]

    def fill(i: int, solver: Solver | None) -> None:
        for row in _solve_row(problem, name, rows[i], solver, np.inf if time_limit is None else time_limit):
            rows[i] = row

    with suppress(KeyboardInterrupt):
        for i, (_, _, solver) in enumerate(combinations):
            measure_warm(partial(fill, i, solver))
    return SweepTable(rows)


def _solve_row(
    problem: PaperProblem, name: str, row: SweepRow, solver: Solver | None, seconds: float
) -> Iterator[SweepRow]:
    """Yield the row after each end, so that Ctrl-C loses none, and then the whole row."""
    begun, deadline, statuses = time.perf_counter(), clock.now() + seconds, []
    effort = Effort(solver, deadline=deadline)
    try:
        kind = row.order, row.term, 1 if row.term_order is None else row.term_order
        interruptible(partial(check_order, problem, *kind, effort.general_solver), deadline)
        relax = partial(problem.relax, *kind, memory_limit=limits.MAX_MEMORY_BYTES)
        ends = EndSolver(interruptible(relax, deadline), effort)
        row = replace(row, largest_block=ends.relaxation.size.largest_block)
        for sign in (1, -1):
            if (end := ends.solve(problem.quantities[name], sign)) is None:
                statuses.append("time limit")
                continue
            end = end.check_against_witnesses(problem, name, sign)
            statuses.append(end.status)
            yield (row := replace(row, lower=end.value) if sign > 0 else replace(row, upper=end.value))
    except OutOfTime:
        statuses = ["time limit"]
    except InputError as error:
        if not isinstance(error.__cause__, ms.TooLargeError):
            raise
        statuses = ["too large"]
    yield replace(row, status=", ".join(dict.fromkeys(statuses)), seconds=time.perf_counter() - begun)
