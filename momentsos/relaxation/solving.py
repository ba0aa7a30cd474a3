"""From a plan to a result: presolve, solve, scale back, and prove."""

import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import clock
from ..algebra.box import Box
from ..algebra.polynomial import Polynomial
from ..algebra.printing import monomial_text
from ..conic.assembly import Assembly
from ..conic.layout import Layout
from ..conic.program import Solution, Status
from ..presolve import scaling
from ..presolve.duplicates import without_duplicates
from ..presolve.faces import without_kernels
from ..presolve.pruning import Pruned, Pruner
from ..proofs.certificate import proves_empty, repaired
from ..proofs.levels import bound_below_level
from ..proofs.propagation import implied_ranges
from ..runtime.stopping import interruptible
from ..solvers.accuracy import judged, value_error
from ..solvers.base import Settings, Solver
from ..solvers.memory import check_memory
from ..solvers.registry import choose_solver, get_solver
from ..sparsity.options import Options
from .decomposition import Certificate, Decomposition
from .moments import Moments
from .plan import Plan
from .result import Result, Timings

# Below this many rows, assembly and presolve are quick, and the memory guard waits for their outcome.
_QUICK_ROWS = 300_000
# Errors relative to 1 + |value|. The first is worth no other scaling, the second only a very different one.
_GOOD, _FAIR = 2e-5, 1e-3


@dataclass(frozen=True, eq=False)
class _Task:
    """One objective, with the rows that are left for it."""

    layout: Layout
    assembly: Assembly
    objective: Polynomial
    vector: np.ndarray
    box: Box


class Workspace:
    """What the solves of one relaxation share. Several threads may solve at once."""

    def __init__(self, plan: Plan, options: Options, seconds: float) -> None:
        self.plan, self.options, self.constraints = plan, options, plan.layout.constraints
        self._lock, self._assembly_seconds, self._presolve_seconds = threading.Lock(), seconds, 0.0
        self._layout: Layout | None = None
        self._assembly: Assembly | None = plan.assembly
        self._pruner: Pruner | None = None
        self._ranges: tuple[bytes, Box] | None = None

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def solve(
        self,
        objective: Polynomial,
        solver: str | Solver | None,
        settings: Settings,
        ranges: Box | None,
        memory_limit: float | None,
    ) -> Result:
        """See `Relaxation.solve`."""
        reduced = self.plan.assembly
        chosen = choose_solver(reduced.program, solver) if reduced else get_solver(_named(solver))
        task, pruned, started = interruptible(partial(self._task, objective, chosen, ranges, memory_limit))
        assembly = self._assembly
        assert assembly is not None
        check_memory(task.assembly.program, chosen, memory_limit)

        solving = time.perf_counter()
        if self._pruner and pruned:
            solution, exponents = _best_of_scalings(task, chosen, settings)
            if solution.moments is not None:
                self._pruner.complete(pruned, solution.moments)
        else:
            solution = chosen.solve(assembly.program, task.vector, settings)
            exponents = np.zeros(len(self.constraints.ids), np.int64)

        proving = time.perf_counter()
        decomposition = certificate = moments = None
        if solution.dual is not None:
            dual = repaired(task.assembly.program, solution.dual)
            target = 0 * objective if solution.status == Status.INFEASIBLE else objective
            decomposition = Decomposition(task.layout, target, dual)
            certificate = interruptible(partial(_certificate, task, solution, decomposition))
        if solution.moments is not None:
            moments = Moments(assembly, self.constraints, solution.moments, np.ldexp(1.0, exponents))
        presolve = self._presolve_seconds + solving - started
        return Result(
            solution.status,
            float(solution.value),
            certificate.bound if certificate else -np.inf,
            certificate,
            decomposition,
            moments,
            task.box,
            solution.solver or chosen.name,
            solution.iterations,
            solution.message,
            Timings(self._assembly_seconds, presolve, proving - solving, time.perf_counter() - proving),
            self.constraints.problem.with_objective(objective),
            self.plan,
        )

    def _task(
        self, objective: Polynomial, solver: Solver, ranges: Box | None, memory_limit: float | None
    ) -> tuple[_Task, Pruned | None, float]:
        """What presolve leaves for this objective, and when the objective's own part of that began."""
        with self._lock:
            layout, assembly = self._prepared(solver, memory_limit)
            started = time.perf_counter()
            box = self._box(ranges)
        lowest = self.constraints.discrete.polynomials(objective)
        task = _Task(layout, assembly, lowest, _vector(assembly, lowest), box)
        if pruned := self._pruner.prune(task.vector) if self._pruner else None:
            task = replace(task, layout=pruned.layout, assembly=pruned.assembly)
        return task, pruned, started

    def _prepared(self, solver: Solver, memory_limit: float | None) -> tuple[Layout, Assembly]:
        plan, started = self.plan, time.perf_counter()
        presolve = self.options.presolve and plan.placement is not None
        if self._layout is None:
            layout = plan.layout
            if presolve and plan.placement is not None:
                layout = replace(layout, blocks=without_duplicates(self.constraints, layout.blocks))
                check_memory(layout.blocks.sides, None, memory_limit)
                layout = without_kernels(layout, plan.cliques, plan.placement).sorted()
            self._layout, self._presolve_seconds = layout, time.perf_counter() - started
        if self._assembly is None:
            sides, started = self._layout.blocks.sides, time.perf_counter()
            check_memory(sides, solver if (sides**2).sum() > 2 * _QUICK_ROWS else None, memory_limit)
            assembly = self._layout.assemble(plan.objective)
            assembled = time.perf_counter()
            self._assembly, self._pruner = assembly, Pruner(self._layout, assembly) if presolve else None
            self._assembly_seconds += assembled - started
            self._presolve_seconds += time.perf_counter() - assembled
        return self._layout, self._assembly

    def _box(self, ranges: Box | None) -> Box:
        """The promised box, narrowed by the constraints. The last one is kept."""
        promised = Box.of()
        for given in (self.options.ranges, ranges):
            promised = promised if given is None else promised & given
        key = b"".join(part.tobytes() for part in (promised.ids, promised.lower, promised.upper))
        if self._ranges is None or self._ranges[0] != key:
            self._ranges = key, implied_ranges(self.constraints.problem, promised)
        return self._ranges[1]


