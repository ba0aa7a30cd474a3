"""Equality rows that follow from the others.

Dependences such as h₁·h₂ − h₂·h₁ = 0 hold exactly, but take so many steps of elimination that rounding
would hide them. They are found modulo a prime. Those among the equalities themselves, such as
h₃ = 0.1·h₁ + 0.3·h₂, hold only up to rounding, but show within the rows of one multiplier.
"""

import heapq

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..algebra import monomials as mono
from ..algebra.sets import group_by
from ..runtime.jit import inline, kernel

_PRIME = 2_147_483_629  # Below 2³¹, so that a product of two residues fits in 64 bits.
_ROUNDING = 1e-11  # A row of length 1 with no more than this left follows from the earlier ones.
_MAX_DENSE_ENTRIES = 10**6  # Entries of one group of rows that is searched in floating point.


def find_independent_rows(
    matrix: scipy.sparse.csr_array, multipliers: np.ndarray, moments: np.ndarray
) -> np.ndarray:
    """Which rows to keep. A row that contradicts the others is kept.

    `matrix` has no repeated entries, `multipliers` holds the monomial that made each row, and `moments`
    the monomial of each column.
    """
    keep, entries = np.ones(matrix.shape[0], bool), matrix.tocoo()
    pairs, columns = mono.index(np.column_stack([mono.index(multipliers)[1][entries.row], entries.col]))
    apart = scipy.sparse.csr_array((entries.data, (entries.row, columns)), (len(keep), len(pairs)))
    core = _find_core_rows(apart)
    links = abs(apart[core])
    graph = scipy.sparse.block_array([[None, links], [links.T, None]])
    for group in group_by(connected_components(graph, directed=False)[1][: len(core)]) if len(core) else []:
        rows = apart[core[group]]
        used, places = np.unique(rows.indices, return_inverse=True)
        if len(group) * len(used) <= _MAX_DENSE_ENTRIES:
            dense = scipy.sparse.csr_array(
                (rows.data, places, rows.indptr), (len(group), len(used))
            ).toarray()
            keep[core[group]] = _find_independent_up_to_rounding(dense)

    core = np.flatnonzero(keep)[_find_core_rows(matrix[keep])]
    rows = matrix[core]
    order = _order_columns(rows, moments)
    room = 5 * 10**6 + 20 * rows.nnz
    keep[core] = _eliminate(
        rows.indptr.astype(np.int64), order[rows.indices], _reduce_modulo_prime(rows.data), len(order), room
    )
    return keep


def _find_core_rows(matrix: scipy.sparse.csr_array) -> np.ndarray:
    """The rows that can depend on others: those left once all with a column of their own are gone."""
    arrays = (x.astype(np.int64) for form in (matrix, matrix.tocsc()) for x in (form.indptr, form.indices))
    return np.flatnonzero(_peel_singletons(*arrays))


def _find_independent_up_to_rounding(rows: np.ndarray) -> np.ndarray:
    """Gram-Schmidt in the given order, twice for each row, after rows and columns are brought to one size."""
    for axis in (0, 1) * 4:
        rows = rows / np.maximum(np.linalg.norm(rows, axis=axis, keepdims=True), 1e-300)
    keep, basis, rank = np.ones(len(rows), bool), np.zeros_like(rows), 0
    for i, row in enumerate(rows):
        for _ in range(2):
            row = row - basis[:rank] @ row @ basis[:rank]
        left = np.linalg.norm(row)
        keep[i] = left > _ROUNDING
        if left > 1e-6:  # A smaller remainder has too uncertain a direction to judge other rows by.
            basis[rank], rank = row / left, rank + 1
    return keep


def _order_columns(rows: scipy.sparse.csr_array, moments: np.ndarray) -> np.ndarray:
    """Each column's place in the lexicographic order that starts with the rarest variable.

    Under a monomial order, the multiples of one equality all lead with different columns.
    """
    ids, where = np.unique(moments, return_inverse=True)
    counts = np.bincount(where[rows.indices].ravel(), minlength=len(ids))
    ranks = np.where(moments == 0, len(ids), np.argsort(np.argsort(counts, kind="stable"))[where])
    return np.argsort(np.lexsort([np.arange(len(moments)), *np.sort(ranks, axis=1).T[::-1]]))


def _reduce_modulo_prime(values: np.ndarray) -> np.ndarray:
    """A double is a whole number times a power of two, so it has an exact value modulo the prime."""
    fractions, exponents = np.frexp(values)
    distinct, labels = np.unique(exponents, return_inverse=True)
    powers = np.array([pow(2, int(exponent), _PRIME) for exponent in distinct], np.int64)
    return np.ldexp(fractions, 53).astype(np.int64) % _PRIME * powers[labels] % _PRIME


@kernel
def _peel_singletons(
    starts: np.ndarray, columns: np.ndarray, column_starts: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    alive, counts = np.ones(len(starts) - 1, np.bool_), np.diff(column_starts)
    stack = [column for column in range(len(counts)) if counts[column] == 1]
    while stack:
        column = stack.pop()
        for row in rows[column_starts[column] : column_starts[column + 1]]:
            if alive[row]:
                alive[row] = False
                for other in columns[starts[row] : starts[row + 1]]:
                    counts[other] -= 1
                    if counts[other] == 1:
                        stack.append(other)
    return alive


@inline
def _invert_modulo_prime(value: int) -> int:
    """value^(p − 2), by Fermat's little theorem."""
    out, exponent = 1, _PRIME - 2
    while exponent:
        if exponent % 2:
            out = out * value % _PRIME
        value, exponent = value * value % _PRIME, exponent // 2
    return out


@kernel
def _eliminate(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, width: int, room: int
) -> np.ndarray:
    """Reduce each row until it leads with a new column or is zero.

    When the fill outgrows `room`, or the work a multiple of it, the remaining rows are kept unseen.
    """
    keep, work, queued = (
        np.ones(len(starts) - 1, np.bool_),
        np.zeros(width, np.int64),
        np.zeros(width, np.bool_),
    )
    first, last = np.full(width, -1, np.int64), np.zeros(width, np.int64)
    kept_columns, kept_values, end, steps = np.empty(room, np.int32), np.empty(room, np.int32), 0, 0
    for row in range(len(keep)):
        heap = sorted(columns[starts[row] : starts[row + 1]])
        for entry in range(starts[row], starts[row + 1]):
            work[columns[entry]], queued[columns[entry]] = values[entry], True
        keep[row] = False
        while heap:
            lead = heapq.heappop(heap)
            factor, work[lead], queued[lead] = work[lead], 0, False
            if factor and first[lead] < 0:
                keep[row], first[lead], inverse = True, end, _invert_modulo_prime(factor)
                if end + len(heap) > room or steps > 100 * room:
                    return keep
                for column in heap:
                    if work[column]:
                        kept_columns[end], kept_values[end] = column, work[column] * inverse % _PRIME
                        end += 1
                    work[column], queued[column] = 0, False
                last[lead] = end
                break
            if factor:
                steps += last[lead] - first[lead]
                for entry in range(first[lead], last[lead]):
                    column = np.int64(kept_columns[entry])
                    work[column] = (work[column] + (_PRIME - factor) * kept_values[entry]) % _PRIME
                    if not queued[column]:
                        queued[column] = True
                        heapq.heappush(heap, column)
    return keep
