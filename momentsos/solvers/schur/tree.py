"""The tree of fronts: merged where that pays, rooted in its middle, and divided among threads."""

import heapq
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...algebra.sets import Sets
from .ordering import find_levels, order_by_minimum_fill

# What else a front costs in one iteration, in floating-point operations of the factorization.
_ENTRY_COST = 25  # For each entry, which is zeroed, added and copied.
_STORED_COST = 150  # For each entry of the factor, which all the triangular solves read.
_CALL_COST = 50_000  # For the calls, whatever its size.
_MIN_SHARED_WORK = 3e7  # Less work, about a millisecond, is not worth waking another thread.
_MIN_SWEPT_WORK = 1e10  # From here on, trying a second order costs less than an iteration.
_SHARED_EFFICIENCY = 0.75  # Of threads that work on one front together.
_MAX_SPLITS = 200  # Fronts near the root that are tried as shared ones; it bounds the time of that search.


@dataclass(frozen=True, eq=False)
class Tree:
    """Fronts in the order of their elimination, children first. A moment is eliminated in its last front.

    Attributes
    ----------
    fronts : Sets
        The moments of each, counted without the constant.
    parents : ndarray
        −1 for a root.
    lanes : ndarray
        Where the fronts of each thread start, and where the last end. These are whole subtrees. The fronts
        after them need them all, and the threads then work on each together.
    """

    fronts: Sets
    parents: np.ndarray
    lanes: np.ndarray

    @cached_property
    def homes(self) -> np.ndarray:
        """The front that eliminates each moment."""
        homes = np.zeros(self.fronts.members.max(initial=-1) + 1, np.int64)
        np.maximum.at(homes, self.fronts.members, self.fronts.owners)
        return homes

    @cached_property
    def pivots(self) -> np.ndarray:
        """How many moments each front eliminates."""
        return np.bincount(self.homes, minlength=self.fronts.total)

    @cached_property
    def costs(self) -> np.ndarray:
        """The `front_cost` of each."""
        return front_cost(self.pivots.astype(float), self.fronts.sizes.astype(float))

    @property
    def operations(self) -> float:
        """The floating-point operations of one factorization."""
        return float(_count_operations(self.pivots.astype(float), self.fronts.sizes.astype(float)).sum())

    def find_hosts(self, elements: Sets) -> np.ndarray:
        """The first front that eliminates a moment of each element, and so holds it all."""
        hosts, filled = np.full(elements.total, self.fronts.total - 1), elements.sizes > 0
        hosts[filled] = np.minimum.reduceat(self.homes[elements.members], elements.starts[:-1][filled])
        return hosts


def build_tree(elements: Sets, moments: int, threads: int) -> Tree:
    """The tree for a sum of dense matrices on these sets of moments."""
    groups = _find_supervariables(elements, moments)
    weights = np.bincount(groups)
    compressed = Sets.from_pairs(elements.owners, groups[elements.members], elements.total)
    best = _plan_fronts(compressed, weights, np.zeros(len(weights)))
    if best.work > _MIN_SWEPT_WORK:
        swept = _plan_fronts(compressed, weights, find_levels(compressed, len(weights)))
        best = min(best, swept, key=lambda plan: plan.work)
    homes, left, parents, merged, costs = best
    kept = np.flatnonzero(merged == np.arange(left.total))
    numbers = np.append(np.searchsorted(kept, merged), -1)
    parents, left = _centre_root(numbers[parents[kept]], costs[kept]), left.take(kept)
    order, lanes = _divide_among_threads(parents, costs[kept], threads)
    rank = np.append(np.argsort(order), -1)
    shared = Sets.from_pairs(groups, np.arange(moments), len(weights)).take(left.members)
    owners = np.append(numbers[homes[groups]], left.owners[shared.owners])
    fronts = Sets.from_pairs(rank[owners], np.append(np.arange(moments), shared.members), len(kept))
    return Tree(fronts, rank[parents[order]], lanes)


class _Plan(NamedTuple):
    """What `order_by_minimum_fill` and then `_amalgamate` return."""

    homes: np.ndarray
    left: Sets
    parents: np.ndarray
    merged: np.ndarray
    costs: np.ndarray

    @property
    def work(self) -> float:
        return self.costs[self.merged == np.arange(len(self.merged))].sum()


def _plan_fronts(elements: Sets, weights: np.ndarray, levels: np.ndarray) -> _Plan:
    homes, left, parents = order_by_minimum_fill(elements, weights, levels)
    pivots = np.bincount(homes, weights, left.total)
    sides = pivots + np.bincount(left.owners, weights[left.members], left.total)
    return _Plan(homes, left, parents, *_amalgamate(parents, pivots, sides))


