"""Proved bounds on the states of a recursion whose forcing is bounded.

Over a window of stages, n of the output equations determine the window's first state, and the
others follow by stepping. Short windows amplify the forcing like a numerical derivative and long ones
like an integral, so several lengths are tried and the best bound is kept.
"""

import numpy as np

from ..algebra.rounding import EPS, TINY, inflate, scaled_radius
from ..runtime.jit import bare_kernel, kernel


def bound_states(
    matrix: np.ndarray, radii: np.ndarray, forcing: np.ndarray, first: np.ndarray, at_rest: bool
) -> np.ndarray:
    """Bound |x[k]|, given |forcing[k]|, in the notation of `Recursion`; infinite where that fails."""
    stages, _, n = matrix.shape
    size = np.abs(matrix) + radii
    best = np.full((stages, n), np.inf)
    if at_rest:
        best[0] = 0.0
    starts = np.flatnonzero(first)
    lengths = np.diff(starts, append=stages)
    length = n
    with np.errstate(all="ignore"):
        while length < 2 * lengths.max():
            spans = np.minimum(length, lengths)
            counts = np.where(spans >= n, -(-lengths // spans), 0)
            segment = np.repeat(np.arange(len(starts)), counts)
            within = np.arange(len(segment)) - np.repeat(np.cumsum(counts) - counts, counts)
            begins = starts[segment] + np.minimum(within * spans[segment], (lengths - spans)[segment])
            found = _solve(*_observe(matrix, radii, size, forcing, begins, spans[segment]))
            before = np.median(best, axis=0)
            best[begins] = np.fmin(best[begins], found)
            _propagate(size, forcing, first, best)
            if np.isfinite(best).all() and (np.median(best, axis=0) > 0.8 * before).all():
                break
            length *= 2
        _propagate(size, forcing, first, best)
    return best


def _solve(rows: np.ndarray, radii: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Bound x from |O·x| ≤ sizes, for O within `radii` of `rows`.

    For any W, |x| ≤ b + E·|x| with b = |W|·sizes and E = |I − W·O|. If E·b ≤ b/2, then |x| ≤ 2b.
    """
    n = rows.shape[-1]
    usable = np.isfinite(rows).all(axis=(1, 2)) & (np.abs(np.linalg.slogdet(rows)[1]) < np.inf)
    inverse = np.linalg.inv(np.where(usable[:, None, None], rows, np.eye(n)))
    spread = np.abs(inverse) @ (radii + (n + 2) * EPS * np.abs(rows))
    error = inflate(np.abs(np.eye(n) - inverse @ rows) + spread, 2 * n + 6)
    bound = inflate(np.abs(inverse) @ sizes[..., None], n)
    bound = bound + 4 * error @ bound
    contracts = (inflate(error @ bound, n) <= bound / 2).all(axis=(1, 2))
    return np.where(contracts[:, None], 2 * bound[..., 0], np.inf)


@kernel
def _observe(
    matrix: np.ndarray,
    radii: np.ndarray,
    size: np.ndarray,
    forcing: np.ndarray,
    begins: np.ndarray,
    spans: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each window, n evenly spread output equations in its first state: rows, radii, right sides."""
    n = matrix.shape[2]
    growth = 1.0 + 4 * (n + 4) * EPS
    rows, row_radii = np.zeros((len(begins), n, n)), np.zeros((len(begins), n, n))
    sizes = np.zeros((len(begins), n))
    # Row 0 is the output. Column n of `error` bounds the response to the forcing.
    value, error = np.zeros((2, 1 + n, n)), np.zeros((2, 1 + n, n + 1))
    for window in range(len(begins)):
        for i in range(n):
            error[0, 1 + i, n] = 0.0
            for j in range(n):
                value[0, 1 + i, j], error[0, 1 + i, j] = 1.0 if i == j else 0.0, 0.0
        taken = 0
        for step in range(spans[window]):
            k, old, new = begins[window] + step, step % 2, 1 - step % 2
            for i in range(1 + n):
                driven = forcing[k, i]
                for j in range(n):
                    driven += scaled_radius(size[k, i, j], error[old, 1 + j, n])
                    total = radius = 0.0
                    for m in range(n):
                        total += matrix[k, i, m] * value[old, 1 + m, j]
                        radius += size[k, i, m] * error[old, 1 + m, j]
                        radius += (radii[k, i, m] + (n + 1) * EPS * size[k, i, m]) * abs(value[old, 1 + m, j])
                    value[new, i, j], error[new, i, j] = total, radius * growth + TINY
                error[new, i, n] = driven * growth + TINY
            if taken < n and step == taken * (spans[window] - 1) // max(n - 1, 1):
                sizes[window, taken] = error[new, 0, n]
                for j in range(n):
                    rows[window, taken, j], row_radii[window, taken, j] = value[new, 0, j], error[new, 0, j]
                taken += 1
    return rows, row_radii, sizes


@bare_kernel
def _propagate(size: np.ndarray, forcing: np.ndarray, first: np.ndarray, best: np.ndarray) -> None:
    n = size.shape[2]
    for k in range(len(best) - 1):
        for i in range(0 if first[k + 1] else n):
            total = forcing[k, 1 + i]
            for j in range(n):
                total += scaled_radius(size[k, 1 + i, j], best[k, j])
            total = total * (1.0 + 2 * (n + 4) * EPS) + TINY
            if total < best[k + 1, i]:
                best[k + 1, i] = total
