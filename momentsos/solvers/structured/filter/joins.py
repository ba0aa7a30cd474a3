"""The pieces of a recursion, joined from the last to the first.

What follows a piece costs ½‖U·X + V·β + u‖² in its last state X. That acts as f more output equations,
with unit noise. With L·Lᵀ = I + U·P·Uᵀ and W = L⁻¹·(U·T + (0, V)), the piece and all that follows it
have the Gram matrix G + WᵀW, whose Cholesky rows for the first state are the next (U, V).

The arrays of `filtering` hold the pieces in their lanes. Those of this module have one entry a piece.
"""

import numpy as np

from ....runtime.jit import bare_kernel, inline, kernel

Joins = tuple[np.ndarray, ...]
"""The pieces' slots, whether each opens a run, and for each (P, T), (U, V) and (Lᵀ, W)."""


@inline
def _add(out: np.ndarray, factor: float, row: np.ndarray) -> None:
    for c in range(len(out)):
        out[c] += factor * row[c]


@inline
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for c in range(len(a)):
        total += a[c] * b[c]
    return total


@kernel
def _eliminate(rows: np.ndarray, count: int) -> None:
    """The first Cholesky rows of an upper triangle. No pivot falls below its rounding error."""
    floors = np.empty(count)
    for r in range(count):
        floors[r] = 1e-15 * rows[r, r]
    for r in range(count):
        pivot = rows[r, r] = max(abs(rows[r, r]), floors[r])
        scale = 1.0 / np.sqrt(pivot) if pivot > 1e-250 else 0.0
        for c in range(r, rows.shape[1]):
            rows[r, c] *= scale
        for below in range(r + 1, len(rows)):
            _add(rows[below, below:], -rows[r, below], rows[r, below:])


@bare_kernel
def _solve(rows: np.ndarray, x: np.ndarray, transposed: bool) -> None:
    """Solve with Cholesky rows, as wide as x, that an identity completes. A zero row gives zero."""
    for step in range(len(rows)):
        r = step if transposed else len(rows) - 1 - step
        if not transposed:
            x[r] -= _dot(x[r + 1 :], rows[r, r + 1 :])
        x[r] = x[r] / rows[r, r] if rows[r, r] > 0.0 else 0.0
        if transposed:
            _add(x[r + 1 :], -x[r], rows[r, r + 1 :])


@kernel
def factorize(carried: np.ndarray, joins: Joins, schur: np.ndarray) -> None:
    """Fill `joins`, and add to the upper triangle of `schur` what is left for the border."""
    slots, opens, transitions, costs, links = joins
    _, f, w = costs.shape
    gram, product = np.empty((w, w)), np.empty((f, f + w))
    for piece in range(len(slots) - 1, -1, -1):
        group, lane, link = slots[piece] >> 3, slots[piece] & 7, links[piece]
        for r in range(w):
            for c in range(r, w):
                gram[r, c] = -carried[group, f + r, f + c, lane]
        if not opens[piece + 1]:
            transition, cost = transitions[piece], costs[piece + 1]
            for r in range(f):
                for c in range(f + w):
                    transition[r, c], product[r, c] = carried[group, r, c, lane], 0.0
            for r in range(f):
                for j in range(r, f):
                    _add(product[r], cost[r, j], transition[j])
                for c in range(r, f):
                    link[r, c] = _dot(product[r, c:f], cost[c, c:f]) + (1.0 if r == c else 0.0)
                for c in range(w):
                    link[r, f + c] = product[r, f + c] + (cost[r, c] if c >= f else 0.0)
            _eliminate(link, f)
            for r in range(w):
                for j in range(f):
                    _add(gram[r, r:], link[j, f + r], link[j, f + r :])
        _eliminate(gram, f)
        for r in range(f):
            for c in range(r, w):
                costs[piece, r, c] = gram[r, c]
        for r in range(f, w):
            _add(schur[r - f, r - f :], 1.0, gram[r, r:])


@kernel
def forward(
    joins: Joins, starts: np.ndarray, ends: np.ndarray, sides: np.ndarray, pushed: np.ndarray
) -> None:
    """The right sides, given the filter's `ends` from its `starts`. `pushed` gains the border's.

    For each piece, `sides` receives u, its link's constant, and by how much its end misses the next start.
    """
    slots, opens, _, costs, links = joins
    _, f, w = costs.shape
    gradient = np.empty(w)
    for piece in range(len(slots) - 1, -1, -1):
        group, lane = slots[piece] >> 3, slots[piece] & 7
        for c in range(w):
            gradient[c] = -ends[group, f + c, lane]
        if not opens[piece + 1]:
            constant, miss, following = sides[piece, 1], sides[piece, 2], slots[piece + 1]
            for r in range(f):
                miss[r] = ends[group, r, lane] - starts[following >> 3, r, following & 7]
            for r in range(f):
                constant[r] = sides[piece + 1, 0, r] + _dot(miss, costs[piece + 1, r])
            _solve(links[piece], constant, np.True_)
            for r in range(f):
                _add(gradient, constant[r], links[piece, r, f:])
        _solve(costs[piece], gradient, np.True_)
        for r in range(f):
            sides[piece, 0, r] = gradient[r]
        _add(pushed, 1.0, gradient[f:])


@kernel
def backward(joins: Joins, sides: np.ndarray, beta: np.ndarray, known: np.ndarray) -> None:
    """Give `known` each piece's last multipliers, the correction to its start, and β."""
    slots, opens, transitions, costs, links = joins
    _, f, w = costs.shape
    z, change, wanted, last = np.zeros(w), np.zeros(w), np.zeros(f), np.zeros(f)
    for c in range(f, w):
        z[c] = beta[c - f]
    for piece in range(len(slots)):
        if opens[piece]:
            z[:f] = wanted[:] = 0.0
        # The state follows from the multipliers, so that rounding leaves the dual equations intact.
        for r in range(f):
            change[r] = wanted[r] - _dot(z, costs[piece, r]) - sides[piece, 0, r]
        _solve(costs[piece], change, np.False_)
        _add(z, 1.0, change)
        last[:] = 0.0
        if not opens[piece + 1]:
            for r in range(f):
                wanted[r] = sides[piece, 1, r] + _dot(z, links[piece, r, f:])
            _solve(links[piece], wanted, np.False_)
            for r in range(f):
                _add(last, -wanted[r], costs[piece + 1, r])
        for c in range(f + w):
            known[slots[piece] >> 3, c, slots[piece] & 7] = last[c] if c < f else z[c - f]
        if not opens[piece + 1]:
            for r in range(f):
                row = transitions[piece, r]
                change[r] = sides[piece, 2, r] + _dot(last, row) + _dot(z, row[f:])
            for r in range(f):
                z[r] = change[r]
