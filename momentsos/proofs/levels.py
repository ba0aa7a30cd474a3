"""A proved bound where some variables have no range, from the points with a low objective alone."""

import numpy as np

from ..algebra.box import Box
from ..conic.assembly import Assembly
from ..problems.problem import Problem
from .certificate import proved_bound
from .propagation import implied_ranges
from .propagation.combinations import unbounded

_ABOVE = 0.01  # How far the level lies above the solver's value, relative to 1 + |value|.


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
    level = value + _ABOVE * (1 + abs(value))
    box = implied_ranges(problem, box, level)
    return min(level, proved_bound(assembly, problem.objective, dual, box)), box, level
