"""One objective, solved with one scaling and one solver after another until an answer is accurate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ... import clock
from ...algebra.box import Box
from ...algebra.polynomial import Polynomial
from ...algebra.printing import monomial_text
from ...conic.assembly import Assembly
from ...conic.layout import Layout
from ...conic.program import ConicProgram, Solution, Status
from ...presolve import scaling
from ...proofs.certificate import proved_bound, proves_empty, repaired
from ...solvers.accuracy import judged, value_error
from ...solvers.base import Settings, Solver
from ...solvers.memory import TooLargeError, checked_memory, reserved
from ...solvers.registry import get_solver

# Errors relative to 1 + |value|. The first is worth no other scaling, the second only a very different one.
_GOOD, _FAIR = 2e-5, 1e-3
_UNPROVED = 1e-4  # The error of a verdict without a proof, which thus yields only to an accurate answer.
# A solver that is not the first choice gets this multiple of the time so far, and at least so many seconds.
_SECOND_SHARE, _SECOND_SECONDS = 2.0, 5.0
_CLOSE = 1e-4
_MOST_RESCALED = 500_000  # Rows. Beyond this a solve takes minutes, and scales from ranges have to do.
# The error of an answer whose proof is not close. Its residual is small only where its own moments lie.
_WEAK_PROOF = 9e-5


@dataclass(frozen=True, eq=False)
class Task:
    """One objective, with the rows that are left for it. Only a presolved one is scaled."""

    layout: Layout
    assembly: Assembly
    objective: Polynomial
    vector: np.ndarray
    box: Box
    presolved: bool = False


class Attempt(NamedTuple):
    """A solution in the task's own units, how far it can be trusted (0 at best), and the scaling.

    `feasible` says that the solver took its moments to satisfy the constraints, whatever their value, and
    `weak` that the value looks accurate but its proof is not close.
    """

    error: float
    solution: Solution
    exponents: np.ndarray
    feasible: bool = False
    weak: bool = False


def best_attempt(
    task: Task, solvers: list[Solver], settings: Settings, memory_limit: float | None
) -> Attempt:
    """The first accurate answer of these solvers, or else the best. It counts the iterations of all.

    SCS stands in for an automatic choice whose solvers are all too large.
    """
    begun, attempts, refusals = clock.now(), list[Attempt](), []
    deadline = begun + settings.time_limit

    def in_turn() -> Iterator[Solver]:
        yield from solvers
        if len(solvers) > 1 and not attempts:
            yield get_solver("scs")

    for solver in in_turn():
        if attempts:
            now = clock.now()
            if _is_settled(_best(attempts), settings) or now >= deadline:
                break
            deadline = min(deadline, now + max(_SECOND_SHARE * (now - begun), _SECOND_SECONDS))
        try:
            attempts += _scalings(task, solver, settings, deadline, memory_limit)
        except TooLargeError as error:
            refusals.append(error)
    if not attempts:
        raise min(refusals, key=lambda error: error.needed)
    best = _best(attempts)
    iterations = sum(attempt.solution.iterations for attempt in attempts)
    return best._replace(solution=replace(best.solution, iterations=iterations))


def closeness(settings: Settings) -> float:
    """How near to the solver's value, relative to 1 + |value|, a proof is expected to come."""
    return max(_CLOSE, 100 * (settings.tolerance or 0.0))


def falls_short(proved: float, solution: Solution, settings: Settings) -> bool:
    """Whether a proved bound lies further below the solver's value than expected."""
    return solution.value - proved > closeness(settings) * (1 + abs(solution.value))


def _best(attempts: list[Attempt]) -> Attempt:
    if any(attempt.feasible for attempt in attempts):
        attempts = [each for each in attempts if each.solution.status != Status.INFEASIBLE or not each.error]
    return min(attempts, key=lambda attempt: attempt.error)


def _is_settled(attempt: Attempt, settings: Settings) -> bool:
    """Whether no other solver is worth a try."""
    if attempt.solution.status == Status.OPTIMAL:
        return not attempt.weak
    return attempt.error == 0 or (settings.tolerance is not None and _is_good(attempt, settings))


def _is_good(attempt: Attempt, settings: Settings) -> bool:
    enough = max(_GOOD, 10 * (settings.tolerance or 0.0))
    return attempt.error == 0 or (attempt.error <= enough and attempt.solution.moments is not None)


