"""The Kalman filter and smoother of eight pieces at a time, each from an unknown state at its start.

With f entries in the state and z = (that first state, the border), a piece keeps the upper triangle of

    K = [P  T]      P: the covariance of its state       T: the mean of that state for each entry of z
        [·  −G]     G: the Gram matrix of its innovations, as functions of z.

`saved` keeps the eliminated output rows of each stage, with the columns (outputs, state, z).
"""

import numpy as np

from ....runtime.jit import bare_kernel, inline
from .dense import TILE, subtract_outer
from .lanes import get, put, splat, sqrt, where_above

FilterArrays = tuple[np.ndarray, ...]
"""The recursion's matrix, the groups' bounds, which first states are free, K, saved, pivots, and scratch."""


@inline
def _combine(
    out: np.ndarray, row: int, matrix: np.ndarray, k: int, i: int, rows: np.ndarray, b: int, p: int
) -> None:
    """out[row] = Σ_j matrix[k, i, j]·rows[j·p + b], four columns at a time."""
    for c in range(0, rows.shape[1], TILE):
        s0 = s1 = s2 = s3 = splat(0.0)
        for j in range(matrix.shape[2]):
            factor, r = get(matrix, (k, i, j)), j * p + b
            s0, s1 = s0 + factor * get(rows, (r, c)), s1 + factor * get(rows, (r, c + 1))
            s2, s3 = s2 + factor * get(rows, (r, c + 2)), s3 + factor * get(rows, (r, c + 3))
        put(out, (row, c), s0)
        put(out, (row, c + 1), s1)
        put(out, (row, c + 2), s2)
        put(out, (row, c + 3), s3)


@bare_kernel
def advance(k: int, group: int, stage: np.ndarray, filter_arrays: FilterArrays) -> None:
    """Eliminate chunk k. Each row of `stage` is an equation's row of Q, from the diagonal on, then of E."""
    matrix, bounds, free, all_carried, all_saved, pivots, mixed = filter_arrays
    carried, saved = all_carried[group], all_saved[k]
    _, blocks, n, _ = matrix.shape
    rows, outputs = len(stage), len(saved)
    f, p, border = rows - outputs, rows // blocks, stage.shape[1] - rows
    if k == bounds[group]:
        for r in range(len(carried)):
            for c in range(len(carried)):
                put(carried, (r, c), get(free, (group,)) if r < f and c == f + r else splat(0.0))
    for i in range(blocks):
        for b in range(p):
            _combine(mixed, i * p + b, matrix, k, i, carried, b, p)
    for i in range(blocks):
        for b in range(p):
            r = i * p + b
            for c in range(r, rows):
                value = get(stage, (r, c))
                for j in range(n):
                    value += get(matrix, (k, i, j)) * get(mixed, (c, j * p + b))
                put(stage, (r, c), value)
    for r in range(outputs):
        for c in range(r, rows):
            put(saved, (r, c), get(stage, (r, c)))
        for c in range(f):
            put(saved, (r, rows + c), get(mixed, (r, f + c)))
        for c in range(border):
            put(saved, (r, rows + f + c), get(mixed, (r, 2 * f + c)) + get(stage, (r, rows + c)))
    for r in range(f):
        for c in range(r, f):
            put(carried, (r, c), get(stage, (outputs + r, outputs + c)))
        for c in range(f, 2 * f):
            # The trace of the first state decays. Adding and removing 1e-100 spares it subnormals.
            put(carried, (r, c), get(mixed, (outputs + r, c)) + 1e-100 - 1e-100)
        for c in range(border):
            value = get(mixed, (outputs + r, 2 * f + c)) + get(stage, (outputs + r, rows + c))
            put(carried, (r, 2 * f + c), value)
    for r in range(outputs):
        # An equation that rounding has made dependent on the others is dropped.
        pivot = get(saved, (r, r))
        scale = where_above(pivot, get(stage, (r, r)) * 1e-15 + 1e-200, 1.0 / sqrt(pivot))
        put(pivots, (k, r), scale)
        for c in range(r, saved.shape[1]):
            put(saved, (r, c), get(saved, (r, c)) * scale)
        for below in range(r + 1, outputs):
            factor = get(saved, (r, below))
            for c in range(below, saved.shape[1]):
                put(saved, (below, c), get(saved, (below, c)) - factor * get(saved, (r, c)))
    subtract_outer(carried, saved, outputs)
    for r in range(f):
        for c in range(r):
            put(carried, (r, c), get(carried, (c, r)))


