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
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ...algebra.box import Box
from ...algebra.polynomial import Polynomial
from ...algebra.rounding import down, up
from ...algebra.symbols import positions
from ...conic.cuts import Cuts
from ..certificate import bound_and_constant
from .multipliers import Multipliers, Places
from .relaxation import NodeRelaxation


@dataclass(frozen=True, eq=False)
class Ball:
    """The multipliers of a first ball, if there is one, and the radius that is stated for them.

    Where the problem has a `Horizon` and no `BallProblem`, `horizon` is the `RangeProof` that it is empty.
    """

    dual: np.ndarray | Multipliers | None = None
    radius: float | None = None
    horizon: Any = None


class FirstBound(Protocol):
    """Where a first bound on the parameters comes from: a `BallProblem` or a `Horizon`."""

    @property
    def quantities(self) -> np.ndarray:
        """Those that the radius bounds."""
        ...

    def radius(self, ball: Ball) -> float:
        """The proved bound on ‖t‖: infinite if there is none, and negative if nothing is feasible."""
        ...


@dataclass(frozen=True, eq=False)
class BallProblem:
    """A relaxation of order 1, and further `conditions` ≥ 0 of degree up to 2 that join it as cuts.

    Its last `auxiliary` variables serve the ball alone, and are no quantities of the search.
    """

    relaxation: NodeRelaxation
    conditions: Polynomial
    auxiliary: int = 0

    @property
    def quantities(self) -> np.ndarray:
        """Those that the radius bounds."""
        return self.relaxation.coordinates[: len(self.relaxation.coordinates) - self.auxiliary]

    def radius(self, ball: Ball) -> float:
        """See `FirstBound`. It is the stated one, if that holds."""
        square = np.inf if ball.dual is None else self.squared_radius(self.in_rows(ball.dual))
        proved = -1.0 if square < 0 else float(up(np.sqrt(square)))
        return proved if ball.radius is None else max(proved, ball.radius)

    def in_rows(self, given: np.ndarray | Multipliers) -> np.ndarray:
        """Multipliers as a dual vector."""
        if isinstance(given, np.ndarray):
            return given
        places, keys = (
            Places(self.relaxation.reduction, self.conditions, self.conditions[:0]),
            self.relaxation.keys,
        )
        return places.dual(given, keys and keys(), np.ones(self.conditions.size))

    @cached_property
    def cuts(self) -> list[Cuts]:
        """Those of the conditions."""
        return self.relaxation.reduction.cuts(self.conditions)

    def squared_radius(self, dual: np.ndarray) -> float:
        """The bound on ‖t‖² that these multipliers prove."""
        relaxation, t = self.relaxation, self.relaxation.variables
        if not grows_quadratically(relaxation):
            return np.inf
        assembly = relaxation.reduction.assembly
        bound, constant = bound_and_constant(assembly, -(t @ t), dual, _unit_box(relaxation), self.cuts)
        loss = up(constant - bound)
        if not loss < 1:
            return np.inf
        return -1.0 if bound > 0 else float(up(-bound / down(1 - loss)))


def grows_quadratically(relaxation: NodeRelaxation) -> bool:
    """Whether the states grow at most like the parameters, and every row at most like their squares."""
    assembly, recursion = relaxation.reduction.assembly, relaxation.reduction.problem.recursion
    if recursion is not None and recursion.coefficients(recursion.parameters) is None:
        return False
    polynomials = assembly.polynomials
    own = polynomials.largest(weights(relaxation, polynomials.terms.monomials))
    rows = own[assembly.row_owners] + weights(relaxation, assembly.multipliers)[assembly.row_multipliers]
    return bool(rows.max(initial=0) <= 2)


def weights(relaxation: NodeRelaxation, monomials: np.ndarray) -> np.ndarray:
    """How many factors of each monomial are parameters or states."""
    growing, recursion = relaxation.variables.ids, relaxation.reduction.problem.recursion
    if recursion is not None:
        growing = np.union1d(growing, recursion.states.ids.ravel())
    return np.asarray((positions(monomials, growing) >= 0).sum(axis=1))


def _unit_box(relaxation: NodeRelaxation) -> Box:
    """Ranges for the parameters in [−1, 1], each symmetric about 0."""
    known, recursion = relaxation.known, relaxation.reduction.problem.recursion
    others = ~np.isin(known.ids, relaxation.variables.ids)
    sizes = np.maximum(-known.lower, known.upper)[others]
    box = Box.of(relaxation.variables, -1.0, 1.0) & Box(known.ids[others], -sizes, sizes)
    return box if recursion is None else recursion.ranges(box)
