"""The steps of a search that bound: local solves, bound tightening, propagation, and the solve of a node.

Each is a routine for the scheduler. Where a step takes a node, None stands for the root.
"""

from collections.abc import Sequence

import numpy as np

from ..algebra.intervals import widths
from ..jobs.budget import Budget
from ..jobs.scheduling import Routine
from ..proofs.ranges.forest import Forest, Node
from ..proofs.ranges.problem import RangeProblem
from ..proofs.ranges.regions import End, ends_of
from ..solvers.structured.active_set import ActiveSet
from .hints import Hints, Incumbent, LocalSearch
from .node_solver import NodeBound, NodeSolver, is_structured
from .selection import CutSelection
from .targets import Targets

_TIGHTENING_ACCURACY = 0.02  # Of a range's width. Its slab is hardly stronger for more digits.
_NODE_ACCURACY = 0.01  # Of the gap.
# The least depth of a node, as a share of the inner width and in gaps, whichever is less.
_LEAST_DEPTH, _LEAST_DEPTH_IN_GAPS = 0.1, 10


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

    def tighten_root(self, end: End) -> Routine:
        """Bound one end of the root, roughly."""
        if not self.forest.empty:
            active = self.cuts.active_set(self.active_stages(None), drop_linear=True)
            yield from self._tighten(self.forest.root, [end], None, active)

    def tighten_node(self, end: End, node: Node, ends: Sequence[End]) -> Routine:
        """Bound other `ends`, roughly, within a node beyond the cutoff of `end`."""
        if (region := self.forest.region(node)) is not None:
            # It is the products with the cutoff that help here, and they need its axes in the blocks.
            drop_linear = bool(self.cuts.on_nonlinear_axes[end.quantity])
            active = self.cuts.active_set(self.active_stages(end), drop_linear)
            yield from self._tighten(self.deepened(end, region), ends, end.opposite, active)

    def _tighten(
        self, region: np.ndarray, ends: Sequence[End], cutoff: End | None, active: ActiveSet | None
    ) -> Routine:
        choice, accuracy = self.cuts.choose(region, cutoff, active), _TIGHTENING_ACCURACY * widths(region)
        solver = self._solver
        self._record(
            (yield [(NodeSolver.bound, solver, region, e, choice, None, accuracy[e.quantity]) for e in ends])
        )

    def propagate(self, node: Node | None, quantities: Sequence[int] | None = None) -> Routine:
        """Let the coarse relaxation carry what is known of a node over to some quantities, or to all."""
        if (region := self.forest.region(node)) is not None:
            if quantities is None:
                free = np.flatnonzero(~self.cuts.is_condition.any(axis=1) & (self.fine.degrees > 0))
                quantities = sorted(free, key=lambda quantity: self.cuts.on_axes[quantity])
            self._record((yield [(NodeSolver.propagate, self._solver, region, ends_of(quantities))])[0])

    def solve(self, end: End, region: np.ndarray, active: ActiveSet | None) -> Routine:
        """Try to prune a region: to move `end` up to the opposite one. Returns the `NodeBound`."""
        targets, goal, deep = self.targets, float(region[end.opposite]), self.deepened(end, region)
        scale = targets.scale(end) if targets.has_cutoff(end) else min(widths(region)[end.quantity], 1e100)
        accuracy = _NODE_ACCURACY * min(targets.gaps.get(end, 1), 1) * scale
        choice = self.cuts.choose(deep, end.opposite, active)
        bounds = yield [(NodeSolver.bound, self._solver, deep, end, choice, goal, accuracy)]
        self._record(bounds)
        return bounds[0]

    def active_stages(self, end: End | None) -> np.ndarray | None:
        """Those of all incumbents, if they are few; or else those of the best for this end."""
        stages = self.targets.active_stages()
        return self.targets.active_stages(end) if stages is None else stages

    def deepened(self, end: End, region: np.ndarray) -> np.ndarray:
        """The region with `end` moved out to a least depth. A thinner slab adds only rounding errors."""
        if not self.targets.has_cutoff(end):
            return region
        depth = min(_LEAST_DEPTH, _LEAST_DEPTH_IN_GAPS * self.targets.gaps[end]) * self.targets.scale(end)
        deep = region.copy()
        if widths(region)[end.quantity] < depth:
            deep[end] = region[end.opposite] - end.inward * depth
        return deep

    def _record(self, bounds: Sequence[NodeBound]) -> None:
        for bound in bounds:
            self.forest.narrow(bound.claim, bound.value)


def _seek(local: LocalSearch, end: End | None, start: Incumbent | np.ndarray, seconds: float) -> object:
    return local.seek(end, start, seconds)
