"""Small dense linear algebra on eight matrices at a time."""

from typing import Any

import numpy as np

from ...jit import inline, kernel
from .lanes import all_positive, at_least, get, put, splat, sqrt

TILE = 4


@inline
def _row(a: np.ndarray, i: int, j: int) -> Any:
    return get(a, (i, j)), get(a, (i, j + 1)), get(a, (i, j + 2)), get(a, (i, j + 3))


@inline
def _put_row(a: np.ndarray, i: int, j: int, row: Any) -> None:
    put(a, (i, j), row[0])
    put(a, (i, j + 1), row[1])
    put(a, (i, j + 2), row[2])
    put(a, (i, j + 3), row[3])


@inline
def _less(row: Any, a: Any, b: Any) -> Any:
    return row[0] - a * b[0], row[1] - a * b[1], row[2] - a * b[2], row[3] - a * b[3]


@inline
def _update_tile(target: np.ndarray, ti: int, tj: int, a: np.ndarray, i: int, j: int, depth: int) -> None:
    """A 4×4 tile of `target` loses a[i:i+4, :depth] @ a[j:j+4, :depth].T, with all 16 sums in registers."""
    r0, r1 = _row(target, ti, tj), _row(target, ti + 1, tj)
    r2, r3 = _row(target, ti + 2, tj), _row(target, ti + 3, tj)
    for k in range(depth):
        b = get(a, (j, k)), get(a, (j + 1, k)), get(a, (j + 2, k)), get(a, (j + 3, k))
        r0, r1 = _less(r0, get(a, (i, k)), b), _less(r1, get(a, (i + 1, k)), b)
        r2, r3 = _less(r2, get(a, (i + 2, k)), b), _less(r3, get(a, (i + 3, k)), b)
    _put_row(target, ti, tj, r0)
    _put_row(target, ti + 1, tj, r1)
    _put_row(target, ti + 2, tj, r2)
    _put_row(target, ti + 3, tj, r3)


@kernel
def eliminate(panel: np.ndarray, rest: np.ndarray, floors: np.ndarray) -> None:
    """Partial Cholesky factorization, on lower triangles whose sizes are multiples of 4.

    The panel [H; B] becomes [L; B·L⁻ᵀ], with the reciprocal of L's diagonal stored in its place, and
    `rest` loses B·H⁻¹·Bᵀ. No pivot falls below its floor.
    """
    size = panel.shape[1]
    for i in range(0, len(panel), TILE):
        for j in range(0, min(i + TILE, size), TILE):
            _update_tile(panel, i, j, panel, i, j, j)
            if i == j:
                for r in range(i, i + TILE):
                    for c in range(j, r + 1):
                        value = get(panel, (r, c))
                        for k in range(j, c):
                            value -= get(panel, (r, k)) * get(panel, (c, k))
                        if c < r:
                            put(panel, (r, c), value * get(panel, (c, c)))
                        else:
                            put(panel, (r, c), 1.0 / sqrt(at_least(value, get(floors, (r,)))))
                continue
            l0, l1 = get(panel, (j, j)), _row(panel, j + 1, j)
            l2, l3 = _row(panel, j + 2, j), _row(panel, j + 3, j)
            for r in range(i, i + TILE):
                b = _row(panel, r, j)
                x0 = b[0] * l0
                x1 = (b[1] - x0 * l1[0]) * l1[1]
                x2 = (b[2] - x0 * l2[0] - x1 * l2[1]) * l2[2]
                _put_row(panel, r, j, (x0, x1, x2, (b[3] - x0 * l3[0] - x1 * l3[1] - x2 * l3[2]) * l3[3]))
        for j in range(size, i + TILE, TILE):
            _update_tile(rest, i - size, j - size, panel, i, j, size)


@kernel
def solve_lower(factor: np.ndarray, x: np.ndarray, transposed: bool) -> None:
    """x ← L⁻¹·x or L⁻ᵀ·x, for L packed by rows with a reciprocal diagonal."""
    if transposed:
        for i in range(len(x) - 1, -1, -1):
            row = i * (i + 1) // 2
            value = get(x, (i,)) * get(factor, (row + i,))
            put(x, (i,), value)
            for k in range(i):
                put(x, (k,), get(x, (k,)) - get(factor, (row + k,)) * value)
    else:
        for i in range(len(x)):
            row, value = i * (i + 1) // 2, get(x, (i,))
            for k in range(i):
                value -= get(factor, (row + k,)) * get(x, (k,))
            put(x, (i,), value * get(factor, (row + i,)))


@kernel
def decompose(a: np.ndarray) -> bool:
    """Cholesky factorization in place, with a reciprocal diagonal. False unless all eight succeed."""
    for j in range(len(a)):
        pivot = get(a, (j, j))
        for k in range(j):
            pivot -= get(a, (j, k)) * get(a, (j, k))
        if not all_positive(pivot):
            return False
        scale = 1.0 / sqrt(pivot)
        put(a, (j, j), scale)
        for i in range(j + 1, len(a)):
            value = get(a, (i, j))
            for k in range(j):
                value -= get(a, (i, k)) * get(a, (j, k))
            put(a, (i, j), value * scale)
    return True


@kernel
def invert(a: np.ndarray, out: np.ndarray) -> bool:
    """The inverse of a positive definite matrix, which is overwritten."""
    if not decompose(a):
        return False
    side = len(a)
    for j in range(side):
        for i in range(j + 1, side):
            value = splat(0.0)
            for k in range(j, i):
                value -= get(a, (i, k)) * get(a, (k, j))
            put(a, (i, j), value * get(a, (i, i)))
    for i in range(side):
        for j in range(i + 1):
            value = splat(0.0)
            for k in range(i, side):
                value += get(a, (k, i)) * get(a, (k, j))
            put(out, (i, j), value)
            put(out, (j, i), value)
    return True


@kernel
def subtract_product(out: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray, work: np.ndarray) -> None:
    """`out` loses the symmetric part of a·b·c, for symmetric matrices."""
    side = len(out)
    for i in range(side):
        for j in range(side):
            value = splat(0.0)
            for k in range(side):
                value += get(a, (i, k)) * get(b, (j, k))
            put(work, (i, j), value)
    for i in range(side):
        for j in range(i + 1):
            upper = lower = splat(0.0)
            for k in range(side):
                lower += get(work, (i, k)) * get(c, (j, k))
                upper += get(work, (j, k)) * get(c, (i, k))
            value = get(out, (i, j)) - (upper + lower) * 0.5
            put(out, (i, j), value)
            put(out, (j, i), value)


@kernel
def longest_step(blocks: np.ndarray, changes: np.ndarray, step: float, work: np.ndarray) -> float:
    """Nearly the largest α ≤ step for which all of blocks + α·changes are positive definite.

    Most blocks pass at the step that earlier ones allowed, so this costs about one factorization each.
    """
    for block in range(len(blocks)):
        while step > 1e-9:
            for i in range(len(work)):
                for j in range(i + 1):
                    put(work, (i, j), get(blocks, (block, i, j)) + get(changes, (block, i, j)) * step)
            if decompose(work):
                break
            step *= 0.97
    return step
