"""Centrality correctors (Gondzio, 1996; Colombo and Gondzio, 2008), for programs whose factor is dear.

Among thousands of blocks, a few keep each step short. A corrector looks at the point that a longer step would
reach, and pulls the eigenvalues of its S∘Z back towards their mean. That takes one more solve.
"""

import numpy as np

from ...runtime.team import Team
from ..embedding import Limits
from ..path_following import Lengths
from .analysis import Analysis
from .iteration import Iteration
from .newton import Direction

_MAX_CORRECTORS = 5  # Further ones add less than _MIN_GAIN to a step.
_WORK_FOR_EACH = 3.5  # A corrector pays if the factorization costs so many times its work.
_SOLVE_COST = 55  # Of a corrector, in floating-point operations: for each entry of the factor,
_BLOCK_COST = 200  # and for the cube of each block's side.
_MAX_CENTRING = 0.2  # The correctors do the centring that a short predictor would ask for.
_REACH = 0.25  # How much longer than the step so far the one is that a corrector aims at.
_SPREAD = 3.0  # Eigenvalues within this factor of their mean are left alone.
_WEIGHTS = 1.0, 0.5  # The multiples of a corrector that are tried.
_MIN_GAIN = 0.01  # In length, for another corrector to follow.


def start_iteration(analysis: Analysis, objective: np.ndarray, team: Team, limits: Limits) -> Iteration:
    """One solve, with as many correctors in a step as pay."""
    tree = analysis.tree
    work = _SOLVE_COST * (tree.pivots @ tree.fronts.sizes) + _BLOCK_COST * (analysis.sides**3.0).sum()
    count = min(int(tree.costs.sum() / (_WORK_FOR_EACH * work)), _MAX_CORRECTORS)
    if not count:
        return Iteration(analysis, objective, team, limits)
    return CorrectedIteration(analysis, objective, team, limits, count)


class CorrectedIteration(Iteration):
    """An iteration that lengthens each step by up to `count` correctors."""

    def __init__(
        self, analysis: Analysis, objective: np.ndarray, team: Team, limits: Limits, count: int
    ) -> None:
        super().__init__(analysis, objective, team, limits)
        self._count = count

    def choose_centring(self, predicted: Lengths) -> float:
        """See `PathFollowing`."""
        return min(super().choose_centring(predicted), _MAX_CENTRING)

    def correct(self, sigma: float) -> Lengths:
        """See `PathFollowing`."""
        length, gain = super().correct(sigma).primal, np.inf
        for _ in range(self._count):
            if length >= 1 or gain < _MIN_GAIN:
                break
            change, kappa_change = self._change, self._kappa_change
            extra, extra_kappa = self._find_corrector(min(length + _REACH, 1.0))
            tried = [(length, change, kappa_change)]
            for weight in _WEIGHTS:
                new = change.plus(weight, extra), kappa_change + weight * extra_kappa
                self._adopt(*new)
                tried.append((self._measure_direction().primal, *new))
            longest, change, kappa_change = max(tried, key=lambda each: each[0])
            self._adopt(change, kappa_change)
            length, gain = longest, longest - length
        return Lengths(length, length)

    def _adopt(self, change: Direction, kappa_change: float) -> None:
        self._change, self._tau_change, self._kappa_change = change, change.moments[0], kappa_change

    def _find_corrector(self, length: float) -> tuple[Direction, float]:
        """What to add to the direction and to Δκ, for a step of this length. It changes no residual."""
        change, scaled, tau = self._change, self._cones.scaled, self.tau
        mean = self._now.mu * (1 - length * (1 - self._sigma))
        low, high = mean / _SPREAD, mean * _SPREAD
        total = self._cones.pull_products(
            scaled + length * change.slack, scaled + length * change.dual, low, high
        )
        product = (tau + length * self._tau_change) * (self.kappa + length * self._kappa_change)
        aim = max(np.clip(product, low, high) - product, -high) / (tau * length)
        extra = self._solve(0.0, total / length, aim, self._units)
        return extra, aim - self.kappa * extra.moments[0] / tau
