"""Find the multipliers of a first ball around the feasible set. `proofs.ranges.ball` has the argument."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..conic.program import Status, pack, unpack
from ..jobs.budget import Budget
from ..jobs.scheduling import Routine
from ..proofs.ranges.ball import Ball, BallProblem, Cone, divide
from ..solvers.structured.active_set import ActiveSet
from ..solvers.structured.interior import Guidance
from .node_solver import is_structured, solve_within

_START_VARIANCE = 25.0  # Of each whitened parameter: wide enough to cover most feasible sets.
# A rough ball will do. But only the structured solver's residual falls as fast as its gap.
_STRUCTURED_TOLERANCE, _TOLERANCE = 3e-3, 1e-7
_MOST_CONES = 200  # A set that needs more is all but unbounded.
_MOST_HALVINGS = 3  # For each parameter. A cone that is still unbounded then holds a direction to infinity.
_CONES_AT_ONCE = 8  # Enough to keep the workers busy, and few enough to notice such a direction soon.


@dataclass(frozen=True, eq=False)
class BallSolver:
    """The jobs and routines for one problem. Each routine returns a `Ball`, or None if it found none."""

    problem: BallProblem
    budget: Budget

    def whole(self, stages: np.ndarray | None) -> Routine:
        """One solve for all directions. In a long recursion, these active stages are usually enough."""
        for tried in [None] if stages is None else [stages, None]:
            (dual,) = yield [(BallSolver.bound, self, (), tried)]
            if dual is not None:
                return Ball({(): dual})
        return None

    def by_cones(self) -> Routine:
        """Branch on the directions of the parameters, depth first."""
        count = len(self.problem.relaxation.variables)
        duals: dict[Cone, np.ndarray] = {}
        waiting: deque[Cone] = deque(divide((), count))
        while waiting and len(duals) + len(waiting) <= _MOST_CONES:
            cones = [waiting.popleft() for _ in range(min(len(waiting), _CONES_AT_ONCE))]
            results = yield [(BallSolver.bound, self, cone) for cone in cones]
            for cone, dual in zip(cones, results, strict=True):
                if dual is not None:
                    duals[cone] = dual
                elif count > 1 and len(cone) <= _MOST_HALVINGS * count:
                    waiting.extendleft(divide(cone, count))
                else:
                    return None
        return Ball(duals) if duals and not waiting else None

    def bound(self, cone: Cone = (), stages: np.ndarray | None = None) -> np.ndarray | None:
        """Multipliers that prove a finite bound within one cone, from these stages or from all."""
        relaxation, t = self.problem.relaxation, self.problem.relaxation.variables
        cuts, assembly = self.problem.cuts(cone), relaxation.reduction.assembly
        program, guidance = assembly.program, Guidance(fallback=False)
        if program.arrow is not None:
            variances = np.full(len(t), _START_VARIANCE)
            start = relaxation.moments(np.zeros(len(t)), variances, program.arrow.border_columns)
            guidance = Guidance(start, fallback=False, active=ActiveSet(stages=stages))
        tolerance = _STRUCTURED_TOLERANCE if is_structured(relaxation, self.budget) else _TOLERANCE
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
        return dual if self.problem.squared_radius(cuts, dual) < np.inf else None
