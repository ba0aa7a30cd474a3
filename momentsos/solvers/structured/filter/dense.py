"""Small dense linear algebra on eight matrices at a time."""

from typing import Any

import numpy as np

from ....runtime.jit import bare_kernel, inline
from .lanes import WIDE_REGISTERS, all_positive, at_least, get, put, splat, sqrt

TILE = 4  # The 16 sums of such a tile, with their operands, fit in 32 registers.
_ROWS = 2 if WIDE_REGISTERS else 1  # Of a tile, whose sums stay in registers in `subtract_outer`.


def round_up_to_tile(count: int) -> int:
    """The least multiple of the tile's side that holds `count`."""
    return -(-count // TILE) * TILE


@inline
def _get_row(a: np.ndarray, i: int, j: int) -> Any:
    return get(a, (i, j)), get(a, (i, j + 1)), get(a, (i, j + 2)), get(a, (i, j + 3))


@inline
def _put_row(a: np.ndarray, i: int, j: int, row: Any) -> None:
    put(a, (i, j), row[0])
    put(a, (i, j + 1), row[1])
    put(a, (i, j + 2), row[2])
    put(a, (i, j + 3), row[3])


@inline
def _subtract(row: Any, a: Any, b: Any) -> Any:
    return row[0] - a * b[0], row[1] - a * b[1], row[2] - a * b[2], row[3] - a * b[3]


@inline
def _update_whole_tile(
    target: np.ndarray, ti: int, tj: int, a: np.ndarray, i: int, j: int, depth: int
) -> None:
    """A 4×4 tile of `target` loses a[i:i+4, :depth] @ a[j:j+4, :depth].T, with all 16 sums in registers."""
    r0, r1 = _get_row(target, ti, tj), _get_row(target, ti + 1, tj)
    r2, r3 = _get_row(target, ti + 2, tj), _get_row(target, ti + 3, tj)
    for k in range(depth):
        b = get(a, (j, k)), get(a, (j + 1, k)), get(a, (j + 2, k)), get(a, (j + 3, k))
        r0, r1 = _subtract(r0, get(a, (i, k)), b), _subtract(r1, get(a, (i + 1, k)), b)
        r2, r3 = _subtract(r2, get(a, (i + 2, k)), b), _subtract(r3, get(a, (i + 3, k)), b)
    _put_row(target, ti, tj, r0)
    _put_row(target, ti + 1, tj, r1)
    _put_row(target, ti + 2, tj, r2)
    _put_row(target, ti + 3, tj, r3)


@inline
def _update_quarters(target: np.ndarray, ti: int, tj: int, a: np.ndarray, i: int, j: int, depth: int) -> None:
    """The same, four sums at a time, which is as many as narrower registers hold."""
    for r in range(0, TILE, 2):
        for c in range(0, TILE, 2):
            s00, s01 = get(target, (ti + r, tj + c)), get(target, (ti + r, tj + c + 1))
            s10, s11 = get(target, (ti + r + 1, tj + c)), get(target, (ti + r + 1, tj + c + 1))
            for k in range(depth):
                a0, a1, b0, b1 = (
                    get(a, (i + r, k)),
                    get(a, (i + r + 1, k)),
                    get(a, (j + c, k)),
                    get(a, (j + c + 1, k)),
                )
                s00, s01, s10, s11 = s00 - a0 * b0, s01 - a0 * b1, s10 - a1 * b0, s11 - a1 * b1
            put(target, (ti + r, tj + c), s00)
            put(target, (ti + r, tj + c + 1), s01)
            put(target, (ti + r + 1, tj + c), s10)
            put(target, (ti + r + 1, tj + c + 1), s11)


_update_tile = _update_whole_tile if WIDE_REGISTERS else _update_quarters


@bare_kernel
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
            l0, l1 = get(panel, (j, j)), _get_row(panel, j + 1, j)
            l2, l3 = _get_row(panel, j + 2, j), _get_row(panel, j + 3, j)
            for r in range(i, i + TILE):
                b = _get_row(panel, r, j)
                x0 = b[0] * l0
                x1 = (b[1] - x0 * l1[0]) * l1[1]
                x2 = (b[2] - x0 * l2[0] - x1 * l2[1]) * l2[2]
                _put_row(panel, r, j, (x0, x1, x2, (b[3] - x0 * l3[0] - x1 * l3[1] - x2 * l3[2]) * l3[3]))
        for j in range(size, i + TILE, TILE):
            _update_tile(rest, i - size, j - size, panel, i, j, size)


@bare_kernel
def subtract_outer(target: np.ndarray, rows: np.ndarray, shift: int) -> None:
    """The upper triangle of `target` loses AᵀA, for A = rows[:, shift:]."""
    for i in range(0, len(target), _ROWS):
        for j in range(i - i % TILE, len(target), TILE):
            r0, r1 = _get_row(target, i, j), _get_row(target, i + _ROWS - 1, j)
            for k in range(len(rows)):
                b = _get_row(rows, k, shift + j)
                r0, r1 = (
                    _subtract(r0, get(rows, (k, shift + i)), b),
                    _subtract(r1, get(rows, (k, shift + i + _ROWS - 1)), b),
                )
            if _ROWS > 1:
                _put_row(target, i + 1, j, r1)
            _put_row(target, i, j, r0)


def cut_into_strips(matrix: np.ndarray) -> np.ndarray:
    """Minus a matrix, in strips of four columns."""
    rows, columns = matrix.shape
    padded = np.zeros((rows, round_up_to_tile(columns)))
    padded[:, :columns] = -matrix
    return np.ascontiguousarray(padded.reshape(rows, round_up_to_tile(columns) // TILE, TILE).swapaxes(0, 1))


@inline
def weigh(out: np.ndarray, weights: np.ndarray, values: np.ndarray) -> None:
    """out[side] = values[side] @ A for both sides, with `cut_into_strips`(A) as `weights` in all lanes."""
    for tile in range(len(weights)):
        j, r0 = tile * TILE, (splat(0.0), splat(0.0), splat(0.0), splat(0.0))
        r1 = r0
        for k in range(weights.shape[1]):
            b = weights[tile, k, 0], weights[tile, k, 1], weights[tile, k, 2], weights[tile, k, 3]
            r0, r1 = _subtract(r0, get(values, (0, k)), b), _subtract(r1, get(values, (1, k)), b)
        _put_row(out, 0, j, r0)
        _put_row(out, 1, j, r1)


@inline
def _get_column(a: np.ndarray, which: int, starts: Any, k: int) -> Any:
    first, second = get(a, (which, starts[0] + k)), get(a, (which, starts[1] + k))
    return first, second, get(a, (which, starts[2] + k)), get(a, (which, starts[3] + k))


@inline
def _get_four(x: np.ndarray, i: int) -> Any:
    return get(x, (i,)), get(x, (i + 1,)), get(x, (i + 2,)), get(x, (i + 3,))


@inline
def _put_four(x: np.ndarray, i: int, values: Any) -> None:
    put(x, (i,), values[0])
    put(x, (i + 1,), values[1])
    put(x, (i + 2,), values[2])
    put(x, (i + 3,), values[3])


@inline
def _rows_times(sums: Any, a: np.ndarray, which: int, starts: Any, x: np.ndarray, count: int) -> Any:
    """Four sums lose four rows of a[which], which begin at `starts`, times x[:count]."""
    for k in range(count):
        sums = _subtract(sums, get(x, (k,)), _get_column(a, which, starts, k))
    return sums


@inline
def _times_rows(x: np.ndarray, count: int, weights: Any, a: np.ndarray, which: int, starts: Any) -> None:
    """x[:count] loses four weights times four rows of a[which]."""
    for k in range(count):
        c = _get_column(a, which, starts, k)
        put(
            x,
            (k,),
            get(x, (k,)) - c[0] * weights[0] - c[1] * weights[1] - c[2] * weights[2] - c[3] * weights[3],
        )


@bare_kernel
def solve_lower(factors: np.ndarray, which: int, x: np.ndarray, transposed: bool) -> None:
    """x ← L⁻¹·x or L⁻ᵀ·x, for L = factors[which], packed by rows with a reciprocal diagonal."""
    for step in range(0, len(x), TILE):
        i = len(x) - TILE - step if transposed else step
        first = i * (i + 1) // 2
        starts = first, first + i + 1, first + 2 * i + 3, first + 3 * i + 6
        c0, c1 = _get_column(factors, which, starts, i), _get_column(factors, which, starts, i + 1)
        c2, last, b = (
            _get_column(factors, which, starts, i + 2),
            get(factors, (which, starts[3] + i + 3)),
            _get_four(x, i),
        )
        if transposed:
            x3 = b[3] * last
            x2 = (b[2] - c2[3] * x3) * c2[2]
            x1 = (b[1] - c1[3] * x3 - c1[2] * x2) * c1[1]
            x0 = (b[0] - c0[3] * x3 - c0[2] * x2 - c0[1] * x1) * c0[0]
            _times_rows(x, i, (x0, x1, x2, x3), factors, which, starts)
        else:
            b = _rows_times(b, factors, which, starts, x, i)
            x0 = b[0] * c0[0]
            x1 = (b[1] - c0[1] * x0) * c1[1]
            x2 = (b[2] - c0[2] * x0 - c1[2] * x1) * c2[2]
            x3 = (b[3] - c0[3] * x0 - c1[3] * x1 - c2[3] * x2) * last
        _put_four(x, i, (x0, x1, x2, x3))


@bare_kernel
def subtract_image(
    out: np.ndarray, matrices: np.ndarray, which: int, x: np.ndarray, transposed: bool
) -> None:
    """`out` loses A·x or Aᵀ·x, for the square matrix A = matrices[which], stored by rows."""
    size = len(x)
    for i in range(0, size, TILE):
        starts = i * size, (i + 1) * size, (i + 2) * size, (i + 3) * size
        if transposed:
            _times_rows(out, size, _get_four(x, i), matrices, which, starts)
        else:
            _put_four(out, i, _rows_times(_get_four(out, i), matrices, which, starts, x, size))


@bare_kernel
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


@bare_kernel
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


@inline
def _multiply(out: np.ndarray, target: int, a: np.ndarray, left: int, b: np.ndarray, right: int) -> None:
    """out[target] = a[left] @ b[right].T, two rows by two columns at a time."""
    side = a.shape[1]
    for i in range(0, side, 2):
        below = min(i + 1, side - 1)
        for j in range(0, side, 2):
            beside = min(j + 1, side - 1)
            s00 = s01 = s10 = s11 = splat(0.0)
            for k in range(side):
                a0, a1 = get(a, (left, i, k)), get(a, (left, below, k))
                b0, b1 = get(b, (right, j, k)), get(b, (right, beside, k))
                s00, s01, s10, s11 = s00 + a0 * b0, s01 + a0 * b1, s10 + a1 * b0, s11 + a1 * b1
            put(out, (target, i, j), s00)
            put(out, (target, i, beside), s01)
            put(out, (target, below, j), s10)
            put(out, (target, below, beside), s11)


@inline
def subtract_product(
    out: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray, which: int, work: np.ndarray
) -> None:
    """out[which] loses the symmetric part of a·b·c, each at `which`. Its lower triangle is what counts."""
    _multiply(work, 0, a, which, b, which)
    _multiply(work, 1, work, 0, c, which)
    for i in range(a.shape[1]):
        for j in range(i + 1):
            value = get(out, (which, i, j)) - (get(work, (1, i, j)) + get(work, (1, j, i))) * 0.5
            put(out, (which, i, j), value)
            put(out, (which, j, i), value)


@inline
def longest_step(blocks: np.ndarray, changes: np.ndarray, which: int, step: float, work: np.ndarray) -> float:
    """Nearly the largest α ≤ step for which blocks[which] + α·changes[which] is positive definite.

    Most blocks pass at the step that earlier ones allowed, so this costs about one factorization.
    """
    while step > 1e-9:
        for i in range(len(work)):
            for j in range(i + 1):
                put(work, (i, j), get(blocks, (which, i, j)) + get(changes, (which, i, j)) * step)
        if decompose(work):
            break
        step *= 0.97
    return step
