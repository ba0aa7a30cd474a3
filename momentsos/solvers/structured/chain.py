"""The equations of a recursion, eliminated stage by stage as in a Kalman filter.

The system, for p-vectors in place of each of the n states, is

    Q_k·λ_k + (F_k ⊗ I)·X_k − (0, X_{k+1}) + E_k·β + ρ_k = 0,      Σ_k λ_kᵀ·∂(these equations)/∂X = 0,

with the first m block rows of F_k being outputs. Eliminating λ and X leaves a small dense system in the
border β. A banded Cholesky factorization of the difference equation would do the same, but its condition
number grows like (samples per period)^(2n), and the filter's does not.

A free initial state is carried as further border columns, and eliminated where its segment ends.
"""

import numpy as np

from ...jit import inline, kernel
from .lanes import WIDTH, get, put, splat, total, vectors, zeros


class Chain:
    """Storage and solves for one recursion.

    The caller fills "wide" rows, one for each equation of a stage: its row of Q, with each block of p
    padded to whole vectors, then room for the initial state, then its row of E from `border_start` on.
    """

    def __init__(self, matrix: np.ndarray, first: np.ndarray, at_rest: bool, side: int, border: int) -> None:
        stages, rows, n = matrix.shape
        self.matrix, self.at_rest, self.side = np.ascontiguousarray(matrix), at_rest, side
        self.segments = np.cumsum(first) - 1
        self.padded = vectors(side) * WIDTH
        self.free = n * side
        self.border_start = rows * self.padded + self.free
        columns = vectors(self.free + border)
        self.width = rows * vectors(side) + columns
        self._border = slice(self.free, self.free + border)
        self._carried = zeros(n * side, self.width)
        self._saved = zeros(stages, (rows - n) * side, self.width)
        self._pivots = np.zeros((stages, (rows - n) * side))
        self._grams = zeros(int(self.segments[-1]) + 1, self.free + border, columns)

    def wide(self, stages: int) -> np.ndarray:
        """Room for the wide rows of this many stages."""
        return zeros(stages, self.matrix.shape[1] * self.side, self.width)

    def advance(self, wide: np.ndarray, start: int) -> None:
        """Eliminate the stages from `start` on; `wide` is overwritten. Stages must come in order."""
        if start == 0:
            self._grams[:] = 0.0
        _advance(
            wide[: len(self.matrix) - start],
            start,
            self.matrix,
            self.segments,
            self.at_rest,
            self._carried,
            self._saved,
            self._pivots,
            self._grams,
        )

    @property
    def sound(self) -> bool:
        """Whether every equation had a positive pivot."""
        return bool(self._pivots.all())

    def schur(self) -> np.ndarray:
        """After the last stage: the matrix S for which Eᵀ·λ = −S·β − (the result of `forward`)."""
        grams = self._grams.reshape(*self._grams.shape[:2], -1)
        _eliminate_starts(grams, self.free)
        return np.asarray(grams[:, self._border, self._border].sum(axis=0))

    def forward(self, rho: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """For ρ of shape (stages, rows, p): its part of the border's right side, and input for `backward`."""
        innovations, sums, _ = self._filter(rho, np.zeros((len(self._grams), self.free)))
        _solve_starts(self._grams.reshape(*self._grams.shape[:2], -1), sums, self.free, False)
        return sums[:, self._border].sum(axis=0), (innovations, sums)

    def backward(
        self, beta: np.ndarray, memory: tuple[np.ndarray, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """λ, shaped like ρ, and the initial state of each segment."""
        innovations, known = memory[0], -memory[1]
        known[:, self._border] = beta
        _solve_starts(self._grams.reshape(*self._grams.shape[:2], -1), known, self.free, True)
        multipliers = np.empty((*self.matrix.shape[:2], self.side))
        _smooth(self.matrix, self.segments, self._saved, self._pivots, innovations, known, multipliers)
        return multipliers, known[:, : self.free]

    def states(self, rho: np.ndarray) -> np.ndarray:
        """The filter's estimates of X for β = 0, of shape (stages, n, p). They are exact where λ = 0."""
        _, starts = self.backward(np.zeros(self._border.stop - self.free), self.forward(rho)[1])
        return self._filter(rho, np.ascontiguousarray(starts))[2]

    def _filter(self, rho: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        innovations = np.empty_like(self._pivots)
        sums = np.zeros((len(self._grams), self._grams.shape[2] * WIDTH))
        states = np.empty((len(self.matrix), self.matrix.shape[2], self.side))
        rho = np.ascontiguousarray(rho)
        _filter(self.matrix, self.segments, self._saved, self._pivots, rho, starts, innovations, sums, states)
        return innovations, sums, states


@kernel
def _advance(
    wide: np.ndarray,
    start: int,
    matrix: np.ndarray,
    segments: np.ndarray,
    at_rest: bool,
    carried: np.ndarray,
    saved: np.ndarray,
    pivots: np.ndarray,
    grams: np.ndarray,
) -> None:
    """`carried` holds the rows of the states: their covariance, and their mean for each border column."""
    _, blocks, n = matrix.shape
    rows, width = wide.shape[1], wide.shape[2]
    p, m = rows // blocks, blocks - n
    pv = (p + WIDTH - 1) // WIDTH
    square = blocks * pv
    column = np.empty(rows, np.int64)
    for r in range(rows):
        column[r] = r // p * pv * WIDTH + r % p
    mixed, factors = np.empty((width, WIDTH)), np.empty(m * p)
    for stage in range(len(wide)):
        k = start + stage
        if k == 0 or segments[k] != segments[k - 1]:
            for r in range(n * p):
                for v in range(width):
                    put(carried, (r, v), splat(0.0))
                carried[r, square + r // WIDTH, r % WIDTH] = 0.0 if at_rest and k == 0 else 1.0
        for i in range(blocks):
            for b in range(p):
                r = i * p + b
                for v in range(m * pv, width):
                    value = splat(0.0)
                    for j in range(n):
                        value += get(carried, (j * p + b, v)) * matrix[k, i, j]
                    put(mixed, (v,), value)
                for v in range(square, width):
                    put(wide, (stage, r, v), get(wide, (stage, r, v)) + get(mixed, (v,)))
                for block in range(i, blocks):
                    for v in range(pv):
                        value = get(wide, (stage, r, block * pv + v))
                        for j in range(n):
                            value += get(mixed, ((m + j) * pv + v,)) * matrix[k, block, j]
                        put(wide, (stage, r, block * pv + v), value)
        # Only the upper triangle is read, and mirrored at the end: the covariance stays symmetric.
        for r in range(rows):
            vector, lane, count = column[r] >> 3, column[r] & 7, min(r, m * p)
            before = wide[stage, r, vector, lane]
            for earlier in range(count):
                factors[earlier] = saved[k, earlier, vector, lane]
            _subtract_rows(wide, stage, r, vector, saved, k, factors, count, 0)
            if r < m * p:
                # An equation that rounding has made dependent on the others is dropped.
                pivot = wide[stage, r, vector, lane]
                scale = pivots[k, r] = 1.0 / np.sqrt(pivot) if pivot > 1e-15 * abs(before) + 1e-200 else 0.0
                for v in range(vector, width):
                    put(saved, (k, r, v), get(wide, (stage, r, v)) * scale)
        for r in range(m * p, rows):
            for v in range(m * pv, square):
                put(carried, (r - m * p, v), get(wide, (stage, r, v)))
            for v in range(square, width):
                # The trace of the initial state decays. Adding and removing 1e-100 spares it subnormals.
                put(carried, (r - m * p, v), get(wide, (stage, r, v)) + 1e-100 - 1e-100)
        for r in range(m * p, rows):
            for c in range(m * p, r):
                entry = wide[stage, c, column[r] >> 3, column[r] & 7]
                carried[r - m * p, column[c] >> 3, column[c] & 7] = entry
        for i in range(grams.shape[1]):
            for r in range(m * p):
                factors[r] = -saved[k, r, square + (i >> 3), i & 7]
            _subtract_rows(grams, segments[k], i, i >> 3, saved, k, factors, m * p, square)


@inline
def _subtract_rows(
    out: np.ndarray,
    which: int,
    row: int,
    start: int,
    saved: np.ndarray,
    k: int,
    factors: np.ndarray,
    count: int,
    shift: int,
) -> None:
    """out[which, row, v] loses factors[:count] @ saved[k, :count, shift + v], for v from `start` on."""
    last = out.shape[2] - 1
    for v in range(start, last + 1, 4):
        v1, v2, v3 = min(v + 1, last), min(v + 2, last), min(v + 3, last)
        a, b = get(out, (which, row, v)), get(out, (which, row, v1))
        c, d = get(out, (which, row, v2)), get(out, (which, row, v3))
        for r in range(count):
            factor = factors[r]
            a, b = a - get(saved, (k, r, shift + v)) * factor, b - get(saved, (k, r, shift + v1)) * factor
            c, d = c - get(saved, (k, r, shift + v2)) * factor, d - get(saved, (k, r, shift + v3)) * factor
        put(out, (which, row, v), a)
        put(out, (which, row, v1), b)
        put(out, (which, row, v2), c)
        put(out, (which, row, v3), d)


@kernel
def _eliminate_starts(grams: np.ndarray, free: int) -> None:
    """Partial Cholesky factorization by rows. A state that the outputs do not determine is set to zero."""
    size = grams.shape[1]
    floors = np.empty(free)
    for gram in grams:
        for r in range(free):
            floors[r] = 1e-15 * gram[r, r]
        for r in range(free):
            scale = 1.0 / np.sqrt(gram[r, r]) if gram[r, r] > floors[r] else 0.0
            gram[r, r] = scale
            for c in range(r + 1, size):
                gram[r, c] *= scale
            for below in range(r + 1, size):
                for c in range(below, size):
                    gram[below, c] -= gram[r, below] * gram[r, c]
        for r in range(free, size):
            for c in range(free, r):
                gram[r, c] = gram[c, r]


@kernel
def _solve_starts(grams: np.ndarray, x: np.ndarray, free: int, back: bool) -> None:
    size = grams.shape[1]
    for segment in range(len(grams)):
        for step in range(free):
            r = free - 1 - step if back else step
            if back:
                for c in range(r + 1, size):
                    x[segment, r] -= grams[segment, r, c] * x[segment, c]
            x[segment, r] *= grams[segment, r, r]
            if not back:
                for c in range(r + 1, size):
                    x[segment, c] -= grams[segment, r, c] * x[segment, r]


@kernel
def _filter(
    matrix: np.ndarray,
    segments: np.ndarray,
    saved: np.ndarray,
    pivots: np.ndarray,
    rho: np.ndarray,
    starts: np.ndarray,
    innovations: np.ndarray,
    sums: np.ndarray,
    states: np.ndarray,
) -> None:
    stages, blocks, n = matrix.shape
    p, width, m = rho.shape[2], saved.shape[2], blocks - n
    pv = (p + WIDTH - 1) // WIDTH
    row = np.zeros((width, WIDTH))
    for k in range(stages):
        fresh = k == 0 or segments[k] != segments[k - 1]
        for j in range(n):
            for b in range(p):
                known = row[(m + j) * pv + (b >> 3), b & 7]
                states[k, j, b] = starts[segments[k], j * p + b] if fresh else known
        for i in range(blocks):
            for b in range(p):
                value = rho[k, i, b]
                for j in range(n):
                    value += matrix[k, i, j] * states[k, j, b]
                row[i * pv + (b >> 3), b & 7] = value
        for i in range(m):
            for b in range(p):
                r = i * p + b
                innovation = innovations[k, r] = row[i * pv + (b >> 3), b & 7] * pivots[k, r]
                for v in range(i * pv, width):
                    put(row, (v,), get(row, (v,)) - get(saved, (k, r, v)) * innovation)
        if k == stages - 1 or segments[k] != segments[k + 1]:
            for c in range(sums.shape[1]):
                sums[segments[k], c] = -row[blocks * pv + (c >> 3), c & 7]
                row[blocks * pv + (c >> 3), c & 7] = 0.0


@kernel
def _smooth(
    matrix: np.ndarray,
    segments: np.ndarray,
    saved: np.ndarray,
    pivots: np.ndarray,
    innovations: np.ndarray,
    known: np.ndarray,
    multipliers: np.ndarray,
) -> None:
    stages, blocks, n = matrix.shape
    p, width, m = multipliers.shape[2], saved.shape[2], blocks - n
    pv = (p + WIDTH - 1) // WIDTH
    row = np.zeros((width, WIDTH))
    for k in range(stages - 1, -1, -1):
        last = k == stages - 1 or segments[k] != segments[k + 1]
        if last:
            for c in range(known.shape[1]):
                row[blocks * pv + (c >> 3), c & 7] = known[segments[k], c]
        for j in range(n):
            for b in range(p):
                value = 0.0
                for i in range(0 if last else blocks):
                    value += matrix[k + 1, i, j] * multipliers[k + 1, i, b]
                multipliers[k, m + j, b] = row[(m + j) * pv + (b >> 3), b & 7] = value
        for v in range(m * pv):
            put(row, (v,), splat(0.0))
        for i in range(m - 1, -1, -1):
            for b in range(p - 1, -1, -1):
                r, dot = i * p + b, splat(0.0)
                for v in range(i * pv, width):
                    dot += get(saved, (k, r, v)) * get(row, (v,))
                value = -(innovations[k, r] + total(dot)) * pivots[k, r]
                multipliers[k, i, b] = row[i * pv + (b >> 3), b & 7] = value
