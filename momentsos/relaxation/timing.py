"""Conic solvers, timed side by side on one program."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..algebra.box import Box
from ..algebra.polynomial import Polynomial
from ..conic.assembly import Assembly
from ..conic.program import Solution
from ..display.tables import format_significant, format_table
from ..proofs.certificate import proved_bound
from ..solvers.base import Settings, Solver, SolverUnavailable
from ..solvers.memory import TooLargeError, check_memory
from ..solvers.registry import get_solver

_REPEATS = 3  # One timing of a short solve is mostly noise.
_REPEAT_SECONDS = 2.0  # Solves that have taken this long in all are not repeated.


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
            bounds = format_significant(row.value, 7), format_significant(row.proved, 7, "ROUND_FLOOR")
            lines.append(
                [row.solver, row.status, format_significant(row.seconds, 3), str(row.iterations), *bounds]
            )
        return format_table(lines)


def time_solve(assembly: Assembly, objective: Polynomial, solver: Solver, settings: Settings) -> Solution:
    """One solve on one thread, without a fallback to another solver, and with its seconds."""
    options: dict[str, dict[str, object]] = {"structured": {"fallback": False}, "schur": {"threads": 1}}
    vector, begun = assembly.vector(objective), time.perf_counter()
    solution = solver.solve(assembly.program, vector, replace(settings, options=options.get(solver.name, {})))
    # A solver's own timing leaves out the start of a helper process.
    return replace(solution, seconds=solution.seconds or time.perf_counter() - begun)


def time_solvers(
    assembly: Assembly,
    objective: Polynomial,
    ranges: Callable[[], Box | None],
    solvers: Sequence[str | Solver],
    settings: Settings,
) -> SolverTable:
    """A row for each solver. `ranges` gives the box that a proof needs. Ctrl-C loses no finished row."""
    rows = [SolverRow(getattr(solver, "name", str(solver).lower()), "interrupted") for solver in solvers]
    with suppress(KeyboardInterrupt):
        box = ranges()
        for i, solver in enumerate(solvers):
            try:
                rows[i] = _time_solver(assembly, objective, box, get_solver(solver), settings)
            except (SolverUnavailable, TooLargeError) as error:
                status = "too large" if isinstance(error, TooLargeError) else "unavailable"
                rows[i] = replace(rows[i], status=status, message=str(error))
    return SolverTable(rows)


def _time_solver(
    assembly: Assembly, objective: Polynomial, box: Box | None, solver: Solver, settings: Settings
) -> SolverRow:
    check_memory(assembly.program, solver)
    runs: list[Solution] = []
    while len(runs) < _REPEATS and sum(run.seconds for run in runs) < min(
        _REPEAT_SECONDS, settings.time_limit
    ):
        runs.append(time_solve(assembly, objective, solver, settings))
    best, proved = min(runs, key=lambda run: run.seconds), -np.inf
    if box is not None and best.dual is not None:
        proved = proved_bound(assembly, objective, best.dual, box)
    cut_short = best.seconds >= settings.time_limit and best.status in ("inaccurate", "failed")
    status = "time limit" if cut_short else str(best.status)
    return SolverRow(solver.name, status, best.seconds, best.iterations, best.value, proved, best.message)
