"""The main job: from a record to proved intervals."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from momentsos.jobs import Plan, Scheduler
from momentsos.runtime import OutOfTime, interruptible, one_blas_thread

from .data.errors import InputError
from .data.record import Record
from .feasible.joint import WitnessSearch
from .feasible.widening import least_noise_scale
from .model.priors import Priors
from .model.task import Task
from .outcome.notes import explained
from .outcome.outcome import Progress, Result, Status
from .proof.proof import REVISION
from .search.conclusion import concluded
from .search.effort import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Effort, solver_refusals
from .search.output_search import Analysis

METHODS = ("reduced", "cs-tssos")


@np.errstate(all="ignore")
def identify(
    record: Record,
    order: Any,
    *,
    output_noise: Any = 0.0,
    input_noise: Any = 0.0,
    discretization_error: Any = "auto",
    discretization_shape: Any = "uniform",
    relative_degree: Any = None,
    feedthrough: bool = False,
    common_denominator: bool = False,
    intersample: str = "smooth",
    offset: bool = False,
    at_rest: bool = False,
    delay: Any = 0.0,
    priors: Priors | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    method: str = "reduced",
    relaxation_order: int | None = None,
    term: str | None = "block",
    term_order: int | str = 1,
    solver: Any = None,
    solver_options: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    callback: Callable[[Progress], Any] | None = None,
) -> Result:
    """Prove an interval for each coefficient of H(s) = (β₀ + β₁s + …)/(α₀ + α₁s + … + sⁿ).

    The intervals hold every model whose Tustin response fits the record within the bounds. They are
    valid whenever the search stops, be it by the time limit or by Ctrl-C.

    Parameters
    ----------
    record : Record
    order : int, table of int, or str
        n. A table, or text such as "2,1;1,1", has a row for each output and an entry for each input.
        0 marks a channel as absent.
    output_noise, input_noise : float, array_like, str or Noise
        Bounds on the noise: a number, one for each channel or sample, text such as "5%+0.01", or a `Noise`.
    discretization_error : float, array_like, "auto" or "minimal"
        d in the bound d·φ on the difference between the system's output and its Tustin model's. "auto"
        estimates it from a fitted model. "minimal" takes the least d that leaves a feasible model, and
        gives up the guarantee.
    discretization_shape : str, array_like or callable
        φ: "uniform", "output", "input", "output-difference", "input-difference", values for each sample,
        or a function of the record that returns them.
    relative_degree : int, table of int, or str, optional
        r, so that β_j = 0 for j > n − r. The default is 1, or 0 with `feedthrough`.
    feedthrough : bool
        Let the numerators reach degree n.
    common_denominator : bool
        Give all channels of an output one denominator.
    intersample : "smooth" or "hold"
        Whether the input varies smoothly between samples, or is held.
    offset : bool
        Allow an unknown constant in each output.
    at_rest : bool
        The state is zero at the first sample. By default it is unknown.
    delay : float or sequence of float
        The known delay of each input, in units of time.
    priors : Priors, optional
    gap : float
        Stop when no interval is wider than its inner one by more than this share.
    time_limit : float or None
        Seconds, not counting those spent on compiling kernels.
    method : "reduced" or "cs-tssos"
        Moments in the parameters only, or the sparse relaxation of the problem in (α, β, γ, ξ, u, z).
    relaxation_order : int, optional
        ρ. The default is 1 for "reduced" and 2 for "cs-tssos".
    term, term_order
        For "cs-tssos": "block", "chordal" or None, and t, as in `momentsos.relax`.
    solver : str or momentsos.Solver, optional
        "structured", "clarabel", "scs", "mosek", or your own. By default the best for the relaxation.
    solver_options : mapping, optional
        Passed to the solver.
    executor : concurrent.futures.Executor, optional
        Where the jobs run. By default, on threads of this process.
    workers : int, optional
        How many jobs can run at once. The default is the number of cores.
    callback : callable, optional
        Called with a `Progress` after each job.
    """
    begun = time.perf_counter()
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
    effort = Effort.of(gap, time_limit, solver, solver_options, rho)
    with one_blas_thread(), solver_refusals():
        if executor is None:  # An executor's machines may have a licence of their own.
            effort.check_licence()
        fit = partial(
            Task.of,
            record,
            order,
            output_noise=output_noise,
            input_noise=input_noise,
            discretization_error=discretization_error,
            discretization_shape=discretization_shape,
            priors=priors,
            deadline=effort.deadline,
            check=effort.check_size if method == "reduced" else None,
            relative_degree=relative_degree,
            feedthrough=feedthrough,
            common_denominator=common_denominator,
            intersample=intersample,
            offset=offset,
            at_rest=at_rest,
            delay=delay,
        )
        task = interruptible(fit)
        if method == "cs-tssos":
            from .paper.method import relaxed_search

            result = relaxed_search(task, effort, term, term_order, Scheduler(executor, workers), callback)
        else:
            result = search(task, effort, Scheduler(executor, workers), callback)
    settings = {
        "method": method,
        "gap": effort.gap,
        "time_limit": time_limit,
        "relaxation_order": effort.order,
        "proof_revision": REVISION,
    }
    settings["solver"] = "auto" if effort.solver is None else effort.solver.name
    settings |= {"term": term, "term_order": term_order} if method == "cs-tssos" else {}
    return replace(result, seconds=time.perf_counter() - begun, settings=settings)


def search(
    task: Task, effort: Effort, scheduler: Scheduler, callback: Callable[[Progress], Any] | None = None
) -> Result:
    """The default method."""
    begun = time.perf_counter()
    analyses = [Analysis(task, m, effort) for m in range(task.structure.shape[0])]
    joint = WitnessSearch(task, effort) if task.coupled else None

    def so_far() -> Result:
        return concluded(task, analyses, None if joint is None else [found.witness for found in joint.found])

    def progress() -> None:
        if any(analysis.ranges() is None for analysis in analyses):
            effort.stop.set()
        elif callback is not None:
            now, seconds = so_far(), time.perf_counter() - begun
            callback(
                Progress(
                    seconds, now.gap, tuple(now.names), now.lower, now.upper, now.inner_lower, now.inner_upper
                )
            )

    stopped = None
    plans: list[Plan] = [*analyses, *filter(None, [joint])]
    try:
        scheduler.run(plans, progress, effort.stop.set)
    except KeyboardInterrupt:
        stopped = "interrupted"
    result = so_far()
    if result.status is not Status.FALSIFIED:
        # Not `effort.over`: a faulty proof of infeasibility also sets `effort.stop`.
        result = replace(result, stopped=stopped or ("time limit" if effort.late else None))
    if not stopped:
        result = completed_in_time(_completed, result, effort.deadline)
    reasons = [reason.text for analysis in analyses for reason in analysis.reasons]
    return replace(result, notes=(*result.notes, *explained(result, reasons, effort.gap)))


def completed_in_time(complete: Callable[[Result, float], Result], result: Result, deadline: float) -> Result:
    """The result with what `complete` adds, or without that after Ctrl-C or if it takes too long."""
    try:
        return interruptible(partial(complete, result, deadline), deadline)
    except OutOfTime:
        return result
    except KeyboardInterrupt:
        return result if result.status is Status.FALSIFIED else replace(result, stopped="interrupted")


def _completed(result: Result, deadline: float) -> Result:
    """Add the noise scale where there is no witness, or else test the centre."""
    task = result.task
    if not result.witnesses:
        found = least_noise_scale(task, deadline) if result.stopped is None else None
        return replace(result, noise_scale=None if found is None else found[0])
    if result.status is not Status.BOUNDED:
        return result
    return replace(result, center_feasible=task.admits(result.central_values))
