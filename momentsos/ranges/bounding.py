"""The steps of a search that bound: local solves, bound tightening, propagation, and the solve of a node.

Those that need a solver are routines for the scheduler.
"""

from collections.abc import Iterable

import numpy as np

from ..algebra.intervals import widths
from ..jobs.budget import Budget
from ..jobs.scheduling import Routine
from ..proofs.ranges.forest import Forest
from ..proofs.ranges.problem import RangeProblem
from ..proofs.ranges.regions import End, ends_of
from ..solvers.structured.active_set import ActiveSet
from .hints import Hints, Incumbent, LocalSearch
from .node_solver import NodeSolver, is_structured
from .rounds import shrinkage
from .selection import CutSelection
from .targets import Targets

_TIGHTENING_ACCURACY = 0.02  # Of a range's width. Its slab is hardly stronger for more digits.
_NODE_ACCURACY = 0.01  # Of the gap.
_STALLED = 0.8  # A propagation that leaves more of the widths, on average, is the last.


class Bounding:
    """The state that the steps share: the trees of one problem, and the incumbents."""

    def __init__(
        self,
        problem: RangeProblem,
        forest: Forest,
        targets: Targets,
        local: LocalSearch,
        hints: Hints,
        budget: Budget,
    ) -> None:
        self.forest, self.targets, self.budget, self._local = forest, targets, budget, local
        self.fine, self.coarse = problem.fine, problem.coarse
        self.cuts = CutSelection(problem, hints.nonlinearity, is_structured(self.fine, budget))
        self._solver = NodeSolver(self.fine, self.coarse, budget)

    def enclose(self) -> None:
        """Narrow the root by interval arithmetic."""
        if not self.forest.empty:
            self.forest.enclose(self.fine.enclosure(self.forest.root))

    def seek(self, end: End | None, start: Incumbent | np.ndarray) -> Routine:
        """Look for an incumbent that pushes this end, or for any."""
        self.targets.add(*(yield [(_seek, self._local, end, start, self.budget.seconds_left)]))

    def tighten(self, end: End) -> Routine:
        """Bound one end of the root, roughly."""
        root, active = self.forest.root, self.cuts.active_set(self.targets.active_stages(), drop_linear=True)
        if not self.forest.empty:
            accuracy = _TIGHTENING_ACCURACY * widths(root)[end.quantity]
            yield from self._bound(root, end, active, None, accuracy)

    def propagate(self, quantities: Iterable[int]) -> Routine:
        """Let the coarse relaxation carry the root's ranges over to these quantities."""
        if not self.forest.empty:
            (bounds,) = yield [(NodeSolver.propagate, self._solver, self.forest.root, ends_of(quantities))]
            for bound in bounds:
                self.forest.narrow(bound.claim, bound.value)

    def propagate_outside(self) -> Routine:
        """Parameters outside the bases start with crude ranges. Narrow them while that pays, and then all."""
        own, cuts, left = self.coarse.coordinates, self.cuts, 0.0
        while left < _STALLED and not self.forest.empty:
            before = widths(self.forest.root)
            yield from self.propagate(own)
            left = shrinkage(before, widths(self.forest.root), own)
        free = np.flatnonzero(~cuts.is_condition.any(axis=1) & (self.fine.degrees > 0))
        yield from self.propagate(sorted(free, key=lambda quantity: cuts.on_axes[quantity]))

    def solve(self, end: End, region: np.ndarray, active: ActiveSet | None) -> Routine:
        """Try to prune a region: to move `end` up to the opposite one. Returns the `NodeBound`."""
        targets = self.targets
        scale = targets.scale(end) if targets.has_cutoff(end) else min(widths(region)[end.quantity], 1e100)
        accuracy = _NODE_ACCURACY * min(targets.gaps.get(end, 1), 1) * scale
        return self._bound(region, end, active, float(region[end.opposite]), accuracy)

    def _bound(
        self, region: np.ndarray, end: End, active: ActiveSet | None, goal: float | None, accuracy: float
    ) -> Routine:
        choice = self.cuts.choose(region, active)
        (bound,) = yield [(NodeSolver.bound, self._solver, region, end, choice, goal, accuracy)]
        self.forest.narrow(bound.claim, bound.value)
        return bound


def _seek(local: LocalSearch, end: End | None, start: Incumbent | np.ndarray, seconds: float) -> object:
    return local.seek(end, start, seconds)
