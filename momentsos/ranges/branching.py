"""The work on one node: try to prune it, tighten its bounds, and branch where that stalls.

Each wanted end has a tree, with the end's number. Its first branch is at the cutoff, and only the nodes
beyond the cutoff are worked on. Trees with negative numbers serve probing.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..algebra.intervals import widths
from ..jobs.scheduling import Routine
from ..proofs.ranges.forest import Node, Split
from ..proofs.ranges.regions import LOWER, End, ends_of
from ..solvers.structured.active_set import ActiveSet
from .bounding import Bounding
from .node_solver import NodeBound
from .rounds import shrinkage

_MOST_FAILURES = 12  # Of solves for one end that leave it infinite, or give no moments.
_CUTOFF_SLACK = 0.1  # In gaps. A node that reaches less far inside the cutoff is not split there.
_FULL_SOLVE_EVERY = 3  # Visits. The active stages of the incumbents can miss one that binds in this node.
_LOCAL_SOLVE_EVERY = 3  # Visits. A node that resists may hold a better incumbent.
_NEARLY_PRUNED = 0.1  # A first solve that leaves less of a node's depth shows that the bounds suffice.
_GOOD_PROGRESS = 0.3  # After a solve that leaves less of the depth, solving again beats tightening.
_VARIANCE_SHARE = 0.8  # Tightening takes the axes that make up this much of the relaxation's variance.
_LEAST_ROOM = 0.25  # Of a width. No solve moves an end past the relaxation's mean, so one near it is skipped.
_STALLED = 0.7  # Tightening that leaves more of the widths, on average, is followed by a branch.
_DEEP = 0.2  # Of the inner width. A deeper node is worth a branch on the wanted quantity itself.
_OFF_CENTRE = 0.3, 0.7  # A branch is at the relaxation's mean, but within this part of the range.
_POINT = 1e-6  # Of the root's width. A branch on so narrow a range counts as a failure.
_PROBE_STALLED = 0.8  # As `_STALLED`, for the cheaper solves of probing.
_MOST_PROBED_LEAVES = 4  # Further branches gain less than the fine solves that they delay.
_CRUDE = 2  # Probing branches while a parameter outside the bases is this many times wider than any axis.


class Branching:
    """The routines that work on a node, and a count of how they have fared.

    Attributes
    ----------
    visits : Counter of Node
        The solves of each node, with those of its ancestors.
    attempts : Counter of End
        The solves of all nodes of an end's tree.
    resisted : bool
        Whether a node has withstood a solve, since this was last reset.
    """

    def __init__(self, bounding: Bounding, pivots: Sequence[int]) -> None:
        self._bounding, self._pivots = bounding, list(pivots)
        self._forest, self._targets, self._cuts = bounding.forest, bounding.targets, bounding.cuts
        self._wanted = {end.quantity for end in self._targets.gaps}
        self.visits: Counter[Node] = Counter()
        self.attempts: Counter[End] = Counter()
        self.resisted = False
        self._failures: Counter[End] = Counter()
        self._last_bound: dict[Node, NodeBound] = {}

    def given_up(self, end: End) -> bool:
        """Whether the solver has failed too often on an end."""
        return self._failures[end] >= _MOST_FAILURES

    def attempt(self, end: End, node: Node) -> Routine:
        """Split a node at the cutoff, or try to prune one beyond it. Returns the bound if that fails."""
        targets, fine, region = self._targets, self._bounding.fine, self._forest.leaves(node.tree)[node]
        if np.isinf(region[fine.coordinates]).any():
            self._failures[end] = _MOST_FAILURES
        elif not fine.divisor_ranges(region)[0][
            end.quantity
        ]:  # A ratio has sides only where that has a sign.
            self._split(node, int(fine.denominators[end.quantity]), 0.0)
        elif targets.has_cutoff(end) and self._straddles_cutoff(end, region):
            self._split(node, end.quantity, targets.cutoff(end))
        else:
            if len(self._cuts.outside) and self.visits[node]:
                yield from self._bounding.propagate(node)
            return (yield from self._try_to_prune(end, node))
        return None

    def _straddles_cutoff(self, end: End, region: np.ndarray) -> bool:
        targets = self._targets
        inside = end.inward * (region[end.opposite] - targets.cutoff(end))
        return bool(inside > _CUTOFF_SLACK * targets.gaps[end] * targets.scale(end))

    def _try_to_prune(self, end: End, node: Node) -> Routine:
        """A node's first solve is on a small active set, which is often enough."""
        bounding, targets, fresh = self._bounding, self._targets, not self.visits[node]
        if (region := self._forest.region(node)) is None:
            return None
        self.visits[node] += 1
        self.attempts[end] += 1
        tries: list[ActiveSet | None] = [None]
        if self.visits[node] % _FULL_SOLVE_EVERY:
            tries = [self._cuts.active_set(bounding.active_stages(end), drop_linear=False)]
        if fresh and targets.has_cutoff(end):
            small = self._cuts.active_set(targets.active_stages(end), drop_linear=True)
            tries = tries if small is None else [small, *tries]
        for active in tries:
            bound = yield from bounding.solve(end, region, active)
            if (region := self._forest.region(node)) is None or not targets.excess(end, region):
                return None
        self._failures[end] += bound.mean is None or (targets.has_cutoff(end) and bool(np.isinf(region[end])))
        before, after = widths(bound.claim.region)[end.quantity], widths(region)[end.quantity]
        self.resisted |= not fresh or after > _NEARLY_PRUNED * before
        self._last_bound[node] = bound
        return bound

    def visit(self, end: End, node: Node) -> Routine:
        """An attempt on a node and, if it made little progress, whatever prepares the next.

        An attempt that has just failed on the same ranges of the axes is not repeated.
        """
        bounding, targets, axes = self._bounding, self._targets, self._cuts.axes
        bound = self._last_bound.pop(node, None)
        if bound is None or not np.array_equal(bound.claim.region[axes], self._forest.root[axes]):
            bound = yield from self.attempt(end, node)
            self._last_bound.pop(node, None)
        if bound is None or bound.mean is None:
            return
        if not targets.incumbents:
            yield from bounding.seek(None, bound.mean)
            for wanted in targets.gaps if len(targets.incumbents) == 1 else ():
                yield from bounding.seek(wanted, targets.best(wanted))
            if targets.incumbents:
                return
        elif end not in targets.gaps:
            return
        elif (self.visits[node] + 1) % _LOCAL_SOLVE_EVERY == 0 and end.quantity in self._wanted:
            yield from bounding.seek(end, bound.mean)
        if (region := self._forest.region(node)) is not None:
            before, after = widths(bound.claim.region), widths(bounding.deepened(end, region))
            if not after[end.quantity] < _GOOD_PROGRESS * before[end.quantity]:
                yield from self._tighten_or_branch(end, node, bound)

    def _tighten_or_branch(self, end: End, node: Node, bound: NodeBound) -> Routine:
        before, means = widths(self._forest.leaves(node.tree)[node]), self._loosest_axes(bound)
        for axis, mean in means.items():
            if (region := self._forest.region(node)) is not None:
                roomy = [e for e in ends_of([axis]) if abs(region[e] - mean) > _LEAST_ROOM * before[axis]]
                yield from self._bounding.tighten_node(end, node, roomy)
        region = self._forest.region(node)
        if region is not None and not shrinkage(before, widths(region), list(means)) < _STALLED:
            self._branch(end, node, region, *next(iter(means.items())))

    def _loosest_axes(self, bound: NodeBound) -> dict[int, float]:
        """The axes along which the relaxation's moments are furthest from a point's, with their means."""
        assert bound.mean is not None and bound.variance is not None
        cuts = self._cuts
        variance = np.maximum(bound.variance[cuts.is_axis], 0.0)
        if cuts.nonlinearity is not None and not len(cuts.outside):
            variance *= cuts.nonlinearity**2
        order = np.argsort(-variance)
        order = order[: np.searchsorted(np.cumsum(variance[order]), _VARIANCE_SHARE * variance.sum()) + 1]
        return dict(zip(cuts.axes[order].tolist(), bound.mean[cuts.is_axis][order], strict=True))

    def _branch(self, end: End, node: Node, region: np.ndarray, axis: int, mean: float) -> None:
        """On the loosest axis; every other time on a pivot, or on the wanted quantity, where those apply."""
        targets, other_turn, sizes = self._targets, self.visits[node] % 2, widths(region)
        if other_turn and self._pivots:
            self._split_pivot(node, region)
        elif (
            other_turn
            and targets.has_cutoff(end)
            and _DEEP * targets.scale(end) < sizes[end.quantity] < np.inf
        ):
            self._split(node, end.quantity, region[end.quantity].mean())
        else:
            self._failures[end] += sizes[axis] < _POINT * widths(self._forest.root)[axis]
            self._split(
                node, axis, np.clip(mean, *(region[axis, LOWER] + np.array(_OFF_CENTRE) * sizes[axis]))
            )

    def probe(self, node: Node) -> Routine:
        """Parameters outside the bases start with crude ranges. Narrow them by coarse solves and branches."""
        bounding, cuts, own = self._bounding, self._cuts, self._bounding.coarse.coordinates
        before = widths(self._forest.leaves(node.tree)[node])
        yield from bounding.propagate(node, [*self._pivots, *np.setdiff1d(own, self._pivots)])
        region = self._forest.region(node)
        if region is None or shrinkage(before, widths(region), own) < _PROBE_STALLED:
            return
        yield from bounding.propagate(node)
        if (region := self._forest.region(node)) is None:
            return
        sizes, leaves = widths(region), len(self._forest.trees.get(node.tree, ()))
        crude = _CRUDE * sizes[cuts.axes].max() < sizes[cuts.outside].max() < np.inf
        if crude and self._pivots and leaves <= _MOST_PROBED_LEAVES:
            self._split_pivot(node, region)
        else:
            self.visits[node] = 1

    def _split(self, node: Node, quantity: int, value: float) -> None:
        self.visits[self._forest.split(Split(node, quantity, float(value)))] = self.visits[node]

    def _split_pivot(self, node: Node, region: np.ndarray) -> None:
        """Halve the pivot that is widest, compared with the incumbents' range or else with the root's."""
        targets, pivots = self._targets, self._pivots
        usual = widths(targets.inner if len(targets.incumbents) > 1 else self._forest.root)[pivots]
        quantity = pivots[int(np.argmax(widths(region)[pivots] / (usual + 1e-300)))]
        self._split(node, quantity, region[quantity].mean())