def front_cost(pivots: Any, side: Any) -> Any:
    """The time for a front in one iteration, counted in floating-point operations."""
    return (
        _count_operations(pivots, side)
        + _ENTRY_COST * side**2
        + _STORED_COST * pivots * (side - pivots / 2)
        + _CALL_COST
    )


def _count_operations(pivots: Any, side: Any) -> Any:
    return (side**3 - (side - pivots) ** 3) / 3


def _find_supervariables(elements: Sets, moments: int) -> np.ndarray:
    """Give one number to moments that are in the same elements. A clash of hashes would only add fill."""
    codes = np.random.default_rng(0).integers(2**62, size=elements.total + moments)
    hashes = np.zeros(moments, np.int64)
    np.add.at(hashes, elements.members, codes[elements.owners])
    _, firsts, labels = np.unique(np.where(hashes == 0, codes[-moments:], hashes), True, True)
    return np.argsort(np.argsort(firsts))[labels]


def _amalgamate(parents: np.ndarray, pivots: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The front that each is merged into, and their costs then. A merge adds zeros, but saves copying."""
    k, f, into = pivots.tolist(), sides.tolist(), list(range(len(parents)))
    costs = front_cost(pivots, sides).tolist()
    for child, parent in enumerate(parents.tolist()):
        if parent >= 0:
            both = front_cost(k[child] + k[parent], k[child] + f[parent])
            if both < costs[child] + costs[parent]:
                k[parent], f[parent] = k[parent] + k[child], f[parent] + k[child]
                costs[parent], into[child] = both, parent
    for front in reversed(range(len(into))):
        into[front] = into[into[front]]
    return np.array(into), np.array(costs)


def _list_children(parents: np.ndarray) -> list[list[int]]:
    """List the children of each front, and last the roots."""
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
    for child, parent in enumerate(parents.tolist()):
        children[parent].append(child)
    return children


def _postorder(roots: list[int], children: list[list[int]]) -> list[int]:
    order, stack = [], list(roots)
    while stack:
        order.append(stack.pop())
        stack += children[order[-1]]
    return order[::-1]


def _sum_subtree_costs(parents: np.ndarray, children: list[list[int]], costs: np.ndarray) -> list[float]:
    totals, above = [*costs.tolist(), 0.0], parents.tolist()
    for front in _postorder(children[-1], children):
        totals[above[front]] += totals[front]
    return totals


def _centre_root(parents: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Move the root to the middle of the tree, so that threads get equal subtrees. The fill stays."""
    children, parents = _list_children(parents), parents.copy()
    totals = _sum_subtree_costs(parents, children, costs)
    front = max(children[-1], key=totals.__getitem__)
    half = totals[front] / 2
    while children[front] and totals[child := max(children[front], key=totals.__getitem__)] > half:
        parents[front], parents[child], front = child, -1, child
    return parents


def _divide_among_threads(
    parents: np.ndarray, costs: np.ndarray, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the order of the fronts, and `Tree.lanes`.

    The root of the heaviest subtree is made a shared front, for as long as that shortens the estimated time.
    """
    children = _list_children(parents)
    totals = _sum_subtree_costs(parents, children, costs)
    threads = threads if totals[-1] > _MIN_SHARED_WORK else 1
    heap = sorted((-totals[root], root) for root in children[-1])
    top: list[int] = []
    below, above, best = totals[-1], 0.0, (np.inf, 0)
    while len(top) <= _MAX_SPLITS * (threads > 1):
        best = min(best, (above + max(-heap[0][0] if heap else 0.0, below / threads), len(top)))
        if not heap:
            break
        top.append(front := heapq.heappop(heap)[1])
        below -= costs[front]
        above += costs[front] / (threads * _SHARED_EFFICIENCY if costs[front] > _MIN_SHARED_WORK else 1)
        for child in children[front]:
            heapq.heappush(heap, (-totals[child], child))
    shared = set(top[: best[1]])
    subtrees = [child for front in (-1, *shared) for child in children[front] if child not in shared]
    loads: list[tuple[float, int, list[int]]] = [(0.0, lane, []) for lane in range(threads)]
    for root in sorted(subtrees, key=totals.__getitem__, reverse=True):
        load, lane, roots = loads[0]
        roots.append(root)
        heapq.heapreplace(loads, (load + totals[root], lane, roots))
    parts = [_postorder(roots, children) for _, _, roots in loads]
    parts.append([front for front in _postorder(children[-1], children) if front in shared])
    order = np.array([front for part in parts for front in part], np.int64)
    return order, np.cumsum([0, *map(len, parts[:-1])])
