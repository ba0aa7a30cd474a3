"""What has been proved, and the record from which it can be proved again.

Each *tree* is a set of regions, its leaves, that together hold every feasible point. A leaf can be
split, or narrowed by a claim about a region that contains it. The hull of any tree's leaves is a valid
region, and the `root` is the intersection of those hulls. Nothing else changes a bound, so a search
may follow any strategy, and stop at any time, without putting soundness at risk.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .relaxation import Claim, Frame, intersect, is_empty, narrowed


@dataclass(frozen=True)
class Split:
    """Leaf `leaf` keeps quantity ≤ value, and a new leaf takes the rest. Leaf 0 of a new tree is the root."""

    tree: int
    leaf: int
    quantity: int
    value: float


@dataclass(frozen=True, eq=False)
class Enclose:
    """Interval arithmetic on the root."""


Entry = Split | Claim | Enclose


class Ledger:
    """The root, the trees, and the entries that led to them. An empty leaf is None."""

    def __init__(self, region: np.ndarray) -> None:
        self.root = np.array(region, float)
        self.trees: dict[int, list[np.ndarray | None]] = {}
        self.entries: list[Entry] = []

    @property
    def empty(self) -> bool:
        """Whether it is proved that no point is feasible."""
        return is_empty(self.root)

    def leaves(self, tree: int) -> dict[int, np.ndarray]:
        """The leaves of a tree that may still hold a feasible point."""
        return {i: leaf for i, leaf in enumerate(self.trees.get(tree, [self.root])) if leaf is not None}

    def split(self, entry: Split) -> int:
        """Split a leaf; returns the number of the new one."""
        if np.isnan(entry.value) or entry.leaf not in self.leaves(entry.tree):
            raise ValueError("a split needs a number, and a leaf that exists")
        whole, leaves = self.leaves(entry.tree)[entry.leaf], self.trees.setdefault(entry.tree, [self.root])
        leaves[entry.leaf] = narrowed(whole, 2 * entry.quantity + 1, entry.value)
        leaves.append(narrowed(whole, 2 * entry.quantity, entry.value))
        self.entries.append(entry)
        self._settle()
        return len(leaves) - 1

    def narrow(self, claim: Claim, value: float) -> None:
        """Use the end that `Frame.check` found for a claim, wherever its region covers a leaf."""
        whole: list[np.ndarray | None] = [self.root]
        changed = False
        for leaves in [whole, *self.trees.values()]:
            for i, leaf in enumerate(leaves):
                if leaf is not None and np.array_equal(intersect(leaf, claim.region), leaf):
                    leaves[i] = smaller = narrowed(leaf, claim.end, value)
                    changed |= not np.array_equal(smaller, leaf)
        if changed:
            self.root = np.asarray(whole[0])
            self.entries.append(claim)
            self._settle()

    def enclose(self, region: np.ndarray) -> None:
        """Use the result of `Frame.enclosure` on the root."""
        self.root = intersect(self.root, region)
        self.entries.append(Enclose())
        self._settle()

    def _settle(self) -> None:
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


def replay(ledger: Ledger, entries: Iterable[Entry], fine: Frame, coarse: Frame) -> None:
    """Follow recorded entries, checking every claim afresh. No solver runs."""
    for entry in entries:
        if ledger.empty:
            return
        if isinstance(entry, Claim):
            ledger.narrow(entry, (coarse if entry.coarse else fine).check(entry))
        elif isinstance(entry, Enclose):
            ledger.enclose(fine.enclosure(ledger.root))
        else:
            ledger.split(entry)