@bare_kernel
def forward(
    filter_arrays: FilterArrays,
    rho: np.ndarray,
    starts: np.ndarray,
    innovations: np.ndarray,
    ends: np.ndarray,
    states: np.ndarray,
) -> None:
    """Filter from `starts`. `ends` receives the last state, then minus the innovations' gradient in z.

    `states` receives the estimate at each stage, unless it is empty.
    """
    matrix, bounds, _, _, saved, pivots, mixed = filter_arrays
    _, blocks, n, _ = matrix.shape
    p, outputs, size = rho.shape[2], saved.shape[1], ends.shape[1]
    row, state = mixed[0], mixed[1]
    for group in range(len(bounds) - 1):
        for c in range(size):
            put(row, (outputs + c,), get(starts, (group, c)) if c < n * p else splat(0.0))
        for k in range(bounds[group], bounds[group + 1]):
            for c in range(n * p):
                put(state, (c,), get(row, (outputs + c,)))
                if len(states):
                    put(states, (k, c), get(state, (c,)))
            for i in range(blocks):
                for b in range(p):
                    value = get(rho, (k, i, b))
                    for j in range(n):
                        value += get(matrix, (k, i, j)) * get(state, (j * p + b,))
                    put(row, (i * p + b,), value)
            for r in range(outputs):
                innovation = get(row, (r,)) * get(pivots, (k, r))
                put(innovations, (k, r), innovation)
                for c in range(r + 1, outputs + size):
                    put(row, (c,), get(row, (c,)) - get(saved, (k, r, c)) * innovation)
        for c in range(size):
            put(ends, (group, c), get(row, (outputs + c,)))


@bare_kernel
def backward(
    filter_arrays: FilterArrays,
    innovations: np.ndarray,
    known: np.ndarray,
    multipliers: np.ndarray,
    pulls: np.ndarray,
) -> None:
    """Smooth. For each piece, `known` holds the multipliers of its last step, then z.

    `pulls` receives what the multipliers contribute to the coefficients of its first state.
    """
    matrix, bounds, _, _, saved, pivots, mixed = filter_arrays
    _, blocks, n, _ = matrix.shape
    p, outputs, size = multipliers.shape[2], saved.shape[1], known.shape[1]
    row = mixed[0]
    for group in range(len(bounds) - 1):
        for c in range(size):
            put(row, (outputs + c,), get(known, (group, c)))
        for k in range(bounds[group + 1] - 1, bounds[group] - 1, -1):
            for r in range(outputs - 1, -1, -1):
                s0, s1, s2, s3 = get(innovations, (k, r)), splat(0.0), splat(0.0), splat(0.0)
                for c in range(outputs, outputs + size, TILE):
                    s0 += get(saved, (k, r, c)) * get(row, (c,))
                    s1 += get(saved, (k, r, c + 1)) * get(row, (c + 1,))
                    s2 += get(saved, (k, r, c + 2)) * get(row, (c + 2,))
                    s3 += get(saved, (k, r, c + 3)) * get(row, (c + 3,))
                for c in range(r + 1, outputs):
                    s1 += get(saved, (k, r, c)) * get(row, (c,))
                put(row, (r,), 0.0 - (s0 + s1 + (s2 + s3)) * get(pivots, (k, r)))
            for i in range(blocks):
                for b in range(p):
                    put(multipliers, (k, i, b), get(row, (i * p + b,)))
            for j in range(n):
                for b in range(p):
                    value = splat(0.0)
                    for i in range(blocks):
                        value += get(matrix, (k, i, j)) * get(multipliers, (k, i, b))
                    put(row, (outputs + j * p + b,), value)
        for c in range(n * p):
            put(pulls, (group, c), get(row, (outputs + c,)))
