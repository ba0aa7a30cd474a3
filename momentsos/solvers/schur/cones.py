"""The slacks S and the duals Z of all blocks, held through their Nesterov-Todd scaling.

For each block, S = R·Λ·Rᵀ and Z = G·Λ·Gᵀ with Λ diagonal and Gᵀ·R = I. A step is taken where both are Λ, as
Gᵀ·ΔS·G and Rᵀ·ΔZ·R, and then changes R and G. So S and Z stay positive definite however ill-conditioned they
become (Vandenberghe, 2010). Vectors have one entry for each row of the program, and zeros for equalities.
The weight of a block's barrier is w.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from ...algebra.terms import offsets
from ...conic.program import ConicProgram
from ...runtime.jit import bare_kernel
from ...runtime.lapack import LOWER, NO, TRANSPOSED, VECTORS, dgemm, dpotrf, dsyevd
from ...runtime.team import Team

_MIN_SHARED_WORK = 3e5  # Operations on all blocks that are worth more than one thread.
_MAX_LOOP_SIDE = 6  # The largest side at which a loop beats a call of BLAS, for which threads take turns.

Shape = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""Of each block: its side, its first row, where its square starts, and the weight of its barrier."""
Square = tuple[np.ndarray, int]
"""An array, and where in it a matrix starts."""


