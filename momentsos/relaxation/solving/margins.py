"""A proof for variables without a range, from a slightly lower objective (Magron and Safey El Din, 2021).

Sums of squares for f − ε·Σ xᵈ leave the residual λ + ε·Σ xᵈ of f, up to the solver's error. If those powers
outweigh that error everywhere, the residual itself confines the points with a low objective.
"""

from dataclasses import replace

import numpy as np

from ...algebra import monomials as mono
from ...algebra.polynomial import from_monomials
from ...conic.program import Solution, Status
from ...proofs.propagation.combinations import unbounded
from ...solvers.base import Settings, Solver
from .attempts import Task, best_attempt

_COST = 3e-5  # What the margin takes from the bound, relative to 1 + |value|.


def dual_with_margin(
    task: Task, solution: Solution, solvers: list[Solver], settings: Settings, memory_limit: float | None
) -> np.ndarray | None:
    """The sums of squares of the lowered objective, from a second solve; None if there are none."""
    if (lowered := _with_margin(task, solution)) is None:
        return None
    # The error must stay below the margin, and the Schur solver leaves the least.
    finest = sorted(solvers, key=lambda each: each.name != "schur")
    return best_attempt(lowered, finest, settings, memory_limit).solution.dual


def _with_margin(task: Task, solution: Solution) -> Task | None:
    """The task less a multiple of each unbounded variable's highest even power; None if that cannot help."""
    rows = task.assembly.moments
    if solution.status != Status.OPTIMAL or solution.moments is None or not task.presolved:
        return None
    degrees, used = (
        mono.degrees(rows),
        np.bincount(task.assembly.program.matrix.indices, minlength=len(rows)) > 0,
    )
    pure = ((rows == rows[:, :1]) | (rows == 0)).all(axis=1) & (degrees % 2 == 0) & (degrees > 0) & used
    columns = np.flatnonzero(pure)[np.argsort(-degrees[pure], kind="stable")]
    ids, highest = np.unique(rows[columns, :1], return_index=True)
    columns = columns[highest[unbounded(ids, task.box)]]
    if not len(columns):
        return None
    sizes = np.fmax(solution.moments[columns], 1.0)
    margins = _COST * (1 + abs(solution.value)) / len(columns) / sizes
    objective = task.objective - margins @ from_monomials(rows[columns])
    return replace(task, objective=objective, vector=task.assembly.vector(objective))
