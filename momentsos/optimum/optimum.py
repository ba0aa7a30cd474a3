"""`solve`, and what it returns."""

import time
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from threading import Event
from typing import Any

import numpy as np

from .. import clock
from ..algebra.encoding import finite_or_none
from ..algebra.symbols import name_of
from ..display.tables import format_significant
from ..problems.problem import Problem
from ..relaxation.result import Result
from ..runtime.stopping import OutOfTime, run_on_thread, stop_on_interrupt
from ..solvers.progress import show_status_line
from .search import Search
from .tree import SearchCertificate, bound_tree, certify_tree

_PRINTED_VARIABLES = 12
_PRINTED_DIGITS = 9


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """The best point that `solve` found, and a proved bound on how much better any point can be.

    If the problem maximizes, `certified_bound` is an upper bound, and each inf below has the other sign.

    Attributes
    ----------
    status : str
        "optimal" if `gap` is within the one asked for, and "infeasible" if it is proved that no point is
        feasible. "unbounded" is no proof: there is no bound, and a feasible point has a value below −10¹²
        times the objective's largest coefficient. Otherwise the search gave up, with "time limit",
        "interrupted", or "stalled" where it had no way forward. The other attributes hold in every case.
    best : float
        The objective at `point`; inf without one.
    point : ndarray or None
        The best point, in the order of `problem.variables`. It is feasible to a tolerance, and not by proof:
        a constraint may miss by 1e-8, plus 1e-14 of the sum of its terms' sizes for rounding. Variables in
        {0, 1} or {−1, 1} are exact.
    certified_bound : float
        Proved to be at most the objective at every feasible point: −inf without a proof, and inf if no point
        is feasible. It is never above `best`.
    minimizers : ndarray
        A row for each distinct point found whose value is within the gap asked for of `certified_bound`.
        There is none unless the status is "optimal", and there may be more than are found.
    certificate : SearchCertificate or None
        The proof of `certified_bound`; None if that is −inf.
    message : str
        Why the gap is open, and what may close it.
    nodes : int
        How many nodes were worked on.
    seconds : float
    problem : Problem
    """

    status: str
    best: float
    point: np.ndarray | None
    certified_bound: float
    minimizers: np.ndarray
    certificate: SearchCertificate | None
    message: str
    nodes: int
    seconds: float
    problem: Problem

    @property
    def gap(self) -> float:
        """`|best − certified_bound|/(1 + |best|)`, or inf without a feasible point."""
        return np.inf if self.point is None else abs(self.best - self.certified_bound) / (1 + abs(self.best))

    maximizers = Result.maximizers

    def to_dict(self) -> dict[str, Any]:
        """Everything but the certificate, for JSON. A number that is infinite becomes None."""
        return {
            "version": 1,
            "status": self.status,
            "maximize": self.problem.maximize,
            "best": finite_or_none(self.best),
            "certified_bound": finite_or_none(self.certified_bound),
            "gap": finite_or_none(self.gap),
            "variables": [name_of(variable) for variable in self.problem.variables.ids],
            "point": None if self.point is None else self.point.tolist(),
            "violation": None if self.point is None else self.problem.violation(self.point),
            "minimizers": self.minimizers.tolist(),
            "message": self.message,
            "nodes": self.nodes,
            "seconds": self.seconds,
        }

    def __repr__(self) -> str:
        return (
            f"Optimum(status={self.status!r}, best={self.best:.9g}, certified_bound={self._format_bound()})"
        )

    def __str__(self) -> str:
        maximize, ids = self.problem.maximize, self.problem.variables.ids
        nodes = f"{self.nodes:,} node{'s' * (self.nodes != 1)}"
        rows = {"status": f"{self.status}, after {nodes} and {self.seconds:.2f} s"}
        if self.point is not None:
            rows["best"] = f"{self.best:.{_PRINTED_DIGITS}g}"
        if np.isfinite(self.certified_bound):
            rows["certified bound"] = f"{'≤' if maximize else '≥'} {self._format_bound()}"
        if self.point is not None:
            shown = [
                f"{name_of(i)} = {value:.6g}"
                for i, value in zip(ids[:_PRINTED_VARIABLES], self.point, strict=False)
            ]
            rows["gap"] = f"{self.gap:.2g}"
            rows["point"] = ", ".join(shown + [f"... ({len(ids):,} in all)"] * (len(ids) > len(shown)))
            rows["violation"] = f"{self.problem.violation(self.point):.2g}"
        if len(self.minimizers) > 1:
            rows["maximizers" if maximize else "minimizers"] = f"{len(self.minimizers)} found"
        lines = [f"{name:16} {text}" for name, text in rows.items()]
        return "\n".join(lines + [self.message] * bool(self.message))

    def _format_bound(self) -> str:
        """Rounded outward, so that what is shown is proved."""
        rounding = "ROUND_CEILING" if self.problem.maximize else "ROUND_FLOOR"
        return format_significant(self.certified_bound, _PRINTED_DIGITS, rounding)