def _named(solver: str | Solver | None) -> str | Solver:
    return "clarabel" if solver is None or solver == "auto" else solver


def _vector(assembly: Assembly, objective: Polynomial) -> np.ndarray:
    terms = objective.terms
    missing = (assembly.columns(terms.monomials) < 0) & (terms.coefficients != 0)
    if missing.any():
        term = monomial_text(terms.monomials[missing][0])
        raise ValueError(
            f"the relaxation has no moment for {term}; declare the objective in relax(objectives=...)"
        )
    return assembly.vector(objective)


def _best_of_scalings(task: _Task, solver: Solver, settings: Settings) -> tuple[Solution, np.ndarray]:
    """Solve with one scaling of the variables after another, until an answer is accurate."""
    deadline, constraints = clock.now() + settings.time_limit, task.layout.constraints
    attempts: list[tuple[float, Solution, np.ndarray]] = []

    def sizes() -> Iterator[np.ndarray]:
        ranges = scaling.sizes_from_ranges(constraints, task.box)
        # Too small a scale can hide a far minimum from the solver, while too large a one shows as an error.
        if np.isinf(ranges).any():
            balanced = scaling.sizes_from_coefficients(constraints, task.objective)
            yield np.where(np.isinf(ranges) & (balanced > 32), balanced, ranges)
        else:
            yield ranges
        first = attempts[0][1]
        if first.moments is not None:
            yield np.fmin(ranges, scaling.sizes_from_moments(constraints, task.assembly, first.moments))
        yield np.fmin(ranges, scaling.sizes_from_coefficients(constraints, task.objective))
        yield np.fmin(ranges, 1.0)

    for guess in sizes():
        trial = scaling.exponents_of(guess, constraints, task.assembly.moments.shape[1])
        near = 4 if len(attempts) > 1 and min(attempt[0] for attempt in attempts) <= _FAIR else 1
        if any(np.abs(trial - tried).max(initial=0) <= near for _, _, tried in attempts):
            continue
        remaining = clock.left(deadline)
        solution, error = _solve_scaled(task, trial, solver, replace(settings, time_limit=remaining))
        attempts.append((error, solution, trial))
        error, best, exponents = min(attempts, key=lambda attempt: attempt[0])
        enough = max(_GOOD, 10 * (settings.tolerance or 0.0))
        if error == 0 or (error <= enough and best.moments is not None) or clock.now() >= deadline:
            break
    return replace(best, iterations=sum(attempt[1].iterations for attempt in attempts)), exponents


def _solve_scaled(
    task: _Task, exponents: np.ndarray, solver: Solver, settings: Settings
) -> tuple[Solution, float]:
    """One solve, in the task's own units, and how far it can be trusted: 0 at best."""
    scaled = scaling.scale(task.layout, task.assembly, task.vector, exponents)
    free = np.delete(np.arange(len(task.vector)), scaled.columns)
    free = free[task.vector[free] != 0]
    # An objective with a moment that no row holds is unbounded, if there are feasible moments at all.
    found = solver.solve(scaled.program, scaled.objective * (not len(free)), settings)
    if len(free) and found.status != Status.INFEASIBLE:
        message = f"no sum of squares can match the term {monomial_text(task.assembly.moments[free[0]])}"
        return Solution(Status.UNBOUNDED, -np.inf, solver=found.solver, message=message), 0.0
    dual = moments = None
    if found.dual is not None:
        dual = repaired(scaled.program, found.dual) * scaled.dual_factors
    if found.moments is not None:
        moments = np.zeros(len(task.vector))
        moments[scaled.columns] = found.moments * scaled.moment_factors
    solution = replace(found, value=found.value * scaled.value_factor, moments=moments, dual=dual)
    if found.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        # Without a proof, such a verdict yields only to an accurate answer.
        proved = (
            dual is not None
            and found.status == Status.INFEASIBLE
            and proves_empty(task.assembly, dual, task.box)
        )
        return solution, 0.0 if proved else 1e-4
    error = value_error(task.assembly.program, task.vector, solution)
    if moments is not None:
        moments[np.delete(np.arange(len(moments)), scaled.columns)] = np.nan
    return judged(solution, error, settings.tolerance), error


def _certificate(task: _Task, solution: Solution, decomposition: Decomposition) -> Certificate | None:
    assembly, box, dual = task.assembly, task.box, decomposition.dual
    if solution.status == Status.INFEASIBLE:
        return Certificate(decomposition, np.inf, box, np.inf) if proves_empty(assembly, dual, box) else None
    problem = task.layout.constraints.problem.with_objective(task.objective)
    bound, box, level = bound_below_level(assembly, problem, dual, box, solution.value)
    return Certificate(decomposition, bound, box, level) if bound > -np.inf else None
