"""The kernels that form, factor and solve with one front, a dense matrix in the lower triangle of `work`.

`work` also holds, after the matrix, what its diagonal would be had nothing been eliminated. That is the size
of the rounding errors in each pivot.
"""

import numpy as np
from numpy import uint64 as index  # Unsigned, so that numba does not look for negative ones.

from ...runtime.jit import bare_kernel
from ...runtime.lapack import LOWER, NO, RIGHT, TRANSPOSED, dgemm, dgemv, dsyr2k, dsyrk, dtrsm, dtrsv
from .analysis import Entries, Fronts

_PANEL = 384  # The most columns between two updates of the rest: enough for BLAS to reach its speed.
_STRIP = 16  # Columns of a panel in one triangular solve, which is slower than a product.
_SHIFT = 1e-15  # The share of its diagonal entry's size that each pivot gains, against rounding.
_LOST = 1e-8  # The share that stands in for a pivot that rounding has wiped out.
_SOFTNESS = 1e-12  # How far an equality row gives, which leaves a pivot for one that depends on others.
_LEAST_PIVOT = 1e-20  # For a moment that no block holds.
_BLAS_GAIN = 14  # Operations of a BLAS product in the time that a loop takes for one pair of entries.
_BLAS_CALL = 600  # Pairs of entries that the loop takes in the time of one call of BLAS.

Weights = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The side of each block, where its square starts, and the squares: each block's scaling matrix W."""


