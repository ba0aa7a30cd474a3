"""The main job: from a record to proved intervals."""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from momentsos.jobs import Scheduler
from momentsos.runtime import cores, expect_kernels, interruptible, one_blas_thread
from momentsos.solvers import Solver

from ..equations.paper.scope import check_stated
from ..errors import InputError
from ..model.assumptions import Assumptions, Order, condensing_keywords, gather_assumptions, list_keywords
from ..model.discretization import for_each_intersample
from ..model.records.record import Record
from ..model.records.rows import rows_text, samples_named
from ..model.sampling import Sampling
from ..model.structure import check_switch
from ..model.task import Task
from ..paper.method import search_by_relaxation
from ..search.effort import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Effort, solver_refusals
from ..search.intersample import Callback, search_each
from ..search.outcome.notes import explain_unmet
from ..search.outcome.outcome import Outcome, Progress
from ..search.per_sample.size import check_size
from ..search.preparation import prepare
from ..search.system_search import search_system
from ..wording import Note
from .result import Result, result_of

METHODS = ("reduced", "cs-tssos")
KERNELS = Path(__file__).parents[1] / "kernels.txt"


@list_keywords("model", "bounds", "priors")
@np.errstate(all="ignore")
def identify(
    record: Record | Sequence[Record],
    order: Order | Assumptions,
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    error_model: bool = False,
    method: str = "reduced",
    relaxation_order: int | None = None,
    term: str | None = "block",
    term_order: int | str = 1,
    solver: str | Solver | None = None,
    solver_options: Mapping[str, object] | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    **assumptions: object,
) -> Result:
    """Prove an interval for each coefficient of H(s) = (β₀ + β₁s + …)/(α₀ + α₁s + … + sⁿ).

    The intervals hold every model whose Tustin response fits the record within the bounds. They are
    valid whenever the search stops, be it by the time limit or by Ctrl-C.

    Parameters
    ----------
    record : Record, or a list of them
        Several records of one system each have their own initial state.
    order : int, table of int, str or Assumptions
        n, as in `Assumptions`; or all assumptions at once.
    gap : float
        Stop when no interval is wider than its inner one by more than this share.
    time_limit : float or None
        Seconds, not counting those spent on compiling kernels.
    error_model : bool
        Let `frequency_response` and `stability` cover dynamics that the order leaves out, as after `fit`.
    method : "reduced" or "cs-tssos"
        Moments in the parameters only, or the sparse relaxation of the problem in (α, β, γ, ξ, u, z).
    relaxation_order : int, optional
        ρ. The default is 1 for "reduced" and 2 for "cs-tssos".
    term, term_order
        For "cs-tssos": "block", "chordal" or None, and t, as in `momentsos.relax`.
    solver : str or momentsos.Solver, optional
        "structured", "schur", "clarabel", "scs", "csdp", "mosek", or your own. By default the best for the
        relaxation.
    solver_options : mapping, optional
        Passed to the solver.
    executor : concurrent.futures.Executor, optional
        Where the jobs run. By default, on threads of this process.
    workers : int, optional
        How many jobs of a search can run at once. The default is the number of cores.
    callback : callable, optional
        Called with a `Progress` after each job.
    **assumptions
        The structure, bounds and priors: the fields of `Assumptions`, such as `output_noise=0.01`.
    """
    begun, stated = time.perf_counter(), gather_assumptions(order, assumptions)
    check_switch(error_model, "error_model")
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if method == "reduced" and (term, term_order) != ("block", 1):
        raise InputError('term and term_order belong to method="cs-tssos"')
    if workers is not None and (isinstance(workers, bool) or not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers must be a whole number from 1 up, not {workers!r}")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    rho = (1 if method == "reduced" else 2) if relaxation_order is None else relaxation_order
    if stated.bounds_rms and (method, rho) != ("reduced", 1):
        raise InputError("a bound on the root mean square needs the default method, at relaxation_order 1")
    effort = Effort.of(gap, time_limit, solver, solver_options, rho)
    settings = {
        "method": method,
        "gap": effort.gap,
        "time_limit": time_limit,
        "relaxation_order": effort.order,
    }
    settings["error_model"] = bool(error_model)
    settings["solver"] = "auto" if effort.solver is None else effort.solver.name
    settings |= {"term": term, "term_order": term_order} if method == "cs-tssos" else {}
    if changes := condensing_keywords(stated):
        whole = Record.joined(record)
        changes |= {
            key: rows_text(samples_named(changes[key], whole, key), whole) for key in ("keep", "exclude")
        }
        settings["condensed"] = {"digest": whole.digest, **changes}

    def task_of(given: Assumptions) -> Task:
        if method == "cs-tssos":
            check_stated(Sampling.of(record, given))
        check = partial(check_size, effort) if method == "reduced" else None
        return interruptible(partial(prepare, record, given, effort.deadline, check))

    def search(task: Task, effort: Effort, callback: Callback) -> Outcome:
        if method == "cs-tssos":
            outcome = search_by_relaxation(
                task, effort, term, term_order, Scheduler(executor, workers), callback
            )
        else:
            outcome = search_system(task, effort, Scheduler(executor, workers), callback)
        notes = (*outcome.note_data, *explain_unmet(stated, outcome.task))
        return replace(outcome, note_data=notes, seconds=time.perf_counter() - begun, settings=settings)

    with one_blas_thread(), solver_refusals(), expect_kernels(KERNELS, min(workers or cores(), cores())):
        if executor is None:  # An executor's machines may have a licence of their own.
            effort.check_licence()
        tasks, notes = _tasks(stated, task_of)
        outcome = search_each(search, tasks, effort, callback)
    seconds = time.perf_counter() - begun
    return replace(result_of(outcome), note_data=(*outcome.note_data, *notes), seconds=seconds)


def _tasks(stated: Assumptions, task_of: Callable[[Assumptions], Task]) -> tuple[list[Task], list[Note]]:
    """One for each behaviour between samples. If the default's held input is refused, a note says so."""
    first, *others = for_each_intersample(stated)
    tasks = [task_of(first)]
    try:
        return [*tasks, *map(task_of, others)], []
    except InputError as error:
        if stated.intersample is not None:
            raise
        return tasks, [Note.of("held_input_refused", text=str(error))]