@np.errstate(all="ignore")
def solve(problem: Problem, *, gap: float = 1e-4, time_limit: float | None = 60.0) -> Optimum:
    """Find the global optimum of a polynomial problem, and prove it.

    Local solves find feasible points. Moment relaxations bound the objective, with bound tightening,
    branching and higher orders, until the gap closes. At the time limit or on Ctrl-C it returns what it has.

    Parameters
    ----------
    problem : Problem
    gap : float, optional
        Stop when `|best − certified_bound| ≤ gap·(1 + |best|)`. Below about 1e-8 it seldom closes.
    time_limit : float or None, optional
        Seconds, or None for no limit.
    """
    if not isinstance(problem, Problem):
        raise TypeError(
            f"expected a Problem, but got {type(problem).__name__}; write ms.Problem(objective, ...)"
        )
    if not (isinstance(gap, Real) and 0 < gap < 1):
        raise ValueError(f"`gap` must lie between 0 and 1, such as 1e-4, not {gap!r}")
    time_limit = np.inf if time_limit is None else time_limit
    if not (isinstance(time_limit, Real) and time_limit >= 0):
        raise ValueError(f"`time_limit` must be a number of seconds from 0 up, or None, not {time_limit!r}")
    begun, interrupt = time.perf_counter(), Event()
    search = Search(problem.minimization, float(gap), clock.now() + float(time_limit))
    with stop_on_interrupt(interrupt), suppress(OutOfTime), show_status_line():
        run_on_thread(search.run, search.deadline)
    return _conclude(problem, search, interrupt.is_set(), begun)


def _conclude(problem: Problem, search: Search, interrupted: bool, begun: float) -> Optimum:
    """What the search has by now. Its thread may not have ended yet."""
    tree, late = search.tree, clock.now() >= search.deadline
    bound = bound_tree(tree.root) if tree else -np.inf
    found = search.incumbents.found  # Read second, so that the best value is below the level of every step.
    best = found[0].value if found else np.inf
    bound = min(bound, best)
    close = [each for each in found if (each.value - bound) / (1 + abs(each.value)) <= search.gap]
    if bound == np.inf or close:
        status = "optimal" if close else "infeasible"
    elif bound == -np.inf and search.diverged:
        status = "unbounded"
    else:
        status = "interrupted" if interrupted else "time limit" if late else "stalled"
    points = [each.point for each in close if each.converged or each is found[0]]
    points.sort(key=lambda point: point.round(3).tolist())
    return Optimum(
        status,
        problem.sign * best + 0.0,
        found[0].point if found else None,
        problem.sign * bound + 0.0,
        np.reshape(points, (len(points), problem.variables.size)),
        certify_tree(search.problem, tree, bound) if tree and bound > -np.inf else None,
        _explain(status, search, bound),
        search.visits,
        time.perf_counter() - begun,
        problem,
    )


def _explain(status: str, search: Search, bound: float) -> str:
    sentences = {
        "optimal": [],
        "infeasible": ["It is proved that no point is feasible."],
        "unbounded": ["The objective seems to have no bound. If it has one, add bounds on the variables."],
        "time limit": [
            "The gap is still open. Raise `time_limit` or `gap`, or bound the variables more tightly."
        ],
        "interrupted": ["The search was interrupted before the gap closed."],
        "stalled": ["Neither branching nor a higher order closes the gap."],
    }[status]
    if status in ("time limit", "stalled") and bound == -np.inf:
        sentences.append("No bound was proved. Add a lower and an upper bound on each variable.")
    if status not in ("infeasible", "unbounded") and not search.incumbents.found:
        sentences.append("No feasible point was found.")
    return " ".join(sentences)
