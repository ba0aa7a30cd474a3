"""The range of a variable over the feasible set of any problem."""

from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .. import clock
from ..algebra.box import Box
from ..algebra.intervals import is_empty
from ..algebra.polynomial import Polynomial, as_polynomial
from ..algebra.symbols import name_of, positions
from ..jobs.budget import Budget
from ..local.ipopt import LocalSolver
from ..problems.problem import Problem
from ..proofs.ranges.consistency import reconcile
from ..proofs.ranges.polynomials import PolynomialRanges
from ..proofs.ranges.regions import LOWER, UPPER, End, ends_of
from ..runtime.stopping import stop_on_interrupt
from ..solvers.base import Solver
from ..solvers.memory import check_memory
from ..solvers.registry import choose_solver
from .hints import Incumbent
from .search import RangeSearch

_VIOLATION = 1e-8
_OVERSHOOT = 1e-3  # At a double root, a violation of 1e-8 lets a witness stray by its square root.


@dataclass(frozen=True, eq=False)
class Range:
    """A proved range, and the part of it that witnesses reach.

    Attributes
    ----------
    lower, upper : float
        Proved. They are infinite where no bound was found, and +inf and −inf if nothing is feasible.
        They hold every witness; if one contradicts them, they are given up with an `InternalFault` warning.
    inner_lower, inner_upper : float
        Reached by a witness; NaN without one.
    witnesses : ndarray
        Points in the order of `problem.variables` that violate no constraint by more than 1e-8.
    status : str
        "closed" if both ends are proved within the gap of the witnesses, and "empty" if no point is feasible.
        Otherwise the search gave up, and the range may be much too wide: "time limit", "interrupted", or
        "stalled" where it had no way forward.
    message : str
        Which ends are open, and what may close them. It is empty unless the search gave up.
    """

    lower: float
    upper: float
    inner_lower: float
    inner_upper: float
    witnesses: np.ndarray = field(repr=False)
    status: str
    message: str

    @property
    def empty(self) -> bool:
        """Whether it is proved that no point is feasible."""
        return self.lower > self.upper


class IpoptSearch:
    """The `LocalSearch` for a `PolynomialRanges`. A witness is a point in the order of `problem.variables`.

    Parameters
    ----------
    problem : PolynomialRanges
    start : array_like, optional
        Where a solve begins in the variables that the search says nothing of. By default near 0.
    """

    def __init__(self, problem: PolynomialRanges, start: ArrayLike | None = None) -> None:
        self._problem, self._ranges, self._quantities = (
            problem.problem.minimization,
            problem.ranges,
            problem.fine.numerators,
        )
        near_zero = np.random.default_rng(0).uniform(-0.1, 0.1, self._problem.variables.size)
        self._start = near_zero if start is None else np.array(start, float)
        self._solver = LocalSolver(self._problem)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_solver"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._solver = LocalSolver(self._problem)

    def seek(self, end: End | None, start: Incumbent | np.ndarray, seconds: float) -> Incumbent | None:
        """See `LocalSearch`. An array may hold the values of the first few parameters only."""
        variables, quantities = self._problem.variables, self._quantities
        point = np.array(start.witness if isinstance(start, Incumbent) else self._start)
        if not isinstance(start, Incumbent):
            point[positions(quantities[: len(start)].ids, variables.ids)] = start
        objective = 0.0 if end is None else end.inward * quantities[end.quantity]
        found = self._solver.solve(point, objective=objective, time_limit=seconds, bounds=self._ranges)
        if not found.violation <= _VIOLATION:
            return None
        return Incumbent(quantities.evaluate(variables, found.point), found.point)


@np.errstate(all="ignore")
def variable_range(
    problem: Problem,
    variable: Polynomial,
    *,
    ranges: Box | None = None,
    start: ArrayLike | None = None,
    gap: float = 0.01,
    time_limit: float = 60.0,
    order: int | None = None,
    solver: str | Solver | None = None,
    executor: Executor | None = None,
) -> Range:
    """Prove the range of a variable, or of a polynomial, over the constraints of a problem.

    Local solves find witnesses. Reduced relaxations, with cutoffs, slabs and branching, then prove that
    nothing lies much beyond them. The result is valid whenever the search stops, by Ctrl-C too, and its
    `status` says whether it gave up.

    Parameters
    ----------
    problem : Problem
        Its objective is not used.
    variable : Polynomial
    ranges : Box, optional
        Only the feasible points in this box count.
    start : array_like, optional
        Where the first local solve begins, in the order of `problem.variables`.
    gap : float
        Stop when the proved range is at most this share wider than the witnesses'.
    time_limit : float
        Seconds.
    order : int, optional
        Of the relaxation. By default the least valid one.
    solver : str or Solver, optional
    executor : concurrent.futures.Executor, optional
        Where the solves run. By default, on threads of this process.
    """
    wanted, deadline = as_polynomial(variable), clock.now() + time_limit
    if wanted.size != 1 or not wanted.degree:
        raise ValueError(f"expected one variable or polynomial, but got {wanted}")
    if len(unknown := np.setdiff1d(wanted.support, problem.variables.ids)):
        raise ValueError(f"{name_of(unknown[0])} is no variable of the problem")
    if not (gap > 0 and time_limit >= 0):
        raise ValueError(f"`gap` must be positive and `time_limit` not negative, not {gap} and {time_limit}")
    stated, budget = PolynomialRanges(problem, wanted, ranges, order), Budget(solver, deadline=deadline)
    program = stated.fine.reduction.assembly.program
    check_memory(program, choose_solver(program, solver))
    local, first = IpoptSearch(stated, start), None
    with stop_on_interrupt(budget.stop):
        first = local.seek(None, np.zeros(0), budget.seconds_left)
    gaps, (row,) = dict.fromkeys(ends_of(stated.wanted), gap), stated.wanted
    search = RangeSearch(stated, gaps, local, filter(None, [first]), budget=budget)
    found = search.run(executor)
    outer, inner = (
        np.array([np.inf, -np.inf]) if is_empty(found.outer) else found.outer[row],
        found.inner[row],
    )
    ends = reconcile(outer, inner, _OVERSHOOT * np.fmax(1.0, np.abs(inner).max()), "this range")
    points = np.reshape([incumbent.witness for incumbent in found.incumbents], (-1, problem.variables.size))
    unsettled = [end.side for end in search.unsettled]
    open_sides = [side for side in (LOWER, UPPER) if side in unsettled or np.isinf(ends[side])]
    ending = ("empty", "") if ends[LOWER] > ends[UPPER] else _describe_ending(open_sides, len(points), budget)
    return Range(*ends, float(inner[LOWER]), float(inner[UPPER]), points, *ending)


def _describe_ending(open_sides: list[int], witnesses: int, budget: Budget) -> tuple[str, str]:
    """The status and the message of a range that is not empty."""
    if not open_sides:
        return "closed", ""
    status = "time limit" if budget.late else "interrupted" if budget.stop.is_set() else "stalled"
    which = "either end" if len(open_sides) > 1 else f"the {'lower' if LOWER in open_sides else 'upper'} end"
    advice = {
        "time limit": "Raise `time_limit` or `gap`",
        "interrupted": "It was interrupted",
        "stalled": "It may be infinite; if not, give `ranges` for the variables, or raise `order`",
    }[status]
    if not witnesses:
        advice += ". No feasible point was found; give one as `start`, if there is one"
    return status, f"The search gave up before it closed {which}. {advice}"
