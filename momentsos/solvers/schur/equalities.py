"""In which front each equality row's multiplier can be eliminated without a loss of digits.

A row needs a pivot, which it gets from those of its moments that are eliminated before it. Waiting for all
of them would bring most rows to the root. But a row that goes too early acts as a near-constraint on the
remaining moments, and along a recursion that grows exponentially. So a trial elimination is run once, with
the identity for H, and a row whose pivot is weak there is delayed to the parent (Duff and Reid, 1983).
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.lapack import dpstrf

from ...algebra.sets import Sets, group_by, spans
from ...runtime.stopping import checkpoint
from .tree import Tree

_GROWTH = 1e4  # The most that one row may add to a diagonal entry, which starts at 1.
# A row of length 1 that has no more left than this follows from others, and can go anywhere.
_DEPENDENT = 1e-13


class _Update(NamedTuple):
    """A symmetric matrix on some moments and, numbered after all of them, multipliers."""

    unknowns: np.ndarray
    matrix: np.ndarray


def place_multipliers(tree: Tree, rows: scipy.sparse.csr_array) -> Tree:
    """The tree with an unknown for each row, from its first moment's front to where it is eliminated."""
    count, moments = rows.shape
    lengths, hosts = np.sqrt(rows.power(2).sum(axis=1)), tree.find_hosts(Sets(rows.indptr, rows.indices))
    own = {int(hosts[group[0]]): group for group in group_by(hosts)}
    homes, waiting = np.append(tree.homes, np.full(count, -1)), dict[int, list[_Update]]()
    owners, members = [tree.fronts.owners], [tree.fronts.members]
    for front, parent in enumerate(tree.parents.tolist()):
        if front not in own and front not in waiting:
            continue
        checkpoint()
        new, parts = own.get(front, np.zeros(0, np.int64)), waiting.pop(front, [])
        row, entry = spans(rows.indptr, new)
        unknowns = np.unique(
            np.concatenate([rows.indices[entry], moments + new, *(p.unknowns for p in parts)])
        )
        members.append(unknowns[unknowns >= moments])
        owners.append(np.full(len(members[-1]), front))
        if parent < 0:
            continue
        order = np.argsort(homes[unknowns] != front, kind="stable")
        places, matrix = np.argsort(order), np.zeros((len(unknowns),) * 2)
        i, j = (places[np.searchsorted(unknowns, x)] for x in (moments + new[row], rows.indices[entry]))
        matrix[i, j] = matrix[j, i] = rows.data[entry] / lengths[new[row]]
        for part in parts:
            own_places = places[np.searchsorted(unknowns, part.unknowns)]
            matrix.ravel()[(own_places[:, None] * len(unknowns) + own_places).ravel()] += part.matrix.ravel()
        pivots = int(np.count_nonzero(homes[unknowns] == front))
        left = _eliminate_rows(_eliminate_moments(_Update(unknowns[order], matrix), pivots), moments)
        if len(left.unknowns):
            waiting.setdefault(parent, []).append(left)
    fronts = Sets.from_pairs(np.concatenate(owners), np.concatenate(members), tree.fronts.total)
    return Tree(fronts, tree.parents, tree.lanes)


def _eliminate_moments(front: _Update, pivots: int) -> _Update:
    unknowns, matrix = front
    factor = cholesky(matrix[:pivots, :pivots] + np.eye(pivots), lower=True, check_finite=False)
    half = solve_triangular(factor, matrix[pivots:, :pivots].T, lower=True, check_finite=False)
    return _Update(unknowns[pivots:], matrix[pivots:, pivots:] - half.T @ half)


def _eliminate_rows(front: _Update, moments: int) -> _Update:
    """Eliminate the rows in the order of a pivoted Cholesky factorization, up to the first that is weak."""
    (unknowns, matrix), first = front, int(np.searchsorted(front.unknowns, moments))
    keep, half = np.ones(len(unknowns), bool), matrix[:0]
    if first < len(unknowns):
        sizes = np.sqrt((matrix[first:, :first] ** 2).max(axis=1, initial=0) + _DEPENDENT * _GROWTH)
        factor, order, rank, _ = dpstrf(
            -matrix[first:, first:] / np.outer(sizes, sizes), 1 / _GROWTH, lower=True
        )
        order = order[: rank * (factor[0, 0] ** 2 * _GROWTH > 1)] - 1
        rows = matrix[first + order] / sizes[order, None]
        half = solve_triangular(factor[: len(order), : len(order)], rows, lower=True, check_finite=False)
        sound = int(np.append(np.abs(half[:, :first]).max(axis=1, initial=0) ** 2 <= _GROWTH, False).argmin())
        half, keep[first + order[:sound]] = half[:sound], False
    matrix += half.T @ half
    keep[first:] &= np.abs(matrix[first:, keep]).max(axis=1, initial=0) > _DEPENDENT
    return _Update(unknowns[keep], matrix.compress(keep, 0).compress(keep, 1))
