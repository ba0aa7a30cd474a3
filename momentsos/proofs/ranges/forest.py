"""The branch-and-bound trees of a search: what has been proved, and the steps that prove it again.

The leaves of each tree are regions that together hold every feasible point. A leaf can be split, or narrowed
by a claim about a region that contains it. The hull of any tree's leaves is a valid region, and the `root`
is the intersection of those hulls. Nothing else changes a bound, so a search may follow any strategy, and
stop at any time, without putting soundness at risk.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...algebra.intervals import intersect, is_empty
from .regions import LOWER, UPPER, End, move_end
from .relaxation import Claim


class Node(NamedTuple):
    """A leaf of a tree. A tree that was never split has the one leaf 0, which is the root."""

    tree: int
    leaf: int


@dataclass(frozen=True)
class Split:
    """The node keeps quantity ≤ value, and a new leaf of its tree takes the rest."""

    node: Node
    quantity: int
    value: float


@dataclass(frozen=True, eq=False)
class Enclose:
    """Interval arithmetic on the root, which states `region`. `notes` are what another checker may need."""

    region: np.ndarray | None = None
    notes: Any = None


class Forest:
    """The root, the trees, and the entries that led to them. An empty leaf is None."""

    def __init__(self, region: np.ndarray) -> None:
        self.root = np.array(region, float)
        self.trees: dict[int, list[np.ndarray | None]] = {}
        self.entries: list[Split | Claim | Enclose] = []

    @property
    def empty(self) -> bool:
        """Whether it is proved that no point is feasible."""
        return is_empty(self.root)

    def leaves(self, tree: int) -> dict[Node, np.ndarray]:
        """The regions of the nodes of a tree that may still hold a feasible point."""
        leaves = self.trees.get(tree, [self.root])
        return {Node(tree, i): leaf for i, leaf in enumerate(leaves) if leaf is not None}

    def region(self, node: Node | None) -> np.ndarray | None:
        """That of a node, or of the root for None. The answer is None once it is proved empty."""
        if self.empty:
            return None
        return self.root if node is None else self.leaves(node.tree).get(node)

    def split(self, entry: Split) -> Node:
        """Split a node; returns the new one."""
        (tree, leaf), whole = entry.node, self.leaves(entry.node.tree).get(entry.node)
        if np.isnan(entry.value) or whole is None:
            raise ValueError("a split needs a number, and a leaf that exists")
        leaves = self.trees.setdefault(tree, [self.root])
        leaves[leaf] = move_end(whole, End(entry.quantity, UPPER), entry.value)
        leaves.append(move_end(whole, End(entry.quantity, LOWER), entry.value))
        self.entries.append(entry)
        self._settle()
        return Node(tree, len(leaves) - 1)

    def narrow(self, claim: Claim, value: float) -> None:
        """Use the end that `NodeRelaxation.check` found for a claim, wherever its region covers a leaf."""
        whole: list[np.ndarray | None] = [self.root]
        changed = False
        for leaves in [whole, *self.trees.values()]:
            for i, leaf in enumerate(leaves):
                if leaf is not None and np.array_equal(intersect(leaf, claim.region), leaf):
                    leaves[i] = smaller = move_end(leaf, claim.end, value)
                    changed |= not np.array_equal(smaller, leaf)
        if changed:
            self.root = np.asarray(whole[0])
            self.entries.append(claim)
            self._settle()

    def enclose(self, region: np.ndarray) -> None:
        """Use the result of `NodeRelaxation.enclosure` on the root."""
        self.root = intersect(self.root, region)
        self.entries.append(Enclose(self.root))
        self._settle()

    def _settle(self) -> None:
        """Pass ends from the root down to the leaves, and from the hulls back, until none moves."""
        before = None
        while before is None or not np.array_equal(before, self.root):
            before = self.root
            for leaves in self.trees.values():
                for i, leaf in enumerate(leaves):
                    if leaf is not None:
                        leaves[i] = None if is_empty(inside := intersect(leaf, self.root)) else inside
                alive = np.array([leaf for leaf in leaves if leaf is not None]).reshape(-1, *self.root.shape)
                hull = [alive[..., 0].min(axis=0, initial=np.inf), alive[..., 1].max(axis=0, initial=-np.inf)]
                self.root = intersect(self.root, np.column_stack(hull))