def _scalings(
    task: Task, solver: Solver, settings: Settings, deadline: float, memory_limit: float | None
) -> list[Attempt]:
    constraints, attempts = task.layout.constraints, list[Attempt]()

    def sizes() -> Iterator[np.ndarray]:
        if not task.presolved:
            yield np.ones(len(constraints.ids))
            return
        ranges = scaling.sizes_from_ranges(constraints, task.box)
        # Too small a scale can hide a far minimum from the solver, while too large a one shows as an error.
        if np.isinf(ranges).any():
            balanced = scaling.sizes_from_coefficients(constraints, task.objective)
            yield np.where(np.isinf(ranges) & (balanced > 32), balanced, ranges)
        else:
            yield ranges
            if task.assembly.program.matrix.shape[0] > _MOST_RESCALED:
                return
        first = attempts[0].solution
        if first.moments is not None:
            yield np.fmin(ranges, scaling.sizes_from_moments(constraints, task.assembly, first.moments))
        yield np.fmin(ranges, scaling.sizes_from_coefficients(constraints, task.objective))
        yield np.fmin(ranges, 1.0)

    def solve(program: ConicProgram, objective: np.ndarray) -> Solution:
        with reserved(checked_memory(program, solver, memory_limit), memory_limit, deadline):
            found = solver.solve(program, objective, replace(settings, time_limit=clock.left(deadline)))
        return replace(found, solver=found.solver or solver.name)

    for guess in sizes():
        trial = scaling.exponents_of(guess, constraints, task.assembly.moments.shape[1])
        near = 4 if len(attempts) > 1 and _best(attempts).error <= _FAIR else 1
        if any(np.abs(trial - attempt.exponents).max(initial=0) <= near for attempt in attempts):
            continue
        attempts.append(_attempt(task, trial, solve, settings))
        if _is_good(_best(attempts), settings) or clock.now() >= deadline:
            break
    return attempts


def _attempt(
    task: Task,
    exponents: np.ndarray,
    solve: Callable[[ConicProgram, np.ndarray], Solution],
    settings: Settings,
) -> Attempt:
    """One solve, in the task's own units. A moment that no row holds is NaN."""
    if not task.presolved:
        return _judged(task, solve(task.assembly.program, task.vector), exponents, settings)
    scaled = scaling.scale(task.layout, task.assembly, task.vector, exponents)
    free = np.delete(np.arange(len(task.vector)), scaled.columns)
    free = free[task.vector[free] != 0]
    # An objective with a moment that no row holds is unbounded, if there are feasible moments at all.
    found = solve(scaled.program, scaled.objective * (not len(free)))
    if len(free) and found.status != Status.INFEASIBLE:
        message = f"no sum of squares can match the term {monomial_text(task.assembly.moments[free[0]])}"
        return Attempt(
            0.0, Solution(Status.UNBOUNDED, -np.inf, solver=found.solver, message=message), exponents
        )
    dual = moments = None
    if found.dual is not None:
        dual = repaired(scaled.program, found.dual) * scaled.dual_factors
    if found.moments is not None:
        moments = np.full(len(task.vector), np.nan)
        moments[scaled.columns] = found.moments * scaled.moment_factors
    found = replace(found, value=found.value * scaled.value_factor, moments=moments, dual=dual)
    return _judged(task, found, exponents, settings)


def _judged(task: Task, solution: Solution, exponents: np.ndarray, settings: Settings) -> Attempt:
    """A solution with its error, and with the status that this allows."""
    assembly, dual, feasible = task.assembly, solution.dual, solution.status == Status.OPTIMAL
    if solution.status == Status.UNBOUNDED:
        return Attempt(_UNPROVED, solution, exponents)
    if solution.status == Status.INFEASIBLE:
        empty = dual is not None and proves_empty(assembly, dual, task.box)
        return Attempt(0.0 if empty else _UNPROVED, solution, exponents)
    if feasible and not task.presolved:  # The solver has judged this very program.
        return Attempt(_GOOD, solution, exponents, feasible)
    known = (
        solution if solution.moments is None else replace(solution, moments=np.nan_to_num(solution.moments))
    )
    error = value_error(assembly.program, task.vector, known)
    solution = judged(solution, error, settings.tolerance)
    if error < _WEAK_PROOF and dual is not None:
        proved = proved_bound(assembly, task.objective, dual, task.box)
        if np.isfinite(proved) and falls_short(proved, solution, settings):
            return Attempt(_WEAK_PROOF, solution, exponents, feasible, weak=True)
    return Attempt(error, solution, exponents, feasible)
