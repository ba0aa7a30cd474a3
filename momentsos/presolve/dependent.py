"""Equality rows that follow from the others, such as those of h₁·h₂ − h₂·h₁ = 0."""

import heapq

import numpy as np
import scipy.sparse

from ..jit import kernel

# An entry counts as zero when it is this small beside the numbers that were added up to give it.
_CANCELLED = 1e-11


def independent_rows(matrix: scipy.sparse.csr_array) -> np.ndarray:
    """Which rows to keep, of a matrix without repeated entries. A row that contradicts the others is kept."""
    # A row with a column of its own takes part in no dependence, and most rows are of that kind.
    by_column = matrix.tocsc()
    core = np.flatnonzero(
        _core(*(x.astype(np.int64) for m in (matrix, by_column) for x in (m.indptr, m.indices)))
    )
    rows = matrix[core]
    counts = np.bincount(rows.indices, minlength=matrix.shape[1])
    keep = np.ones(matrix.shape[0], bool)
    starts, columns = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
    keep[core] = _eliminate(starts, columns, rows.data, counts, 10**7 + 30 * rows.nnz)
    return keep


@kernel
def _core(starts: np.ndarray, columns: np.ndarray, column_starts: np.ndarray, rows: np.ndarray) -> np.ndarray:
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


@kernel
def _eliminate(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, counts: np.ndarray, room: int
) -> np.ndarray:
    """Gaussian elimination row by row. Once the fill exceeds `room`, the remaining rows are kept unseen."""
    total = len(starts) - 1
    keep, pivot_of = np.ones(total, np.bool_), np.full(len(counts), -1, np.int64)
    pivots, ends, rank = np.empty(total, np.int64), np.zeros(total + 1, np.int64), 0
    kept_columns, kept_values, kept_sizes = np.empty(room, np.int64), np.empty(room), np.empty(room)
    work, sizes, touched = np.zeros(len(counts)), np.zeros(len(counts)), np.empty(len(counts), np.int64)
    for row in range(total):
        used, heap = 0, [np.int64(0)][:0]
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            work[column], sizes[column], touched[used] = values[entry], abs(values[entry]), column
            used += 1
            if pivot_of[column] >= 0:
                heapq.heappush(heap, pivot_of[column])
        while heap:
            k = heapq.heappop(heap)
            factor, work[pivots[k]] = work[pivots[k]], 0.0
            if abs(factor) <= _CANCELLED * sizes[pivots[k]]:
                continue
            for entry in range(ends[k], ends[k + 1]):
                column = kept_columns[entry]
                if sizes[column] == 0.0:
                    touched[used] = column
                    used += 1
                    if pivot_of[column] >= 0:
                        heapq.heappush(heap, pivot_of[column])
                work[column] -= factor * kept_values[entry]
                sizes[column] = max(sizes[column], abs(factor) * kept_sizes[entry], 1e-300)
        largest, best = 0.0, -1
        for column in touched[:used]:
            if abs(work[column]) <= _CANCELLED * sizes[column]:
                work[column] = 0.0
            largest = max(largest, abs(work[column]))
        for column in touched[:used]:
            if abs(work[column]) > 0.25 * largest and (best < 0 or counts[column] < counts[best]):
                best = column
        keep[row] = best >= 0
        if ends[rank] + used > room:
            break
        end = ends[rank]
        for column in touched[:used]:
            if work[column] != 0.0 and column != best:
                kept_columns[end], kept_values[end] = column, work[column] / work[best]
                kept_sizes[end] = sizes[column] / abs(work[best])
                end += 1
        for column in touched[:used]:
            work[column] = sizes[column] = 0.0
        if best >= 0:
            pivots[rank], pivot_of[best], ends[rank + 1] = best, rank, end
            rank += 1
    return keep