@bare_kernel
def _add_block(
    block: int,
    part: int,
    parts: int,
    entries: Entries,
    weights: Weights,
    side: int,
    work: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Add tr(A_i·W·A_j·W) for the block's matrices A, in the columns j of one part.

    A sparse A_j is paired entry by entry with the later matrices. For any other, W·A_j·W is formed first
    (Fujisawa, Kojima and Nakata, 1997).
    """
    places, rows, columns, values, w = (
        entries.places,
        entries.rows,
        entries.columns,
        entries.values,
        weights[2],
    )
    n, square, end, last = (
        weights[0][block],
        weights[1][block],
        entries.starts[block],
        entries.starts[block + 1],
    )
    while end < last:
        first, used = end, 0
        while end < last and places[end] == places[first]:
            used, end = used + (end == first or rows[end] != rows[end - 1]), end + 1
        if places[first] % parts != part:
            continue
        column = index(places[first] * side)
        if (end - first - 0.5) * (last - first) < 2 * n * n * (used + 2) / _BLAS_GAIN + _BLAS_CALL:
            for own in range(first, end):
                a, b, value = index(square + rows[own] * n), index(square + columns[own] * n), 2 * values[own]
                for other in range(index(first), index(last)):
                    c, d = rows[other], columns[other]
                    work[column + places[other]] += (
                        value * values[other] * (w[a + c] * w[b + d] + w[a + d] * w[b + c])
                    )
            continue
        # After the product, the scratch holds W's column for each row in use, and then that row of A_j·W.
        left, right = n * n - n, 2 * n * n - n
        for own in range(first, end):
            if own == first or rows[own] != rows[own - 1]:
                left, right = left + n, right + n
                for i in range(index(n)):
                    scratch[index(left) + i], scratch[index(right) + i] = (
                        w[index(square + rows[own] * n) + i],
                        0.0,
                    )
            b, value = index(square + columns[own] * n), values[own]
            for i in range(index(n)):
                scratch[index(right) + i] += value * w[b + i]
        dsyr2k(LOWER, NO, n, used, 2.0, (scratch, n * n), n, (scratch, 2 * n * n), n, 0.0, (scratch, 0), n)
        for other in range(index(first), index(last)):
            work[column + places[other]] += values[other] * scratch[rows[other] * index(n) + columns[other]]


@bare_kernel
def assemble(
    front: int,
    part: int,
    parts: int,
    fronts: Fronts,
    entries: Entries,
    weights: Weights,
    stack: np.ndarray,
    work: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Sum the front's blocks and its children's updates, in the columns that equal `part` modulo `parts`."""
    side, places = fronts.starts[front + 1] - fronts.starts[front], fronts.places
    for j in range(part, side, parts):
        for i in range(index(j * side + j), index(j * side + side)):
            work[i] = 0.0
    for block in range(entries.block_starts[front], entries.block_starts[front + 1]):
        _add_block(entries.blocks[block], part, parts, entries, weights, side, work, scratch)
    for j in range(part, side, parts):
        work[side * side + j] = work[j * side + j]
        if fronts.unknowns[fronts.starts[front] + j] >= fronts.moments:
            work[j * side + j] *= -_SOFTNESS
    for place in range(fronts.child_starts[front], fronts.child_starts[front + 1]):
        child = fronts.children[place]
        source, last = fronts.updates[child], fronts.starts[child + 1]
        for j in range(fronts.starts[child] + fronts.pivots[child], last):
            if places[j] % parts == part:
                work[side * side + places[j]] += stack[source]
                column = index(places[j] * side)
                for i in range(index(last - j)):
                    work[column + places[index(j) + i]] += stack[index(source + 1) + i]
            source += last - j + 1


@bare_kernel
def factor_rows(
    side: int, first: int, last: int, sign: float, top: int, bottom: int, work: np.ndarray
) -> None:
    """Rows top:bottom of L, for sign·L·Lᵀ in the columns first:last of a panel.

    The rows either start at `first`, or lie below the panel's triangle, which is then factored already.
    """
    if sign < 0:
        for column in range(first, last):
            for entry in range(index(column * side + max(top, column)), index(column * side + bottom)):
                work[entry] = -work[entry]
    for start in range(first, last, _STRIP):
        width, row, done = min(_STRIP, last - start), max(top, start), (start - first) // _STRIP
        # The products of a recursion by halves: the last 2^k strips update the next 2^k.
        span = (done & -done) * _STRIP
        if span:
            known, own = (work, (start - span) * side + row), (work, (start - span) * side + start)
            ahead, count = (work, start * side + row), min(span, last - start)
            dgemm(NO, TRANSPOSED, bottom - row, count, span, -1.0, known, side, own, side, 1.0, ahead, side)
        for j in range(start, start + width * (top == first)):
            row, size = start + width, work[side * side + j]
            pivot = work[j * side + j] + _SHIFT * size
            root = np.sqrt(pivot if pivot > _SHIFT * size / 2 else _LOST * size + abs(pivot) + _LEAST_PIVOT)
            work[j * side + j] = root
            for i in range(index(j * side + j + 1), index(j * side + row)):
                work[i] /= root
            for k in range(j + 1, row):
                value = work[j * side + k]
                for i in range(index(k), index(row)):
                    work[index(k * side) + i] -= value * work[index(j * side) + i]
        if bottom > row:
            triangle, strip = (work, start * side + start), (work, start * side + row)
            dtrsm(RIGHT, LOWER, TRANSPOSED, NO, bottom - row, width, 1.0, triangle, side, strip, side)


@bare_kernel
def update_columns(
    side: int, first: int, last: int, sign: float, left: int, right: int, work: np.ndarray
) -> None:
    """Subtract what the panel first:last contributes to the columns left:right."""
    own, below, width = (work, first * side + left), (work, first * side + right), right - left
    dsyrk(LOWER, NO, width, last - first, -sign, own, side, 1.0, (work, left * side + left), side)
    if right < side:
        rest = work, left * side + right
        dgemm(
            NO, TRANSPOSED, side - right, width, last - first, -sign, below, side, own, side, 1.0, rest, side
        )
    if sign < 0:  # These pivots add to the diagonal, and so to its rounding errors.
        for j in range(left, right):
            work[side * side + j] = max(work[side * side + j], work[j * side + j])


@bare_kernel
def next_panel(first: int, positives: int, pivots: int) -> tuple[int, float]:
    """Where the panel that starts at `first` ends, and the sign of its pivots. Panels are equally wide."""
    left = (positives if first < positives else pivots) - first
    return first + left // (1 + (left - 1) // _PANEL), 1.0 if first < positives else -1.0


@bare_kernel
def store(front: int, fronts: Fronts, factor: np.ndarray, stack: np.ndarray, work: np.ndarray) -> None:
    """Copy the pivots' columns to the factor, and the others, each after its size, to the stack."""
    side, target = fronts.starts[front + 1] - fronts.starts[front], fronts.updates[front]
    for j in range(fronts.pivots[front]):
        kept = index(fronts.factor_starts[front])
        for i in range(index(j * side + j), index(j * side + side)):
            factor[kept + i] = work[i]
    for j in range(fronts.pivots[front], side):
        stack[target] = work[side * side + j]
        for i in range(index(side - j)):
            stack[index(target + 1) + i] = work[index(j * side + j) + i]
        target += side - j + 1


@bare_kernel
def factor_fronts(
    begin: int,
    end: int,
    part: int,
    parts: int,
    fronts: Fronts,
    entries: Entries,
    weights: Weights,
    factor: np.ndarray,
    stack: np.ndarray,
    work: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """All the steps above for the fronts begin:end, on one thread: part 0 of 1."""
    for front in range(begin, end):
        side, pivots = fronts.starts[front + 1] - fronts.starts[front], fronts.pivots[front]
        assemble(front, part, parts, fronts, entries, weights, stack, work, scratch)
        first = part
        while first < pivots:
            last, sign = next_panel(first, fronts.positives[front], pivots)
            factor_rows(side, first, last, sign, first, side, work)
            update_columns(side, first, last, sign, last, side, work)
            first = last
        store(front, fronts, factor, stack, work)


@bare_kernel
def substitute(
    begin: int, end: int, back: bool, fronts: Fronts, factor: np.ndarray, x: np.ndarray, local: np.ndarray
) -> None:
    """Solve with L and the pivots' signs on the fronts begin:end, or else `back` with Lᵀ, in reverse."""
    for turn in range(begin, end):
        front = begin + end - 1 - turn if back else turn
        first, pivots, kept = fronts.starts[front], fronts.pivots[front], fronts.factor_starts[front]
        side, below = fronts.starts[front + 1] - first, (factor, kept + pivots)
        for i in range(side):
            local[i] = x[fronts.unknowns[first + i]]
        if back:
            dgemv(
                TRANSPOSED, side - pivots, pivots, -1.0, below, side, (local, pivots), 1, 1.0, (local, 0), 1
            )
        dtrsv(LOWER, TRANSPOSED if back else NO, NO, pivots, (factor, kept), side, (local, 0), 1)
        if not back:
            dgemv(NO, side - pivots, pivots, -1.0, below, side, (local, 0), 1, 1.0, (local, pivots), 1)
            for i in range(fronts.positives[front], pivots):
                local[i] = -local[i]
        for i in range(pivots if back else side):
            x[fronts.unknowns[first + i]] = local[i]
