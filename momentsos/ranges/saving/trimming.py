"""A proof with only the steps that some final ends rest on."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import count
from operator import or_
from typing import Any

import numpy as np

from ...algebra.intervals import intersect, is_empty
from ...proofs.ranges.ball import BallProblem
from ...proofs.ranges.forest import Enclose, Forest, Split
from ...proofs.ranges.horizon import Horizon
from ...proofs.ranges.problem import Entry, RangeProblem, RangeProof, Restate
from ...proofs.ranges.regions import LOWER, UPPER, End, move_end
from ...proofs.ranges.relaxation import Claim
from ...proofs.ranges.shares import SplitRelaxation
from .rounding import premises, round_ball, round_claim
from .shares import round_shares

Describe = Callable[[Enclose | Restate, Any, np.ndarray], Any]
"""Gives the `notes` of a step, from the problem after it and the root before it."""


def trim_steps(
    proof: RangeProof,
    problem: RangeProblem,
    wanted: np.ndarray,
    describe: Describe,
    start: np.ndarray | None = None,
) -> RangeProof:
    """A proof of the same `wanted` ends, with rounded multipliers.

    `start` is the first region of a search that was resumed.
    """
    if start is None:
        start = problem.start(np.inf if proof.ball.radius is None else proof.ball.radius)
    ball, first = proof.ball, problem.ball
    if isinstance(first, BallProblem):
        ball = round_ball(ball, first)
    elif isinstance(first, Horizon) and ball.horizon is not None:
        far = trim_steps(ball.horizon, first, np.zeros(first.known.shape, bool), describe)
        ball = replace(ball, horizon=far)
    tracer, steps = _Tracer(start), list[_Step]()
    for entry in proof.entries:
        if is_empty(root := tracer.root.region):
            break
        if isinstance(entry, Restate):
            problem = problem.restate(root)
        short = entry
        if isinstance(entry, Claim) and isinstance(problem.fine, SplitRelaxation):
            short = round_shares(entry, problem.fine)
        elif isinstance(entry, Claim):
            short = round_claim(entry, problem.coarse if entry.coarse else problem.fine)
        steps.append(_Step(entry, short, problem, root, tracer.add(entry, short, problem)))
    final = tracer.root
    needed = final.emptiness() if is_empty(final.region) else _union(final.reasons[wanted])
    few = [replace(step, short=kept) for step in steps if (kept := step.needed(needed)) is not None]
    # A claim about a wider region can narrow further leaves. The ends must stay those of the result.
    if (region := _follow_steps(start, few)) is None or not _agree(region, final.region, wanted):
        few, region = [replace(step, short=step.whole()) for step in steps], final.region
    entries = [
        replace(s.short, notes=describe(s.short, s.problem, s.root))
        if isinstance(s.short, Enclose | Restate)
        else s.short
        for s in few
    ]
    return RangeProof(ball, tuple(entries), region)


def _agree(a: np.ndarray, b: np.ndarray, ends: Any) -> bool:
    return is_empty(a) and is_empty(b) if is_empty(a) or is_empty(b) else np.array_equal(a[ends], b[ends])


def _union(masks: Iterable[int]) -> int:
    return reduce(or_, masks, 0)


@dataclass(frozen=True, eq=False)
class _Step:
    """An entry, its short form, the problem after it, the root before it, and its bit or that of each end."""

    entry: Entry
    short: Entry
    problem: RangeProblem
    root: np.ndarray
    bits: Any

    def needed(self, mask: int) -> Entry | None:
        if not isinstance(self.entry, Enclose):
            return self.short if self.bits & mask else None
        ends = (self.bits & mask).astype(bool)
        assert self.entry.region is not None
        return Enclose(np.where(ends, self.entry.region, [-np.inf, np.inf])) if ends.any() else None

    def whole(self) -> Entry:
        if isinstance(self.entry, Claim) and isinstance(self.short, Claim):
            return replace(self.short, region=self.entry.region)
        return self.entry


def _follow_steps(start: np.ndarray, steps: Sequence[_Step]) -> np.ndarray | None:
    """The root after the steps' conclusions; None if they no longer fit together."""
    forest = Forest(start)
    for step in steps:
        if forest.empty:
            break
        if isinstance(entry := step.short, Claim):
            assert entry.value is not None
            forest.narrow(entry, entry.value)
        elif isinstance(entry, Enclose):
            assert entry.region is not None
            forest.enclose(entry.region)
        elif isinstance(entry, Split) and forest.region(entry.node) is not None:
            forest.split(entry)
        elif isinstance(entry, Restate) and _agree(forest.root, step.root, step.problem.fine.coordinates):
            forest = Forest(forest.root)
        else:
            return None
    return forest.root