class Cones:
    """The blocks' part of the iterate.

    Attributes
    ----------
    slack, dual : ndarray
        S and Z.
    scaled : ndarray
        Λ, which is both of them in the scaled space.
    weights : Weights
        W = G·Gᵀ, with which W·S·W = Z.
    """

    def __init__(self, program: ConicProgram, sizes: np.ndarray, barriers: np.ndarray, team: Team) -> None:
        """Start where each S is the identity times its entry of `sizes`, and S·Z is its barrier's weight."""
        sides, self._team, squares = program.sides, team, offsets(program.sides**2)
        self._shape = sides, program.starts.astype(np.int64), squares, barriers
        block = np.repeat(np.arange(len(sides)), sides)
        node = np.arange(len(block)) - offsets(sides)[block]
        self.slack, self.dual, self.scaled = np.zeros((3, program.matrix.shape[0]))
        start = np.zeros((2, len(self.slack)))
        start[:, program.starts[block] + node * (node + 3) // 2] = np.ones(len(block)), barriers[block]
        self._r, self._g, self._w = np.zeros((3, squares[-1]))
        diagonal = squares[block] + node * (sides[block] + 1)
        self._r[diagonal], self._g[diagonal] = np.sqrt(sizes[block]), 1 / np.sqrt(sizes[block])
        self.weights, work = self._w, offsets(sides**3 + 30 * sides**2 * (sides > 1))
        parts = team.size if work[-1] > _MIN_SHARED_WORK else 1
        self._spans = list(pairwise(np.searchsorted(work, np.linspace(0, work[-1], parts + 1)).tolist()))
        n = int(sides.max(initial=1))
        self._scratch = [
            (np.empty(6 * n * n + 7 * n + 1), np.empty(5 * n + 4, np.int32)) for _ in self._spans
        ]
        self._arrays = self._r, self._g, self._w, self.slack, self.dual, self.scaled
        self.move(*start)

    def scale(self, slack: np.ndarray) -> np.ndarray:
        """Gᵀ·slack·G."""
        return self._congruence(slack, TRANSPOSED, NO)

    def unscale(self, dual: np.ndarray) -> np.ndarray:
        """G·dual·Gᵀ."""
        return self._congruence(dual, NO, TRANSPOSED)

    def compute_correction(self, target: float, slack_step: np.ndarray, dual_step: np.ndarray) -> np.ndarray:
        """The X with Λ∘X = w·target·I − slack_step∘dual_step, where A∘B = (A·B + B·A)/2."""
        out = np.zeros(len(slack_step))
        self._map_blocks(_compute_correction, self.scaled, target, slack_step, dual_step, out)
        return out

    def pull_products(self, slack: np.ndarray, dual: np.ndarray, low: float, high: float) -> np.ndarray:
        """The X for which slack∘dual + Λ∘X has its eigenvalues in w·[low, high], but none falls by more."""
        out = np.zeros(len(slack))
        self._map_blocks(_pull_products, self.scaled, slack, dual, low, high, out)
        return out

    def find_longest_step(self, step: np.ndarray, limit: float) -> float:
        """How far Λ can go along a scaled step, up to `limit`."""
        return float(min(self._map_blocks(_find_longest_step, self.scaled, step, limit)))

    def move(self, slack: np.ndarray, dual: np.ndarray) -> None:
        """Go to this scaled point, and scale anew."""
        if not all(self._map_blocks(_move, slack, dual, *self._arrays)):
            raise np.linalg.LinAlgError("a block lost definiteness")

    def save(self) -> list[np.ndarray]:
        """A copy of the point, for `restore`."""
        return [array.copy() for array in self._arrays]

    def restore(self, saved: list[np.ndarray]) -> None:
        """Go to a point of the same program."""
        for array, values in zip(self._arrays, saved, strict=True):
            array[:] = values

    def _congruence(self, vector: np.ndarray, left: np.uint8, right: np.uint8) -> np.ndarray:
        out = np.zeros(len(vector))
        self._map_blocks(_congruence, self._g, left, right, vector, out)
        return out

    def _map_blocks(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        parts = zip(self._spans, self._scratch, strict=True)
        return self._team.map(
            function, [(*span, self._shape, *scratch, *arguments) for span, scratch in parts]
        )


@bare_kernel
def _unpack(n: int, vector: np.ndarray, row: int, work: np.ndarray, at: int) -> None:
    for j in range(n):
        for i in range(j + 1):
            work[at + j * n + i] = work[at + i * n + j] = vector[row]
            row += 1


@bare_kernel
def _pack(n: int, work: np.ndarray, at: int, vector: np.ndarray, row: int) -> None:
    for j in range(n):
        for i in range(j + 1):
            vector[row] = work[at + j * n + i]
            row += 1


@bare_kernel
def _multiply(n: int, left: np.uint8, a: Square, right: np.uint8, b: Square, out: Square) -> None:
    """out = a·b, each of the two transposed or not."""
    if n > _MAX_LOOP_SIDE:
        dgemm(left, right, n, n, n, 1.0, a, n, b, n, 0.0, out, n)
        return
    a_row, a_inner = (1, n) if left == NO else (n, 1)
    b_inner, b_column = (1, n) if right == NO else (n, 1)
    for j in range(n):
        for i in range(n):
            total, x, y = 0.0, a[1] + i * a_row, b[1] + j * b_column
            for k in range(n):
                total += a[0][np.uint64(x + k * a_inner)] * b[0][np.uint64(y + k * b_inner)]
            out[0][out[1] + j * n + i] = total


@bare_kernel
def _congruence(
    begin: int,
    end: int,
    shape: Shape,
    work: np.ndarray,
    _: np.ndarray,
    g: np.ndarray,
    left: np.uint8,
    right: np.uint8,
    vector: np.ndarray,
    out: np.ndarray,
) -> None:
    for block in range(begin, end):
        n, row, square = shape[0][block], shape[1][block], shape[2][block]
        if n == 1:
            out[row] = g[square] ** 2 * vector[row]
            continue
        first, second = n - n, n * n
        _unpack(n, vector, row, work, first)
        _multiply(n, NO, (work, first), right, (g, square), (work, second))
        _multiply(n, left, (g, square), NO, (work, second), (work, first))
        _pack(n, work, first, out, row)


@bare_kernel
def _compute_correction(
    begin: int,
    end: int,
    shape: Shape,
    work: np.ndarray,
    _: np.ndarray,
    scaled: np.ndarray,
    target: float,
    slack: np.ndarray,
    dual: np.ndarray,
    out: np.ndarray,
) -> None:
    for block in range(begin, end):
        n, row, own = shape[0][block], shape[1][block], shape[3][block] * target
        if n == 1:
            out[row] = (own - slack[row] * dual[row]) / scaled[row]
            continue
        _multiply_packed(n, slack, dual, row, work)
        _divide_by_scaled(n, scaled, row, own, work, n - n, out)


@bare_kernel
def _multiply_packed(n: int, left: np.ndarray, right: np.ndarray, row: int, work: np.ndarray) -> None:
    """The product of one block of two vectors, as the square at the start of `work`."""
    _unpack(n, left, row, work, n * n)
    _unpack(n, right, row, work, 2 * n * n)
    _multiply(n, NO, (work, n * n), NO, (work, 2 * n * n), (work, n - n))


@bare_kernel
def _divide_by_scaled(
    n: int, scaled: np.ndarray, row: int, target: float, work: np.ndarray, at: int, out: np.ndarray
) -> None:
    """One block of the X with Λ∘X = target·I less the symmetric part of a square in `work`."""
    for j in range(n):
        for i in range(j + 1):
            both = scaled[row + i * (i + 3) // 2] + scaled[row + j * (j + 3) // 2]
            twice = 2 * target * (i == j) - work[at + j * n + i] - work[at + i * n + j]
            out[row + j * (j + 1) // 2 + i] = twice / both


@bare_kernel
def _pull_products(
    begin: int,
    end: int,
    shape: Shape,
    work: np.ndarray,
    integers: np.ndarray,
    scaled: np.ndarray,
    slack: np.ndarray,
    dual: np.ndarray,
    low: float,
    high: float,
    out: np.ndarray,
) -> None:
    for block in range(begin, end):
        n, row, weight = shape[0][block], shape[1][block], shape[3][block]
        size = n * n
        _multiply_packed(n, slack, dual, row, work)
        for j in range(n):
            for i in range(j, n):
                work[j * n + i] = (work[j * n + i] + work[i * n + j]) / 2
        if not _compute_eigenvalues(n, VECTORS, work, integers):
            continue
        for j in range(n):
            value = work[4 * size + j] / weight
            excess = weight * min(value - min(max(value, low), high), high)
            for i in range(n):
                work[size + j * n + i] = work[j * n + i] * excess
        _multiply(n, NO, (work, size), TRANSPOSED, (work, n - n), (work, 2 * size))
        _divide_by_scaled(n, scaled, row, 0.0, work, 2 * size, out)


@bare_kernel
def _compute_eigenvalues(n: int, job: np.uint8, work: np.ndarray, integers: np.ndarray) -> bool:
    """Of the square at the start of `work`, which its eigenvectors replace. They go after four squares."""
    values, spare = (work, 4 * n * n), (work, 4 * n * n + n)
    dsyevd(
        job,
        LOWER,
        n,
        (work, 0),
        n,
        values,
        spare,
        2 * n * n + 6 * n + 1,
        (integers, 1),
        5 * n + 3,
        (integers, 0),
    )
    return integers[0] == 0 and np.isfinite(work[4 * n * n])


@bare_kernel
def _find_longest_step(
    begin: int,
    end: int,
    shape: Shape,
    work: np.ndarray,
    integers: np.ndarray,
    scaled: np.ndarray,
    step: np.ndarray,
    limit: float,
) -> float:
    """Few blocks shorten the step, so a Cholesky factorization is tried before any eigenvalue is computed."""
    for block in range(begin, end):
        n, row = shape[0][block], shape[1][block]
        if n == 1:
            if scaled[row] + limit * step[row] < 0:
                limit = scaled[row] / -step[row]
            continue
        for j in range(n):
            work[2 * n * n + j] = 1 / np.sqrt(scaled[row + j * (j + 3) // 2])
            for i in range(j + 1):
                value = step[row + j * (j + 1) // 2 + i] * work[2 * n * n + i] * work[2 * n * n + j]
                work[i * n + j], work[n * n + i * n + j] = value, (i == j) + limit * value
        dpotrf(LOWER, n, (work, n * n), n, (integers, 0))
        if integers[0]:
            limit = (
                1 / max(1 / limit, -work[4 * n * n]) if _compute_eigenvalues(n, NO, work, integers) else 0.0
            )
    return limit


@bare_kernel
def _move(
    begin: int,
    end: int,
    shape: Shape,
    work: np.ndarray,
    integers: np.ndarray,
    new_slack: np.ndarray,
    new_dual: np.ndarray,
    r: np.ndarray,
    g: np.ndarray,
    w: np.ndarray,
    slack: np.ndarray,
    dual: np.ndarray,
    scaled: np.ndarray,
) -> bool:
    """With the new S = L·Lᵀ and Lᵀ·Z·L = U·Λ²·Uᵀ, R gains the factor L·U/√Λ, and G gains Z·L·U/√Λ³."""
    for block in range(begin, end):
        n, row, square = shape[0][block], shape[1][block], shape[2][block]
        if n == 1:
            slack[row], dual[row] = r[square] ** 2 * new_slack[row], g[square] ** 2 * new_dual[row]
            scaled[row], w[square] = np.sqrt(slack[row] * dual[row]), np.sqrt(dual[row] / slack[row])
            g[square], r[square] = np.sqrt(w[square]), 1 / np.sqrt(w[square])
            continue
        size = n * n
        u, lower, z, spare = (work, size - size), (work, size), (work, 2 * size), (work, 3 * size)
        _unpack(n, new_slack, row, work, size)
        _unpack(n, new_dual, row, work, 2 * size)
        dpotrf(LOWER, n, lower, n, (integers, 0))
        for j in range(n):
            for i in range(j):
                work[size + j * n + i] = 0.0
        _multiply(n, NO, z, NO, lower, spare)
        _multiply(n, TRANSPOSED, lower, NO, spare, u)
        if integers[0] or not _compute_eigenvalues(n, VECTORS, work, integers) or work[4 * size] <= 0:
            return False
        for j in range(n):
            scaled[row + j * (j + 3) // 2] = work[4 * size + j] = np.sqrt(work[4 * size + j])
        # First R·L·U, whose square is S, and then G·Z·L·U/Λ, whose square is Z.
        for factor, matrix, vector, power in ((lower, r, slack, 0.0), (spare, g, dual, 1.0)):
            _multiply(n, NO, factor, NO, u, z)
            for j in range(n * (power > 0)):
                for i in range(n):
                    work[2 * size + j * n + i] /= work[4 * size + j]
            _multiply(n, NO, (matrix, square), NO, z, lower)
            _multiply(n, NO, lower, TRANSPOSED, lower, z)
            _pack(n, work, 2 * size, vector, row)
            for j in range(n):
                root = 1 / np.sqrt(work[4 * size + j])
                for i in range(n):
                    matrix[square + j * n + i] = work[size + j * n + i] * root
        _multiply(n, NO, (g, square), TRANSPOSED, (g, square), (w, square))
    return True
