"""The tree of fronts: merged where that pays, rooted in its middle, and divided among threads."""

import heapq
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...algebra.sets import Sets
from .ordering import minimum_fill

# What else a front costs in one iteration, in floating-point operations of the factorization: for each entry
# that is zeroed, added and copied, for each that all the triangular solves read, and for the calls.
_ENTRY, _STORED, _CALLS = 25, 150, 50_000
_LEAST_SHARED = 3e7  # Less work, about a millisecond, is not worth waking another thread.
_SHARED_EFFICIENCY = 0.75  # Of threads that work on one front together.
_MOST_SPLITS = 200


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

    @property
    def operations(self) -> float:
        """The floating-point operations of one factorization."""
        return float(_operations(self.pivots.astype(float), self.fronts.sizes.astype(float)).sum())

    def hosts(self, elements: Sets) -> np.ndarray:
        """The first front that eliminates a moment of each element, and so holds it all."""
        hosts, filled = np.full(elements.total, self.fronts.total - 1), elements.sizes > 0
        hosts[filled] = np.minimum.reduceat(self.homes[elements.members], elements.starts[:-1][filled])
        return hosts


def plant_tree(elements: Sets, moments: int, threads: int) -> Tree:
    """The tree for a sum of dense matrices on these sets of moments."""
    groups = _alike(elements, moments)
    weights = np.bincount(groups)
    compressed = Sets.from_pairs(elements.owners, groups[elements.members], elements.total)
    homes, left, parents = minimum_fill(compressed, weights)
    pivots = np.bincount(homes, weights, left.total)
    sides = pivots + np.bincount(left.owners, weights[left.members], left.total)
    merged, costs = _amalgamated(parents, pivots, sides)
    kept = np.flatnonzero(merged == np.arange(left.total))
    numbers = np.append(np.searchsorted(kept, merged), -1)
    parents, left = _centred(numbers[parents[kept]], costs[kept]), left.take(kept)
    order, lanes = _lanes(parents, costs[kept], threads)
    rank = np.append(np.argsort(order), -1)
    shared = Sets.from_pairs(groups, np.arange(moments), len(weights)).take(left.members)
    owners = np.append(numbers[homes[groups]], left.owners[shared.owners])
    fronts = Sets.from_pairs(rank[owners], np.append(np.arange(moments), shared.members), len(kept))
    return Tree(fronts, rank[parents[order]], lanes)


def front_cost(pivots: Any, side: Any) -> Any:
    """The time for a front in one iteration, counted in floating-point operations."""
    return _operations(pivots, side) + _ENTRY * side**2 + _STORED * pivots * (side - pivots / 2) + _CALLS


def _operations(pivots: Any, side: Any) -> Any:
    return (side**3 - (side - pivots) ** 3) / 3


def _alike(elements: Sets, moments: int) -> np.ndarray:
    """A common number for moments that are in the same elements. A clash of hashes would only add fill."""
    codes = np.random.default_rng(0).integers(2**62, size=elements.total + moments)
    hashes = np.zeros(moments, np.int64)
    np.add.at(hashes, elements.members, codes[elements.owners])
    _, firsts, labels = np.unique(np.where(hashes == 0, codes[-moments:], hashes), True, True)
    return np.argsort(np.argsort(firsts))[labels]


def _amalgamated(parents: np.ndarray, pivots: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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


def _children(parents: np.ndarray) -> list[list[int]]:
    """The last list holds the roots."""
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


def _subtree_costs(parents: np.ndarray, children: list[list[int]], costs: np.ndarray) -> list[float]:
    totals, above = [*costs.tolist(), 0.0], parents.tolist()
    for front in _postorder(children[-1], children):
        totals[above[front]] += totals[front]
    return totals


def _centred(parents: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Any front can be the root, with the same fill. In the middle of a chain, it leaves two equal halves."""
    children, parents = _children(parents), parents.copy()
    totals = _subtree_costs(parents, children, costs)
    front = max(children[-1], key=totals.__getitem__)
    half = totals[front] / 2
    while children[front] and totals[child := max(children[front], key=totals.__getitem__)] > half:
        parents[front], parents[child], front = child, -1, child
    return parents


def _lanes(parents: np.ndarray, costs: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """The order of the fronts, and `Tree.lanes`. The heaviest subtree loses its root while that pays."""
    children = _children(parents)
    totals = _subtree_costs(parents, children, costs)
    threads = threads if totals[-1] > _LEAST_SHARED else 1
    heap = sorted((-totals[root], root) for root in children[-1])
    top: list[int] = []
    below, above, best = totals[-1], 0.0, (np.inf, 0)
    while len(top) <= _MOST_SPLITS * (threads > 1):
        best = min(best, (above + max(-heap[0][0] if heap else 0.0, below / threads), len(top)))
        if not heap:
            break
        top.append(front := heapq.heappop(heap)[1])
        below -= costs[front]
        above += costs[front] / (threads * _SHARED_EFFICIENCY if costs[front] > _LEAST_SHARED else 1)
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
