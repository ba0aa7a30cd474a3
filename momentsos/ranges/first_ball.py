"""Find the multipliers of a first ball around the feasible set. `proofs.ranges.ball` has the argument."""

from dataclasses import dataclass

import numpy as np

from ..conic.program import Status, pack, unpack
from ..jobs.budget import Budget
from ..jobs.scheduling import Routine
from ..proofs.ranges.ball import Ball, BallProblem
from ..solvers.structured.active_set import ActiveSet
from ..solvers.structured.interior import Guidance
from .node_solver import is_structured, solve_within

_START_VARIANCE = 25.0  # Of each whitened parameter: wide enough to cover most feasible sets.
# A rough ball will do. But only the structured solver's residual falls as fast as its gap.
_STRUCTURED_TOLERANCE, _TOLERANCE = 3e-3, 1e-7
_RAY_TOLERANCE = 1e-9  # A ray proves nothing until its residual is below its least eigenvalue.


@dataclass(frozen=True, eq=False)
class BallSolver:
    """What the job needs, so that it can run anywhere."""

    problem: BallProblem
    budget: Budget

    def find(self, stages: np.ndarray | None) -> Routine:
        """Returns a `Ball`, or None. In a long recursion, these active stages are usually enough."""
        for tried in [None] if stages is None else [stages, None]:
            (dual,) = yield [(BallSolver.bound, self, tried)]
            if dual is not None:
                return Ball(dual)
        return None

    def bound(self, stages: np.ndarray | None = None, sharp: bool = False) -> np.ndarray | None:
        """Multipliers that prove a finite bound, from these stages or from all. `sharp` is for a ray."""
        relaxation, t = self.problem.relaxation, self.problem.relaxation.variables
        cuts, assembly = self.problem.cuts, relaxation.reduction.assembly
        program, guidance = assembly.program, Guidance(fallback=False)
        if program.arrow is not None:
            variances = np.full(len(t), _START_VARIANCE)
            start = relaxation.moments(np.zeros(len(t)), variances, program.arrow.border_columns)
            guidance = Guidance(start, fallback=False, active=ActiveSet(stages=stages))
        tolerance = _STRUCTURED_TOLERANCE if is_structured(relaxation, self.budget) else _TOLERANCE
        tolerance = _RAY_TOLERANCE if sharp else tolerance
        solution = solve_within(self.budget, program, assembly.vector(-(t @ t)), tolerance, cuts, guidance)
        if solution.dual is None:
            return None
        dual = solution.dual.copy()
        if solution.status is Status.INFEASIBLE:
            # A ray has no objective. Take ‖t‖² out of the moment matrix's multiplier, which is positive.
            rows, identity = slice(*program.starts[:2]), np.diag(np.arange(len(t) + 1) > 0)
            least = np.linalg.eigvalsh(unpack(dual[rows], len(t) + 1))[0]
            if least > 0:
                dual *= 2 / least
                dual[rows] -= pack(identity)
        if self.problem.squared_radius(dual) < np.inf:
            return dual
        return self.bound(stages, sharp=True) if solution.status is Status.INFEASIBLE and not sharp else None
