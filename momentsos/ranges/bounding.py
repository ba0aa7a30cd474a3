"""The steps of a search that bound: local solves, bound tightening, propagation, and the solve of a node.

Those that need a solver are routines for the scheduler.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..algebra.intervals import widths
from ..jobs.budget import Budget
from ..jobs.scheduling import Routine
from ..proofs.ranges.forest import Forest
from ..proofs.ranges.problem import RangeProblem
from ..proofs.ranges.regions import End, ends_of
from ..solvers.structured.active_set import ActiveSet
from .hints import Hints, Incumbent, LocalSearch
from .node_solver import NodeBound, NodeSolver, is_structured
from .rounds import shrinkage
from .selection import CutSelection
from .targets import Targets

_TIGHTENING_ACCURACY = 0.02  # Of a range's width. Its slab is hardly stronger for more digits.
_WEAK_LOSS = 0.05  # Of an axis's width: what its tightening may lose for the sake of smaller blocks.
_MOST_WEAK_LOSS = 0.12  # A solve that has lost more is repeated.
_WEAK_GAIN_SHARE = (
    0.5  # A solve that has lost more than this share of its gain shows the rounds near their end.
)
_WEAK_DECAY = 0.8  # After either, later solves may lose only this share as much.
_WANTED_ACCURACY = 0.05  # Of the gap, where a rough solve at the root may settle a wanted end.
_NODE_ACCURACY = 0.01  # Of the gap.
_TOGETHER = 8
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
        self.cuts = CutSelection(problem, hints, is_structured(self.fine, budget))
        self._solver = NodeSolver(self.fine, self.coarse, budget)
        self._weak_loss = _WEAK_LOSS

    def enclose(self) -> None:
        """Narrow the root by interval arithmetic."""
        if not self.forest.empty:
            self.forest.enclose(self.fine.enclosure(self.forest.root))

    def seek(self, end: End | None, start: Incumbent | np.ndarray) -> Routine:
        """Look for an incumbent that pushes this end, or for any."""
        self.targets.add(*(yield [(_seek, self._local, end, start, self.budget.seconds_left)]))

    def in_groups(self, ends: Sequence[End]) -> list[Sequence[End]]:
        """The ends whose tightening is one job. With matrix inequalities, setting a solve up costs most."""
        size = 1 if self.fine.family is None else _TOGETHER
        return [ends[first : first + size] for first in range(0, len(ends), size)]

    def tighten_root(self, ends: Sequence[End]) -> Routine:
        """Bound some ends of the root, roughly. An axis is first tried with fewer axes in the blocks."""
        if self.forest.empty:
            return
        root, quantity = self.forest.root, ends[0].quantity
        active = self.cuts.active_set(self.targets.active_stages(), drop_linear=True)
        width = widths(root)[quantity] * (quantity in self.cuts.axes)
        if (weak := self.cuts.drop_weak_axes(active, root, self._weak_loss * width)) is not active:
            (bound,) = yield from self._tighten(root, ends, None, weak)
            reached = np.nan if bound.mean is None else bound.mean[self.fine.coordinates == quantity][0]
            loss, gain = abs(reached - bound.value), abs(bound.value - root[ends[0]])
            usable = loss < _MOST_WEAK_LOSS * width
            if not (usable and loss < _WEAK_GAIN_SHARE * gain):
                self._weak_loss *= _WEAK_DECAY
            if usable or self.forest.empty:
                return
        yield from self._tighten(self.forest.root, ends, None, active)

    def tighten_node(self, end: End, region: np.ndarray, ends: Sequence[End]) -> Routine:
        """Bound other `ends`, roughly, within a node beyond the cutoff of `end`."""
        # It is the products with the cutoff that help here, and they need its axes in the blocks.
        drop_linear = bool(self.cuts.on_nonlinear_axes[end.quantity])
        active = self.cuts.active_set(self.targets.active_stages(end), drop_linear)
        return self._tighten(region, ends, end.opposite, active)

    def _tighten(
        self, region: np.ndarray, ends: Sequence[End], cutoff: End | None, active: ActiveSet | None
    ) -> Routine:
        choice, accuracy = self.cuts.choose(region, cutoff, active), _TIGHTENING_ACCURACY * widths(region)
        for end in filter(self.targets.has_cutoff, ends if self.cuts.rough else ()):
            allowed = _WANTED_ACCURACY * self.targets.gaps[end] * self.targets.scale(end)
            accuracy[end.quantity] = min(accuracy[end.quantity], allowed)
        jobs = [
            (NodeSolver.bound, self._solver, region, own, choice, None, accuracy[[e.quantity for e in own]])
            for own in self.in_groups(ends)
        ]
        self._record(found := [bound for bounds in (yield jobs) for bound in bounds])
        return found

    def propagate(self, quantities: Iterable[int]) -> Routine:
        """Let the coarse relaxation carry the root's ranges over to these quantities."""
        return self._propagate(ends_of(quantities), {})

    def propagate_to_cutoffs(self, ends: Sequence[End]) -> Routine:
        """The same for the ratios among these ends, each measured from its cutoff."""
        ratios = [end for end in ends if self.fine.denominators[end.quantity] >= 0]
        goals = {end: self.targets.cutoff(end) for end in filter(self.targets.has_cutoff, ratios)}
        return self._propagate(list(goals), goals)

    def _propagate(self, ends: Sequence[End], goals: Mapping[End, float]) -> Routine:
        if ends and not self.forest.empty:
            (bounds,) = yield [(NodeSolver.propagate, self._solver, self.forest.root, ends, goals)]
            self._record(bounds)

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
        choice, goal = self.cuts.choose(region, end.opposite, active), float(region[end.opposite])
        (bounds,) = yield [(NodeSolver.bound, self._solver, region, [end], choice, goal, [accuracy])]
        self._record(bounds)
        return bounds[0]

    def _record(self, bounds: Sequence[NodeBound]) -> None:
        for bound in bounds:
            self.forest.narrow(bound.claim, bound.value)


def _seek(local: LocalSearch, end: End | None, start: Incumbent | np.ndarray, seconds: float) -> object:
    return local.seek(end, start, seconds)
