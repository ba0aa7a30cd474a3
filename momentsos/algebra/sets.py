"""Many small sets of whole numbers in two flat arrays."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from . import monomials as mono
from .terms import offsets


def spans(starts: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every index in starts[w]:starts[w + 1] for each w of `which`, preceded by the place of its w."""
    first = starts[which]
    counts = starts[which + 1] - first
    ends = offsets(counts)
    return np.repeat(np.arange(len(which)), counts), np.repeat(first - ends[:-1], counts) + np.arange(
        ends[-1]
    )


def sort_distinct(keys: np.ndarray) -> np.ndarray:
    """The distinct keys, sorted. Sorting is much faster than `np.unique` on keys that are nearly in order."""
    keys = np.sort(keys, kind="stable")
    return keys[np.append(True, keys[1:] != keys[:-1])[: len(keys)]]


def group_by(*keys: np.ndarray) -> list[np.ndarray]:
    """The indices that agree in all keys, one array for each combination, in rising order of the keys."""
    order = np.lexsort(keys[::-1])
    changes = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    return np.split(order, np.flatnonzero(changes) + 1) if len(order) else []


class Sets(NamedTuple):
    """Set i holds members[starts[i]:starts[i + 1]], in rising order."""

    starts: np.ndarray
    members: np.ndarray

    @staticmethod
    def from_pairs(owners: np.ndarray, members: np.ndarray, count: int) -> Sets:
        """`count` sets, where set owners[i] holds members[i]. Pairs may repeat."""
        base = int(members.max(initial=0)) + 1
        owners, members = np.divmod(sort_distinct(owners.astype(np.int64) * base + members), base)
        return Sets(offsets(np.bincount(owners, minlength=count)), members)

    @staticmethod
    def from_lists(lists: Iterable[Iterable[int]]) -> Sets:
        """One set for each list."""
        ordered = [sorted(set(members)) for members in lists]
        members = np.array([member for members in ordered for member in members], np.int64)
        return Sets(offsets(np.array([len(members) for members in ordered], np.int64)), members)

    @staticmethod
    def from_rows(rows: np.ndarray) -> Sets:
        """One set for each row of a table, of its entries from 0 up."""
        return Sets.from_pairs(np.nonzero(rows >= 0)[0], rows[rows >= 0], len(rows))

    @staticmethod
    def joined(parts: list[Sets]) -> Sets:
        """The sets of all parts, one after the other."""
        sizes = np.concatenate([part.sizes for part in parts])
        return Sets(offsets(sizes), np.concatenate([part.members for part in parts]))

    @property
    def total(self) -> int:
        """The number of sets."""
        return len(self.starts) - 1

    @property
    def sizes(self) -> np.ndarray:
        """The size of each set."""
        return np.diff(self.starts)

    @property
    def owners(self) -> np.ndarray:
        """For each of `members`, its set."""
        return np.repeat(np.arange(self.total), self.sizes)

    def lists(self) -> list[np.ndarray]:
        """The members of each set."""
        return np.split(self.members, self.starts[1:-1]) if self.total else []

    def take(self, which: np.ndarray) -> Sets:
        """The sets with these numbers."""
        return Sets(offsets(self.sizes[which]), self.members[spans(self.starts, which)[1]])

    def table(self, which: np.ndarray) -> np.ndarray:
        """The members of these sets, which have one size, with a row for each."""
        size = self.starts[which[0] + 1] - self.starts[which[0]]
        return self.members[self.starts[which, None] + np.arange(size)]

    def incidence(self, universe: int) -> scipy.sparse.csr_array:
        """The matrix with a row for each set and a one for each member."""
        ones = np.ones(len(self.members), np.int32)
        return scipy.sparse.csr_array((ones, self.members, self.starts), (self.total, universe))

    def holds(self, which: np.ndarray, members: np.ndarray) -> np.ndarray:
        """Whether set which[i] holds members[i], for each i."""
        base = int(max(self.members.max(initial=0), members.max(initial=0))) + 1
        keys, wanted = (
            np.append(self.owners * base + self.members, -1),
            which.astype(np.int64) * base + members,
        )
        return keys[np.searchsorted(keys[:-1], wanted)] == wanted

    def firsts(self) -> np.ndarray:
        """For each set, the number of the first that equals it."""
        out = np.arange(self.total)
        for group in group_by(self.sizes):
            labels = mono.index(self.table(group))[1]
            out[group] = group[np.unique(labels, return_index=True)[1]][labels]
        return out

    def within(self, others: Sets) -> tuple[np.ndarray, np.ndarray]:
        """All pairs (i, j), sorted, for which set i is not empty and lies within set j of `others`."""
        universe = int(max(self.members.max(initial=0), others.members.max(initial=0))) + 1
        holders = Sets.from_pairs(others.members, others.owners, universe)
        # Only the sets that hold its rarest member can hold a set.
        filled = np.flatnonzero(self.sizes)
        keys = holders.sizes[self.members] * universe + self.members
        place, index = spans(holders.starts, np.minimum.reduceat(keys, self.starts[filled]) % universe)
        inner, outer = filled[place], holders.members[index]
        pair, index = spans(self.starts, inner)
        misses = np.bincount(pair[~others.holds(outer[pair], self.members[index])], minlength=len(inner))
        return inner[misses == 0], outer[misses == 0]
