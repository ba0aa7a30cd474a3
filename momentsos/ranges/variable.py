"""The range of a variable over the feasible set of any problem."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import clock
from ..algebra.box import Box
from ..algebra.polynomial import Polynomial, as_polynomial, concatenate, from_monomials
from ..algebra.symbols import name_of, positions
from ..conic.reduced import affine_variables, reduce
from ..jobs.scheduling import Scheduler
from ..local.ipopt import LocalSolver
from ..problems.problem import Problem
from ..proofs.propagation import implied_ranges
from ..proofs.ranges.ball import Ball, bound_cone, grows_quadratically, weights
from ..proofs.ranges.forest import Ledger
from ..proofs.ranges.relaxation import Frame, intersect
from ..runtime.stopping import stop_on_interrupt
from ..solvers.base import Solver
from ..solvers.memory import check_memory
from ..solvers.registry import choose_solver
from .consistency import reconciled
from .goals import Goals, Sample, inward
from .prover import Prover
from .search import Search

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
    """

    lower: float
    upper: float
    inner_lower: float
    inner_upper: float
    witnesses: np.ndarray

    @property
    def empty(self) -> bool:
        """Whether it is proved that no point is feasible."""
        return self.lower > self.upper


@dataclass(frozen=True, eq=False)
class _Ipopt:
    """The oracle. `quantities` begins with the parameters."""

    solver: LocalSolver
    quantities: Polynomial
    ranges: Box | None
    start: np.ndarray

    def __reduce__(self) -> tuple[Any, ...]:
        return _ipopt, (self.solver.problem, self.quantities, self.ranges, self.start)

    def seek(self, end: int | None, start: Sample | np.ndarray, seconds: float) -> Sample | None:
        variables = self.solver.problem.variables
        point = np.array(start.witness if isinstance(start, Sample) else self.start)
        if not isinstance(start, Sample):
            point[positions(self.quantities[: len(start)].ids, variables.ids)] = start
        objective = 0.0 if end is None else inward(end) * self.quantities[end // 2]
        found = self.solver.solve(point, objective=objective, time_limit=seconds, bounds=self.ranges)
        if not found.violation <= _VIOLATION:
            return None
        return Sample(self.quantities.evaluate(variables, found.point), found.point)


def _ipopt(problem: Problem, quantities: Polynomial, ranges: Box | None, start: np.ndarray) -> _Ipopt:
    return _Ipopt(LocalSolver(problem), quantities, ranges, start)


@np.errstate(all="ignore")
def variable_range(
    problem: Problem,
    variable: Any,
    *,
    ranges: Box | None = None,
    start: Any = None,
    gap: float = 0.01,
    time_limit: float = 60.0,
    order: int | None = None,
    solver: str | Solver | None = None,
    executor: Executor | None = None,
) -> Range:
    """Prove the range of a variable, or of a polynomial, over the constraints of a problem.

    Local solves find witnesses. Reduced relaxations, with cutoffs, slabs and branching, then prove that
    nothing lies much beyond them. The result is valid whenever the search stops, by Ctrl-C too.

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
    box = implied_ranges(problem, ranges)
    fine, coarse, conditions = _frames(problem, wanted.reshape(()), box, order)
    check_memory(fine.reduction.assembly.program, choose_solver(fine.reduction.assembly.program, solver))
    prover, count = Prover(fine, coarse, solver, deadline=deadline), len(fine.variables)
    region = np.tile([-np.inf, np.inf], (len(fine.numerators), 1))
    region[:count], region[count + 1 :, 0] = np.column_stack(box.bounds(fine.variables.ids)), 0.0
    if np.isinf(region[:count]).any():
        with stop_on_interrupt(prover.stop):
            radius = _first_radius(prover, conditions)
            region[:count] = intersect(region[:count], np.array([[-radius, radius]]))
    size = problem.variables.size
    begin = np.random.default_rng(0).uniform(-0.1, 0.1, size) if start is None else np.array(start, float)
    oracle, ledger = _ipopt(problem, fine.numerators, ranges, begin), Ledger(region)
    first = None
    with stop_on_interrupt(prover.stop):
        first = None if ledger.empty else oracle.seek(None, np.zeros(0), prover.seconds_left)
    goals = Goals({2 * count: gap, 2 * count + 1: gap}, filter(None, [first]))
    search = Search(prover, ledger, oracle, goals, range(2 * count + 2, region.size, 2))
    with stop_on_interrupt(prover.stop):
        Scheduler(executor).run([search], lambda: None, prover.stop.set)
    outer = np.array([np.inf, -np.inf]) if ledger.empty else ledger.root[count]
    inner = goals.inner[count] if goals.samples else np.full(2, np.nan)
    ends = reconciled(outer, inner, _OVERSHOOT * np.fmax(1.0, np.abs(inner).max()), "this range")
    low, high = inner.tolist()
    return Range(*ends, low, high, np.reshape([s.witness for s in goals.samples], (-1, size)))


def _first_radius(prover: Prover, conditions: Polynomial) -> float:
    """A bound on the parameters' norm, from those constraints that the first ball's argument admits."""
    frame = prover.fine
    if not grows_quadratically(frame):
        frame = _admitted(frame)
        if not grows_quadratically(frame):
            return np.inf
    dual, square = bound_cone(replace(prover, fine=frame), conditions, ())
    return np.inf if dual is None or square == np.inf else Ball({(): dual}).radius(frame, conditions)


def _admitted(frame: Frame) -> Frame:
    """The frame of order 1, without constraints of higher degree or further constraints on the states."""
    problem, recursion = frame.reduction.problem, frame.reduction.problem.recursion
    kept_out = frame.reduction.affine
    states = np.intersect1d(kept_out, [] if recursion is None else recursion.states.ids.ravel())
    # A recursion's own constraints come last, and it brings them along.
    counts = (0, 0) if recursion is None else (recursion.bounds.size, recursion.equations.size)
    parts = []
    for part, count in zip((problem.inequalities, problem.equalities), counts, strict=True):
        given = part[: part.size - count]
        rows = given.terms.monomials
        parts.append(
            given[given.largest((weights(frame, rows) > 2) | np.isin(rows, states).any(axis=1)) == 0]
        )
    simpler = Problem(frame.variables.sum(), *parts, recursion=recursion)
    try:
        return replace(frame, reduction=reduce(simpler, 1, from_monomials(kept_out[:, None])))
    except ValueError:  # The recursion itself has too high a degree.
        return frame


def _frames(
    problem: Problem, wanted: Polynomial, box: Box, order: int | None
) -> tuple[Frame, Frame, Polynomial]:
    """The quantities are the parameters, the wanted one, and the inequalities in the parameters alone."""
    candidates = affine_variables(problem)
    affine = np.setdiff1d(candidates, wanted.support)
    if problem.recursion is None:
        # A certificate needs a range for every variable that stays out of the bases.
        affine = affine[np.isfinite(box.bounds(affine)).all(axis=0)]
    usual = problem.recursion is not None and len(affine) == len(candidates)
    reduction = reduce(
        problem.with_objective(wanted), order, None if usual else from_monomials(affine[:, None])
    )
    variables, given = from_monomials(reduction.parameters[:, None]), problem.inequalities
    given = given[
        (given.largest(np.isin(given.terms.monomials, affine).sum(axis=1)) == 0) & (given.degrees > 0)
    ]
    numerators = concatenate([variables, wanted.reshape(1), given])
    table = variables, np.arange(len(variables)), numerators, np.full(len(numerators), -1)
    known = (
        Box.of(from_monomials(affine[:, None]), *box.bounds(affine))
        if problem.recursion is None
        else Box.of()
    )
    coarse = Frame(reduce(Problem(variables.sum()), 1, affine=[]), *table, Box.of())
    return Frame(reduction, *table, known), coarse, given[given.degrees <= 2]
