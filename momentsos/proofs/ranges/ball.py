"""The first range of the parameters t, with no prior.

Multipliers give the residual r = −‖t‖² − Σ z·row, and −‖t‖² ≥ r at every feasible point. Bounding r
needs ranges, which is what we are looking for. So we bound it on the unit box, and then scale.

Take a feasible point and ρ = max(1, ‖t‖∞). Divide its parameters and states by ρ, and leave the noise and
the other affine variables as they are. Call the number of parameters and states in a monomial its *weight*.

1. The scaled point lies in `_unit_box`. For the states this needs a forcing that is affine in the
   parameters: its size, and with it the bound on the states, then grows at most like ρ.
2. No monomial of r, or of the rows' rounding errors, has a weight above 2, so none grows faster than ρ².
3. Each range of `_unit_box` holds 0. The least value of each term there is then not positive, so
   multiplying it by ρ² can only lower it, and no term's gain makes up for another's loss.

`grows_quadratically` checks the first two premises, and the third holds by construction. If r has the
constant c and is at least c − ε on the box, then −‖t‖² ≥ c − ε·ρ² at the point, and for ε < 1

    ‖t‖² ≤ (ε − c)/(1 − ε).

Dividing by ρ² and letting ρ grow gives 1 ≤ ε. So the homogenized constraints have no solution at infinity
either, which a projective chart relies upon.

Where one solve gives no bound, the directions of t are divided into cones that are bounded one by one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...algebra.box import Box
from ...algebra.polynomial import Polynomial, concatenate
from ...algebra.rounding import down, up
from ...algebra.symbols import positions
from ...conic.cuts import Cuts
from ...conic.program import Status, pack, unpack
from ...ranges.prover import Prover
from ...solvers.structured.active_set import Excerpt
from ...solvers.structured.interior import Guidance
from ..certificate import bound_and_constant
from .relaxation import Frame

Cone = tuple[int, ...]
"""() is every direction. (i, …) holds those in which |t[i]| is largest, and each further entry, 0 or 1,
takes a half of the range of the next ratio t[j]/t[i]."""


@dataclass(frozen=True, eq=False)
class Ball:
    """Multipliers for each of some cones that together hold every direction."""

    duals: dict[Cone, np.ndarray]

    def radius(self, frame: Frame, conditions: Polynomial) -> float:
        """The proved bound on ‖t‖: infinite if there is none, and negative if nothing is feasible."""
        deepest = max(map(len, self.duals), default=0)

        def squared(cone: Cone) -> float:
            if cone in self.duals:
                return squared_radius(frame, _cuts(frame, conditions, cone), self.duals[cone])
            # Without parameters there is no direction, and so no cone but the whole.
            worst = -np.inf if len(cone) < deepest and len(frame.variables) else np.inf
            for part in divide(cone, len(frame.variables)):
                worst = worst if worst == np.inf else max(worst, squared(part))
            return worst

        square = squared(())
        return -1.0 if square < 0 else float(up(np.sqrt(square)))


def divide(cone: Cone, count: int) -> Iterator[Cone]:
    """The parts of a cone."""
    return ((*cone, i) for i in range(2 if cone else count))


def grows_quadratically(frame: Frame) -> bool:
    """Whether the states grow at most like the parameters, and every row at most like their squares."""
    assembly, recursion = frame.reduction.assembly, frame.reduction.problem.recursion
    if recursion is not None and recursion.coefficients(recursion.parameters) is None:
        return False
    polynomials = assembly.polynomials
    own = polynomials.largest(weights(frame, polynomials.terms.monomials))
    rows = own[assembly.row_owners] + weights(frame, assembly.multipliers)[assembly.row_multipliers]
    return bool(rows.max(initial=0) <= 2)


def weights(frame: Frame, monomials: np.ndarray) -> np.ndarray:
    """How many factors of each monomial are parameters or states."""
    growing, recursion = frame.variables.ids, frame.reduction.problem.recursion
    if recursion is not None:
        growing = np.union1d(growing, recursion.states.ids.ravel())
    return np.asarray((positions(monomials, growing) >= 0).sum(axis=1))


def _unit_box(frame: Frame) -> Box:
    """Ranges for the parameters in [−1, 1], each symmetric about 0."""
    known, recursion = frame.known, frame.reduction.problem.recursion
    others = ~np.isin(known.ids, frame.variables.ids)
    sizes = np.maximum(-known.lower, known.upper)[others]
    box = Box.of(frame.variables, -1.0, 1.0) & Box(known.ids[others], -sizes, sizes)
    return box if recursion is None else recursion.ranges(box)


def squared_radius(frame: Frame, cuts: list[Cuts], dual: np.ndarray) -> float:
    """The bound on ‖t‖² that these multipliers prove."""
    if not grows_quadratically(frame):
        return np.inf
    objective = -(frame.variables @ frame.variables)
    bound, constant = bound_and_constant(frame.reduction.assembly, objective, dual, _unit_box(frame), cuts)
    loss = up(constant - bound)
    if not loss < 1:
        return np.inf
    return -1.0 if bound > 0 else float(up(-bound / down(1 - loss)))


def bound_cone(
    prover: Prover, conditions: Polynomial, cone: Cone, stages: np.ndarray | None = None
) -> tuple[np.ndarray | None, float]:
    """Multipliers for one cone, from these stages or all, and the bound on ‖t‖² that they prove."""
    frame, count = prover.fine, len(prover.fine.variables)
    cuts, program = _cuts(frame, conditions, cone), frame.reduction.assembly.program
    guidance = Guidance(fallback=False)
    if program.arrow is not None:
        start = frame.moments(np.zeros(count), np.full(count, 25.0), program.arrow.border_columns)
        guidance = Guidance(start, fallback=False, excerpt=Excerpt(stages=stages))
    # Only the structured solver's residual falls as fast as its gap.
    tolerance = 3e-3 if prover.takes_excerpts else 1e-7
    solution = prover.solve(-(frame.variables @ frame.variables), cuts, guidance, tolerance)
    if solution.dual is None:
        return None, np.inf
    dual = solution.dual.copy()
    if solution.status is Status.INFEASIBLE:
        # A ray has no objective. Take ‖t‖² out of the moment matrix's multiplier, which is positive.
        rows, identity = slice(*program.starts[:2]), np.diag(np.arange(count + 1) > 0)
        least = np.linalg.eigvalsh(unpack(dual[rows], count + 1))[0]
        if least > 0:
            dual *= 2 / least
            dual[rows] -= pack(identity)
    return dual, squared_radius(frame, cuts, dual)


def _cuts(frame: Frame, conditions: Polynomial, cone: Cone) -> list[Cuts]:
    if not cone:
        return frame.reduction.cuts(conditions)
    t, others = frame.variables, np.delete(np.arange(len(frame.variables)), cone[0])
    ratios = np.tile([-1.0, 1.0], (len(others), 1))
    for depth, half in enumerate(cone[1:] if len(others) else ()):
        ratios[depth % len(others), 1 - half] = ratios[depth % len(others)].mean()
    slabs = (t[others] - ratios[:, 0] * t[cone[0]]) * (ratios[:, 1] * t[cone[0]] - t[others])
    return frame.reduction.cuts(concatenate([conditions, slabs]))
