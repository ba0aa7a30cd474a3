"""A proved bound where some variables have no range, from the points with a low objective alone."""

import numpy as np

from ..algebra.box import Box
from ..algebra.polynomial import Polynomial, from_monomials
from ..conic.assembly import Assembly
from ..problems.problem import Problem
from .certificate import proved_bound, repaired
from .propagation import implied_ranges
from .propagation.combinations import unbounded

# How far the level lies above the solver's value, relative to 1 + |value|: at first, and for the residual.
_ABOVE, _JUST_ABOVE = 0.01, 1e-5


def bound_below_level(
    assembly: Assembly, problem: Problem, dual: np.ndarray, box: Box, value: float
) -> tuple[float, Box, float]:
    """The bound on a problem's objective, the ranges that it rests on, and the level that those assume.

    Points with an objective above any level obey every bound below it, so only the others need ranges. The
    level is infinite where `box` suffices. `value` only says where to put it.
    """
    bound = proved_bound(assembly, problem.objective, dual, box)
    if not (bound == -np.inf and abs(value) < 1e100 and unbounded(problem.support, box).any()):
        return bound, box, np.inf

    def within(box: Box, level: float) -> tuple[float, Box, float]:
        box = implied_ranges(problem, box, level)
        return min(level, proved_bound(assembly, problem.objective, dual, box)), box, level

    first = within(box, value + _ABOVE * (1 + abs(value)))
    if first[0] >= value - _JUST_ABOVE * (1 + abs(value)):
        return first
    # The residual is at most the objective, so it is below the level too, and may show that more plainly.
    residual, level = _residual(assembly, problem.objective, dual), value + _JUST_ABOVE * (1 + abs(value))
    if not np.isfinite(residual.terms.coefficients + residual.terms.radii).all():
        return first
    return max(
        first, within(implied_ranges(Problem(residual), first[1], level), level), key=lambda found: found[0]
    )


def _residual(assembly: Assembly, objective: Polynomial, dual: np.ndarray) -> Polynomial:
    rows = assembly.polynomials[assembly.row_owners] * from_monomials(
        assembly.multipliers[assembly.row_multipliers]
    )
    return objective - rows @ (repaired(assembly.program, dual) * assembly.program.weights)
