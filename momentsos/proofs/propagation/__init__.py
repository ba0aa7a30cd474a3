"""Ranges of the variables that provably follow from the constraints.

Every constraint is first weakened to scalar inequalities g ≥ 0: an equality gives ±h, and a matrix G gives
vᵀGv for v = e_i and e_i ± e_j. The other modules then drop only points at which one of these fails.
If no point is feasible, the result is some box with uncrossed ends, and says nothing of that.
"""

import numpy as np

from ...algebra.box import Box, check_ranges
from ...algebra.polynomial import Polynomial, concatenate
from ...problems.problem import Problem
from .combinations import enclosing_balls, polytope_box, unbounded
from .narrowing import narrow_box
from .squares import complete_squares

__all__ = ["implied_ranges", "unbounded"]


@np.errstate(all="ignore")
def implied_ranges(problem: Problem, ranges: Box | None = None, level: float = np.inf) -> Box:
    """A box that holds every feasible point. It need not be the smallest.

    Parameters
    ----------
    problem : Problem
    ranges : Box, optional
        Only the feasible points in this box count.
    level : float, optional
        Only the feasible points with an objective up to this value count.
    """
    check_ranges(ranges)
    box = Box.of() if ranges is None else ranges
    inequalities = _inequalities(problem, level)
    if problem.recursion is not None:
        # Its own equations would only be narrowed slowly and widely; the recursion bounds its states better.
        recursion = problem.recursion
        inner = np.append(recursion.states.ids, recursion.noise.ids)
        holds_states = np.isin(inequalities.terms.monomials, inner).sum(axis=1) > 0
        box = recursion.ranges(_propagate(inequalities[~inequalities.largest(holds_states)], box))
        if not unbounded(problem.support, box).any():
            return _uncross(box)
    return _propagate(inequalities, _uncross(box))


def _propagate(inequalities: Polynomial, box: Box) -> Box:
    box, ids = narrow_box(inequalities, box), inequalities.support
    if unbounded(ids, box).any():
        weaker = concatenate([enclosing_balls(inequalities, box), complete_squares(inequalities, box)])
        if weaker.size:
            box = narrow_box(concatenate([weaker, inequalities]), box)
        smaller = polytope_box(inequalities, box)
        if smaller is not box:
            box = narrow_box(inequalities, _uncross(smaller))
    return box


def _uncross(box: Box) -> Box:
    """Ends cross only where no point is feasible, and then any range will do."""
    return Box(box.ids, np.minimum(box.lower, box.upper), box.upper)


def _inequalities(problem: Problem, level: float) -> Polynomial:
    """Scalar inequalities that hold at every point that counts."""
    parts = [problem.inequalities, problem.equalities, -problem.equalities]
    for matrices in problem.matrix_inequalities:
        each = np.arange(matrices.shape[-1])
        i, j = np.triu_indices(len(each), 1)
        diagonal, twice = matrices[:, each, each], 2 * matrices[:, i, j]
        sums = diagonal[:, i] + diagonal[:, j]
        parts += [part.ravel() for part in (diagonal, sums + twice, sums - twice)]
    if level < np.inf:
        parts.append((level - problem.objective).ravel())
    return concatenate(parts)
