"""What the solves of one relaxation share, and the steps of one solve."""

import threading
import time
from dataclasses import replace
from functools import partial

import numpy as np

from ... import clock
from ...algebra.box import Box
from ...algebra.polynomial import Polynomial
from ...algebra.printing import monomial_text
from ...conic.assembly import Assembly
from ...conic.layout import Layout
from ...conic.program import Solution, Status
from ...presolve.duplicates import without_duplicates
from ...presolve.faces import without_kernels
from ...presolve.pruning import Pruned, Pruner
from ...problems.centring import shifted
from ...proofs.certificate import proves_empty, repaired
from ...proofs.levels import bound_below_level
from ...proofs.propagation import implied_ranges
from ...runtime.stopping import interruptible
from ...solvers.base import Settings, Solver
from ...solvers.memory import check_memory
from ...solvers.progress import announce, passing_line
from ...solvers.registry import get_solver, is_automatic, ranked_solvers
from ...sparsity.options import Options
from ..decomposition import Certificate, Decomposition
from ..moments import Moments
from ..plan import Plan
from ..result import Result, Timings
from .advice import explained
from .attempts import Task, best_attempt, closeness, falls_short
from .centring import about_origin, can_centre, centre_of_ranges, centred_plan, further_centring, moved_box
from .margins import dual_with_margin

# Below this many rows, assembly and presolve are quick, and the memory guard waits for their outcome.
_QUICK_ROWS = 300_000
_MOST_CENTRES = 3  # Each solve about a centre places the next one better.