@dataclass(frozen=True, eq=False)
class _Leaf:
    """A region, and for each end a mask of the steps that it rests on."""

    region: np.ndarray
    reasons: np.ndarray

    def within(self, region: np.ndarray, reasons: Any) -> "_Leaf":
        """The intersection with a region that holds for these reasons."""
        both = intersect(self.region, region)
        reasons = np.broadcast_to(np.array(reasons, object), both.shape)
        return _Leaf(both, np.where(both != self.region, reasons, self.reasons))

    def emptiness(self) -> int:
        """The fewest steps that cross a pair of ends."""
        return int(min(map(_union, self.reasons[self.region[:, 0] > self.region[:, 1]]), key=int.bit_count))


class _Tracer:
    """A `Forest` that keeps the reasons for each end. An empty leaf stays, with those for which it is."""

    def __init__(self, start: np.ndarray) -> None:
        self.root = _Leaf(start, np.zeros(start.shape, object))
        self._trees: dict[int, tuple[int, list[_Leaf]]] = {}
        self._bits, self._restated = (1 << i for i in count()), 0

    def add(self, entry: Entry, short: Entry, problem: RangeProblem) -> Any:
        """Take a step. Returns its bit, or for an enclosure a bit for each end. A tree's splits share one."""
        root, fine = self.root, problem.fine
        bits: Any = next(self._bits)
        if isinstance(entry, Claim) and isinstance(short, Claim):
            used = premises(short, problem.coarse if entry.coarse else fine) & np.isfinite(entry.region)
            value = entry.end.unbounded if entry.value is None else entry.value

            def after(leaf: _Leaf) -> _Leaf:
                if is_empty(leaf.region) or not np.array_equal(
                    intersect(leaf.region, entry.region), leaf.region
                ):
                    return leaf
                reasons = bits | self._restated | _union(leaf.reasons[used])
                return leaf.within(move_end(leaf.region, entry.end, value), reasons)

            self.root = after(root)
            self._trees = {
                tree: (bit, list(map(after, leaves))) for tree, (bit, leaves) in self._trees.items()
            }
        elif isinstance(entry, Enclose):
            assert entry.region is not None
            bits = np.zeros(root.region.shape, object)
            for end in np.argwhere(entry.region != root.region).tolist():
                bits[tuple(end)] = next(self._bits)
            sources = [*fine.coordinates, *(problem.coarse.coordinates if fine.narrow else ())]
            below = np.append(root.reasons[:, LOWER] | root.reasons[:, UPPER], 0)[fine.denominators, None]
            self.root = root.within(
                entry.region, bits | below | _union(root.reasons[sources].flat) | self._restated
            )
        elif isinstance(entry, Split):
            bits, leaves = self._trees.setdefault(entry.node.tree, (bits, [root]))
            whole = leaves[entry.node.leaf]
            halves = (
                move_end(whole.region, End(entry.quantity, side), entry.value) for side in (UPPER, LOWER)
            )
            leaves[entry.node.leaf], upper = (whole.within(half, bits) for half in halves)
            leaves.append(upper)
        else:
            self._trees, self._restated = (
                {},
                self._restated | bits | _union(root.reasons[fine.coordinates].flat),
            )
        self._settle()
        return bits

    def _settle(self) -> None:
        before = None
        while not is_empty(self.root.region) and not np.array_equal(before, self.root.region):  # type: ignore[arg-type]
            before = self.root.region
            for bit, leaves in self._trees.values():
                root = self.root
                leaves[:] = [
                    leaf if is_empty(leaf.region) else leaf.within(root.region, root.reasons)
                    for leaf in leaves
                ]
                alive = [leaf for leaf in leaves if not is_empty(leaf.region)]
                regions = np.reshape([leaf.region for leaf in alive], (-1, *root.region.shape))
                ends = (
                    regions[..., 0].min(axis=0, initial=np.inf),
                    regions[..., 1].max(axis=0, initial=-np.inf),
                )
                if not np.array_equal(intersect(root.region, hull := np.column_stack(ends)), root.region):
                    pruned = _union(leaf.emptiness() for leaf in leaves if is_empty(leaf.region))
                    self.root = root.within(
                        hull,
                        reduce(
                            or_,
                            (leaf.reasons for leaf in alive),
                            np.array(bit | pruned | self._restated, object),
                        ),
                    )
                if is_empty(self.root.region):
                    return
