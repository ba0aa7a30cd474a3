"""The conic solvers, timed side by side on the first relaxation of a record."""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

import momentsos as ms
from momentsos.conic import Solution
from momentsos.proofs import bound_cone, proved_bound
from momentsos.runtime import interruptible, one_blas_thread
from momentsos.solvers import Settings, Solver, SolverUnavailable, TooLargeError, check_memory, get_solver

from ..data.errors import InputError
from ..data.record import Record
from ..model.task import Task
from ..outcome.tables import aligned, rounded
from ..proof.formulation import Formulation
from ..proof.lifting import Lifting
from ..search.effort import Effort

_REPEATS, _REPEAT_SECONDS = 3, 2.0  # Short solves are repeated, as one timing of them is mostly noise.


@dataclass(frozen=True)
class SolverRow:
    """One solver's answer.

    Attributes
    ----------
    solver : str
    status : str
        The solver's own, or "time limit", "too large", "unavailable" or "interrupted".
    seconds : float
        For the solve alone, without assembly and proof.
    iterations : int
    value : float
        The solver's value for the objective.
    proved : float
        The lower bound on the objective that its multipliers prove.
    message : str
    """

    solver: str
    status: str
    seconds: float = np.nan
    iterations: int = 0
    value: float = np.nan
    proved: float = -np.inf
    message: str = ""


class SolverTable(tuple[SolverRow, ...]):
    """Rows that print as a table."""

    def __repr__(self) -> str:
        lines = [["solver", "status", "seconds", "iterations", "value", "proved"]]
        for row in self:
            bounds = rounded(row.value, 7), rounded(row.proved, 7, "ROUND_FLOOR")
            lines.append([row.solver, row.status, rounded(row.seconds, 3), str(row.iterations), *bounds])
        return aligned(lines)


class FirstRelaxation:
    """One output's relaxation without cuts, in the chart around its model of least noise.

    The objective is the chart's first coordinate.
    """

    def __init__(self, task: Task, output: int = 0) -> None:
        finder = task.finder([output])
        lifting, centre = Lifting(finder.equations[0]), finder.first(task.starts([output])).values
        centre = centre if np.isfinite(centre).all() else finder.begin(task.fits[output][0]).values
        centre = centre[np.isin(finder.unknowns.ids, lifting.equation.unknowns.ids)]
        if not len(centre) or not len(lifting.kept[0]):
            raise InputError("this output has no free parameter or no run of samples, so nothing is solved")
        with np.errstate(all="ignore"):
            self.formulation = Formulation(lifting, lifting.chart(centre, np.zeros((0, len(centre))), True))
        if not self.formulation.valid:
            raise InputError("the data do not determine this model; `identify` says why")
        self.frame = self.formulation.first[0]
        self.assembly, self.objective = self.frame.reduction.assembly, self.frame.variables[0]

    def ranges(self, time_limit: float) -> ms.Box | None:
        """Proved ranges of all variables, which a certificate needs; None if one solve gives none."""
        prover = Effort.of(1.0, time_limit).prover(self.formulation, first=True)
        square = bound_cone(prover, self.formulation.first[1], ())[1]
        if square == np.inf:
            return None
        return self.frame.box(self.formulation.start(np.nextafter(np.sqrt(max(square, 1.0)), np.inf)))

    def solve(self, solver: Solver, tolerance: float, time_limit: float) -> tuple[Solution, float]:
        """One solve by this solver alone, and its seconds."""
        options: dict[str, Any] = {"fallback": False} if solver.name == "structured" else {}
        options |= {"MSK_IPAR_NUM_THREADS": 1} if solver.name == "mosek" else {}
        vector, begun = self.assembly.vector(self.objective), time.perf_counter()
        solution = solver.solve(self.assembly.program, vector, Settings(time_limit, options, tolerance))
        # A solver's own timing leaves out the start of a helper process.
        return solution, solution.seconds or time.perf_counter() - begun


@np.errstate(all="ignore")
def compare_solvers(
    record: Record,
    order: Any,
    *,
    solvers: Iterable[str | Solver] = ("structured", "clarabel", "scs"),
    output: int = 0,
    tolerance: float = 1e-6,
    time_limit: float = 60.0,
    **options: Any,
) -> SolverTable:
    """Time each solver, on one thread, on the same conic program: the record's first relaxation.

    The objective is one coordinate of the whitened parameters, so the values compare the solvers with
    each other and are no parameter's end. A short solve is repeated, and its least time counts.

    Parameters
    ----------
    record : Record
    order : int, table of int, or str
        As in `identify`.
    solvers : iterable of str or momentsos.Solver
        One that is not installed or has no licence gets the status "unavailable".
    output : int
        Whose relaxation to solve, counted from 0.
    tolerance : float
        The accuracy asked of every solver.
    time_limit : float
        Seconds for each solve.
    **options
        The bounds, structure and priors, as in `identify`.
    """
    if not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        raise InputError(f"tolerance must lie between 0 and 1, not {tolerance!r}")
    if not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    chosen = [_resolved(solver) for solver in ([solvers] if isinstance(solvers, str) else solvers)]
    with one_blas_thread():
        task = interruptible(partial(Task.of, record, order, **options))
        if not isinstance(output, Integral) or output not in range(len(task.fits)):
            raise InputError(f"output must be a whole number from 0 to {len(task.fits) - 1}, not {output!r}")
        relaxation = interruptible(partial(FirstRelaxation, task, output))
        rows = [
            each if isinstance(each, SolverRow) else SolverRow(each.name, "interrupted") for each in chosen
        ]
        with suppress(KeyboardInterrupt):
            box = relaxation.ranges(max(time_limit, 60.0))  # This solve also loads the kernels.
            for i, each in enumerate(chosen):
                if not isinstance(each, SolverRow):
                    rows[i] = _row(relaxation, box, each, tolerance, time_limit)
        return SolverTable(rows)


def _resolved(solver: str | Solver) -> Solver | SolverRow:
    try:
        return get_solver(solver)
    except SolverUnavailable as error:
        return SolverRow(str(solver), "unavailable", message=str(error))
    except ValueError as error:
        raise InputError(str(error)) from None


def _row(
    relaxation: FirstRelaxation, box: ms.Box | None, solver: Solver, tolerance: float, time_limit: float
) -> SolverRow:
    runs: list[tuple[Solution, float]] = []
    try:
        check_memory(relaxation.assembly.program, solver)
        while len(runs) < _REPEATS and sum(run[1] for run in runs) < min(_REPEAT_SECONDS, time_limit):
            runs.append(relaxation.solve(solver, tolerance, time_limit))
    except (SolverUnavailable, TooLargeError) as error:
        status = "too large" if isinstance(error, TooLargeError) else "unavailable"
        return SolverRow(solver.name, status, message=str(error))
    solution, seconds = min(runs, key=lambda run: run[1])
    proved = -np.inf
    if box is not None and solution.dual is not None:
        proved = proved_bound(relaxation.assembly, relaxation.objective, solution.dual, box)
    cut_short = seconds >= time_limit and solution.status in ("inaccurate", "failed")
    status = "time limit" if cut_short else str(solution.status)
    return SolverRow(
        solver.name, status, seconds, solution.iterations, solution.value, proved, solution.message
    )