class Workspace:
    """What the solves of one relaxation share. Several threads may solve at once."""

    def __init__(self, plan: Plan, options: Options, seconds: float) -> None:
        self.plan, self.options, self.constraints = plan, options, plan.layout.constraints
        self._lock, self._assembly_seconds, self._presolve_seconds = threading.Lock(), seconds, 0.0
        self._layout: Layout | None = None
        self._assembly: Assembly | None = plan.assembly
        self._pruner: Pruner | None = None
        self._ranges: tuple[bytes, Box] | None = None
        self._centred: tuple[bytes, Workspace] | None = None
        self._solvers: dict[str, Solver] = {}  # They keep their analyses.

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
        chosen = None if solver is None or is_automatic(solver) else self._solver(solver)
        promised = Box.of()
        for given in (self.options.ranges, ranges):
            promised = promised if given is None else promised & given
        deadline, plan = clock.now() + settings.time_limit, self.plan

        def about(centre: np.ndarray, settings: Settings) -> Result:
            if not centre.any() or (centred := self._about(centre)) is None:
                return self._solve(objective, chosen, settings, promised, memory_limit)
            ids = self.constraints.ids
            moved = shifted(objective, ids, centre), chosen, settings, moved_box(promised, ids, -centre)
            return about_origin(
                centred._solve(*moved, memory_limit), plan, objective, centre, self._box(promised)
            )

        with passing_line(not settings.verbose):
            if not can_centre(plan, self.options):
                return explained(about(np.zeros(0), settings), self.options)
            centre = centre_of_ranges(plan, interruptible(partial(self._box, promised)))
            result = last = about(centre, settings)
            for _ in range(_MOST_CENTRES):
                if _doubt(result) <= closeness(settings) or clock.now() >= deadline:
                    break
                if not (change := further_centring(plan, last, centre)).any():
                    break
                centre = centre + change
                last = about(centre, replace(settings, time_limit=clock.left(deadline)))
                result = min(result, last, key=_doubt)
            return explained(result, self.options)

    def _solve(
        self,
        objective: Polynomial,
        solver: Solver | None,
        settings: Settings,
        promised: Box,
        memory_limit: float | None,
    ) -> Result:
        task, pruned, started = interruptible(partial(self._task, objective, solver, promised, memory_limit))
        assembly, names = self._assembly, ranked_solvers(task.assembly.program, settings.options)
        assert assembly is not None
        solvers, solving = [solver] if solver else list(map(self._solver, names)), time.perf_counter()
        deadline = clock.now() + settings.time_limit
        attempt = best_attempt(task, solvers, settings, memory_limit)
        solution = attempt.solution
        if self._pruner and pruned and solution.moments is not None:
            self._pruner.complete(pruned, solution.moments)
        proving = time.perf_counter()
        announce("proof")
        decomposition = certificate = moments = None
        if solution.dual is not None:
            dual = repaired(task.assembly.program, solution.dual)
            target = 0 * objective if solution.status == Status.INFEASIBLE else objective
            decomposition = Decomposition(task.layout, target, dual)
            certificate = interruptible(partial(_certificate, task, solution, decomposition))
            proved = certificate.bound if certificate else -np.inf
            if falls_short(proved, solution, settings):
                rest = replace(settings, time_limit=clock.left(deadline))
                if (spare := dual_with_margin(task, solution, solvers, rest, memory_limit)) is not None:
                    squares = replace(decomposition, dual=repaired(task.assembly.program, spare))
                    second = interruptible(partial(_certificate, task, solution, squares))
                    certificate = second if second and second.bound > proved else certificate
        if solution.moments is not None:
            moments = Moments(assembly, self.constraints, solution.moments, np.ldexp(1.0, attempt.exponents))
        presolve = self._presolve_seconds + solving - started
        return Result(
            solution.status,
            float(solution.value),
            certificate.bound if certificate else -np.inf,
            certificate,
            decomposition,
            moments,
            task.box,
            solution.solver,
            solution.iterations,
            solution.message,
            Timings(self._assembly_seconds, presolve, proving - solving, time.perf_counter() - proving),
            self.constraints.problem.with_objective(objective),
            self.plan,
        )

    def _solver(self, solver: str | Solver) -> Solver:
        return (
            self._solvers.setdefault(solver, get_solver(solver))
            if isinstance(solver, str)
            else get_solver(solver)
        )

    def _about(self, centre: np.ndarray) -> "Workspace | None":
        """The workspace in the offsets from a centre, or None if that overflows. The last one is kept."""
        with self._lock:
            if self._centred is None or self._centred[0] != centre.tobytes():
                try:
                    plan = centred_plan(self.plan, centre)
                except ValueError:
                    return None
                self._centred = centre.tobytes(), Workspace(plan, self.options, self._assembly_seconds)
            return self._centred[1]

    def _task(
        self, objective: Polynomial, solver: Solver | None, promised: Box, memory_limit: float | None
    ) -> tuple[Task, Pruned | None, float]:
        """What presolve leaves for this objective, and when the objective's own part of that began."""
        with self._lock:
            layout, assembly = self._prepared(solver, memory_limit)
            started = time.perf_counter()
            box = self._box(promised)
        lowest = self.constraints.discrete.polynomials(objective)
        task = Task(layout, assembly, lowest, _vector(assembly, lowest), box)
        if pruned := self._pruner.prune(task.vector) if self._pruner else None:
            task = replace(task, layout=pruned.layout, assembly=pruned.assembly, presolved=True)
        return task, pruned, started

    def _prepared(self, solver: Solver | None, memory_limit: float | None) -> tuple[Layout, Assembly]:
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
            check_memory(
                sides, (solver or "schur") if (sides**2).sum() > 2 * _QUICK_ROWS else None, memory_limit
            )
            assembly = self._layout.assemble(plan.objective)
            assembled = time.perf_counter()
            self._assembly, self._pruner = assembly, Pruner(self._layout, assembly) if presolve else None
            self._assembly_seconds += assembled - started
            self._presolve_seconds += time.perf_counter() - assembled
        return self._layout, self._assembly

    def _box(self, promised: Box) -> Box:
        """The promised box, narrowed by the constraints. The last one is kept."""
        key, kept = (
            b"".join(part.tobytes() for part in (promised.ids, promised.lower, promised.upper)),
            self._ranges,
        )
        if kept is None or kept[0] != key:
            kept = self._ranges = key, implied_ranges(self.constraints.problem, promised)
        return kept[1]


def _doubt(result: Result) -> float:
    """How far a result is from an optimal one that is proved, or from proved infeasibility."""
    if result.certified_bound == np.inf:
        return 0.0
    if result.status not in (Status.OPTIMAL, Status.INACCURATE):
        return 3.0
    shortfall = min(abs(result.bound - result.certified_bound) / (1 + abs(result.bound)), 1.0)
    return shortfall + (result.status != Status.OPTIMAL)


def _vector(assembly: Assembly, objective: Polynomial) -> np.ndarray:
    terms = objective.terms
    missing = (assembly.columns(terms.monomials) < 0) & (terms.coefficients != 0)
    if missing.any():
        term = monomial_text(terms.monomials[missing][0])
        raise ValueError(
            f"the relaxation has no moment for {term}; declare the objective in relax(objectives=...)"
        )
    return assembly.vector(objective)


def _certificate(task: Task, solution: Solution, decomposition: Decomposition) -> Certificate | None:
    assembly, box, dual = task.assembly, task.box, decomposition.dual
    if solution.status == Status.INFEASIBLE:
        return Certificate(decomposition, np.inf, box, np.inf) if proves_empty(assembly, dual, box) else None
    problem = task.layout.constraints.problem.with_objective(task.objective)
    bound, box, level = bound_below_level(assembly, problem, dual, box, solution.value)
    return Certificate(decomposition, bound, box, level) if bound > -np.inf else None
