"""A cheap local search for a feasible point that the solver has overlooked, however far from zero."""

from typing import NamedTuple

import numpy as np

from ... import clock
from ...algebra.box import Box
from ...algebra.polynomial import Polynomial
from ...local.ipopt import LocalSolver
from ...presolve.scaling import sizes_from_coefficients
from ...problems.centring import at_centre, term_sizes
from ...problems.problem import Problem
from .attempts import Attempt

# A descent from beyond the outermost minimum ends in that. So starts lie this far out, in the sizes at which
# the terms balance: once near, and once for a term that takes over only much further out.
_DISTANCES = 10.0, 1e5
_OPTIONS = {"max_iter": 100, "tol": 1e-10}
_ROUNDING = 1e-14  # What rounding does to a value, as a share of the sum of its terms' sizes.
_FEASIBLE = 1e-8  # What a constraint may always miss by, as a share of its constant or of 1.
_ROUNDED_FEASIBLE = 1e-5  # The most that is put down to rounding, which far enough out would excuse anything.
_TIED = 1e-5  # Values this close, relative to 1 + |value|, are equally good.


class Incumbent(NamedTuple):
    """The best feasible points, nearest to the centre first, and a value that one of them does not exceed."""

    points: np.ndarray
    value: float


def find_incumbent(attempt: Attempt, sublevel: Box, deadline: float) -> Incumbent | None:
    """The best end of descents from the attempt's means, and from far outside within a box of low points."""
    task, random = attempt.task, np.random.default_rng(0)
    problem, ids = task.problem, task.layout.constraints.ids
    solver, found = LocalSolver(problem, _OPTIONS), []
    sizes = np.fmax(sizes_from_coefficients(task.layout.constraints, task.objective), 1.0)
    starts, used = [attempt.means - task.centre], np.isin(ids, problem.support)
    for distance in _DISTANCES:
        mixed = random.choice([-1.0, 1.0], len(ids)) * random.uniform(0.5, 1.0, len(ids))
        starts += [distance * sizes * direction for direction in (np.abs(mixed), -np.abs(mixed), mixed)]
    for start in np.unique(np.nan_to_num(np.clip(starts, *sublevel.bounds(ids))) * used, axis=0):
        if clock.now() >= deadline:
            break
        end = solver.solve(start, time_limit=clock.left(deadline), bounds=task.box)
        value = end.value + _ROUNDING * float(term_sizes(problem.objective, problem.variables, end.point))
        if np.isfinite(value) and _is_feasible(problem, end.point):
            found.append((value, end.point))
    if not found:
        return None
    least = min(value for value, _ in found)
    points = [point for value, point in found if value - least <= _TIED * (1 + abs(least))]
    return Incumbent(task.centre + np.array(sorted(points, key=lambda point: np.abs(point).sum())), least)


def _is_feasible(problem: Problem, point: np.ndarray) -> bool:
    def measure(polynomials: Polynomial) -> tuple[np.ndarray, np.ndarray]:
        unit = np.fmax(np.abs(at_centre(polynomials)), 1.0)
        rounding = _ROUNDING * term_sizes(polynomials, problem.variables, point)
        allowed = np.clip(rounding, _FEASIBLE * unit, _ROUNDED_FEASIBLE * unit)
        return polynomials.evaluate(problem.variables, point), allowed

    (g, below), (h, off) = measure(problem.inequalities), measure(problem.equalities)
    return bool((g >= -below).all() and (np.abs(h) <= off).all()) and all(
        np.isfinite(values).all() and (np.linalg.eigvalsh(values)[:, 0] >= -allowed.max(axis=(1, 2))).all()
        for values, allowed in map(measure, problem.matrix_inequalities)
    )
