"""One end of an interval, as a relaxation of the paper's problem gives it.

A certificate bounds its residual over ranges that the default method proved. If the multipliers are
poor, the residual is the objective itself, and the certified bound merely repeats those ranges. So an
end is never better than the solver's value, and counts only where the proof confirms that value.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

import momentsos as ms
from momentsos import clock
from momentsos.algebra import hull, whole_lines
from momentsos.runtime import OutOfTime, interruptible

from ..equations.paper.problem import BOX, Quantity
from ..search.effort import Effort
from ..search.outcome.inner import witnesses_contradict
from .problem import PaperProblem, as_input_errors

_AGREEMENT = 0.1  # How far the proof may fall short of the solver's value, relative to it or to the scale.
_AT_BOX = 0.99 * BOX  # A value beyond this shows the box around the parameters, and not the relaxation.
# In half-widths of the survey's interval. Further digits take many more steps, and change no end visibly.
TOLERANCE = 1e-4
_GAP_SHARE = 1 / 3  # A tolerance of this share of the gap costs the proved interval under half of that gap.
_MAX_TOLERANCE = _AGREEMENT / 10  # The proof falls short of the value by a few times the tolerance.
# Steps without a smaller error. A weak relaxation has its optimum at huge moments, and its value creeps there
# for hours. The iterates on the way prove better ends than the optimum would.
PATIENCE = 7


@dataclass(frozen=True, eq=False)
class SolvedEnd:
    """A solved end.

    Attributes
    ----------
    value : float
        Proved, in physical units. It is infinite where the relaxation gave no proved bound, and the
        opposite infinity where it was proved to have no feasible point.
    solution : momentsos.Result
        The minimization of the quantity's objective, or of its negative for an upper end.
    faulty : bool
        Whether the end was given up because a witness lay beyond it, which shows an internal fault.
    """

    value: float
    solution: ms.Result
    faulty: bool = False

    @property
    def certificate(self) -> ms.Certificate | None:
        """The proof, in the units of the objective."""
        return self.solution.certificate

    @property
    def status(self) -> str:
        """The solution's, but "unbounded" where only the box around the parameters bounds the relaxation."""
        if self.faulty:
            return "internal fault"
        at_box = self.solution.solver_status != "infeasible" and self.solution.bound <= -_AT_BOX
        return "unbounded" if at_box else str(self.solution.status)

    @staticmethod
    def of(solution: ms.Result, quantity: Quantity, sign: int) -> "SolvedEnd":
        """The lower end for sign 1, and the upper for −1."""
        value, bound = solution.bound, solution.certified_bound
        if bound < np.inf:
            solved = solution.solver_status in ("optimal", "inaccurate")
            agrees = solved and value > -_AT_BOX and abs(value - bound) <= _AGREEMENT * max(1.0, abs(value))
            bound = min(value, bound) if agrees else -np.inf
        return SolvedEnd(quantity.end(bound, sign), solution)

    def check_against_witnesses(self, problem: PaperProblem, name: str, sign: int) -> "SolvedEnd":
        """Widen this end to hold the problem's witnesses, or give it up if one of them contradicts it."""
        outer, inner = whole_lines(1), problem.reached.get(name, np.full(2, np.nan))[None]
        outer[0, int(sign < 0)] = self.value
        if witnesses_contradict(problem.task, outer, inner):
            return SolvedEnd(-sign * np.inf, self.solution, True)
        return SolvedEnd(float(hull(outer, inner)[0, int(sign < 0)]), self.solution)


@dataclass(frozen=True, eq=False)
class EndSolver:
    """What the jobs for all ends share. Without a `tolerance`, Schur stops at what the effort's gap needs."""

    relaxation: ms.Relaxation
    effort: Effort
    tolerance: float | None = None

    def solve(self, quantity: Quantity, sign: int) -> SolvedEnd | None:
        """One end; None if the time ran out or `stop` was set first."""
        if self.effort.over:
            return None
        solver, options = self.effort.general_solver, self.effort.options
        name = solver if isinstance(solver, str) else solver.name
        usual = {
            "schur": float(np.clip(_GAP_SHARE * self.effort.gap, TOLERANCE, _MAX_TOLERANCE)),
            "scs": TOLERANCE,
        }
        work = partial(
            self.relaxation.solve,
            solver,
            objective=sign * quantity.objective,
            time_limit=clock.left(self.effort.deadline),
            tolerance=self.tolerance or usual.get(name),
            options={"patience": PATIENCE, **options} if name == "schur" else options,
        )
        try:
            with as_input_errors():
                solution = interruptible(work, self.effort.deadline)
        except OutOfTime:
            return None
        if self.effort.over and solution.solver_status != "optimal":
            return None
        return SolvedEnd.of(solution, quantity, sign)
