"""Multipliers in fractions, which cancel the terms without a range exactly.

Where the objective's leading terms vanish along some direction, or a ray of infeasibility holds free
variables, the Gram matrices are singular, and no error at all may be left in those terms. So the multipliers
are rounded, and then corrected to keep both the terms and the kernels exact. Nothing here is trusted.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
import scipy.linalg

from ...conic.program import ConicProgram, triangle, unpack
from ...presolve.scaling import scale
from .attempts import Attempt

Equation = tuple[dict[int, Fraction], Fraction]
"""The factor of each multiplier, and their sum."""

_MAX_ENTRIES = 5000  # Of the program's matrix. Exact elimination is quick up to here.
_MAX_SIDE = 20  # Of a block, whose exact factorization the checker has to repeat.
_MAX_BITS = 400  # Of a multiplier over the common denominator, so that the check stays quick.
_NEGLIGIBLE = 1e-6  # A diagonal entry or an eigenvalue below this share of the largest is taken to be zero.
_BITS = 36, 10  # Many keep the value, and few find a block that can only have simple entries.
_SIMPLE = 1000  # The largest denominator in a kernel.
_CORNER = 1e-6  # What is added to the constant squares, relative to 1 + |value|, for what rounding costs.


def round_multipliers(attempt: Attempt, dual: np.ndarray, vector: np.ndarray) -> Iterator[np.ndarray]:
    """Yield fractions near `dual` that leave nothing of the objective `vector` in the free moments."""
    task, program = attempt.task, attempt.task.assembly.program
    free = task.free_moments
    if program.matrix.nnz > _MAX_ENTRIES or program.sides.max(initial=0) > _MAX_SIDE or not free.any():
        return
    units = scale(task.layout, task.assembly, vector, attempt.exponents).dual_factors
    sizes = np.abs(dual / units)
    if not 0 < (largest := sizes.max(initial=0.0)) < np.inf:
        return
    alive = np.ones(len(dual), bool)
    for side, rows in program.blocks_by_side():
        i, j = (rows[:, index * (index + 3) // 2] for index in triangle(side))
        alive[rows] = np.minimum(sizes[i], sizes[j]) > _NEGLIGIBLE * largest
    corners = np.flatnonzero(task.layout.row_constraints == 0)
    corners = corners[program.matrix.indices[program.matrix.indptr[corners]] == 0]
    equations = [*_state_kernel_equations(program, dual, units, alive, corners)]
    pivots = _eliminate(equations + _state_term_equations(program, vector, free, alive), units)
    if pivots is None:
        return
    value = attempt.solution.value if vector.any() else 0.0
    for bits in _BITS:
        grid = units * np.exp2(np.frexp(largest)[1] - bits)
        near = np.where(alive, np.round(dual / grid) * grid, 0.0)
        near[corners] += np.exp2(np.round(np.log2(_CORNER * (1 + abs(value)) / max(len(corners), 1))))
        if not np.isfinite(near).all():
            return
        fractions = np.array([Fraction(entry) for entry in near], object)
        for place, (row, total) in reversed(pivots):
            fractions[place] += total - sum(factor * fractions[key] for key, factor in row.items())
        unit = math.lcm(*(entry.denominator for entry in fractions))
        if int(unit * max(1, *np.abs(fractions))).bit_length() <= _MAX_BITS:
            yield fractions


def _state_term_equations(
    program: ConicProgram, vector: np.ndarray, free: np.ndarray, alive: np.ndarray
) -> list[Equation]:
    """The residual has no term in a free moment."""
    entries = program.matrix.tocoo()
    rows: dict[int, dict[int, Fraction]] = {int(j): defaultdict(Fraction) for j in np.flatnonzero(free)}
    for row, column, value in zip(entries.row.tolist(), entries.col, entries.data, strict=True):
        if free[column] and alive[row]:
            rows[column][row] += Fraction(value) * int(program.weights[row])
    return [(row, Fraction(vector[column])) for column, row in rows.items()]


def _state_kernel_equations(
    program: ConicProgram, dual: np.ndarray, units: np.ndarray, alive: np.ndarray, corners: np.ndarray
) -> Iterator[Equation]:
    """Each block keeps the kernel that it has without its constant, rounded to simple fractions."""
    for side, blocks in program.blocks_by_side():
        for rows in blocks:
            places = unpack(rows, side).astype(np.int64)
            places = places[np.ix_(*2 * [alive[np.diag(places)]])]
            places = places[:, ~np.isin(np.diag(places), corners)]
            if not places.size:
                continue
            kernel = scipy.linalg.null_space(dual[places] / units[places], _NEGLIGIBLE)
            if not kernel.size:
                continue
            leading = scipy.linalg.qr(kernel.T, pivoting=True)[2][: kernel.shape[1]]
            kernel = kernel / units[places[0], None]
            for vector in np.linalg.solve(kernel[leading].T, kernel.T):
                simple = [Fraction(entry).limit_denominator(_SIMPLE) for entry in vector]
                yield from ((dict(zip(row, simple, strict=True)), Fraction(0)) for row in places.tolist())


def _eliminate(equations: list[Equation], units: np.ndarray) -> list[tuple[int, Equation]] | None:
    """Each independent equation with the multiplier that it sets; None if they contradict."""
    uses = Counter(place for row, _ in equations for place in row)
    pivots: list[tuple[int, Equation]] = []
    for given, wanted in equations:
        row = dict(given)
        for place, (other, total) in pivots:
            if factor := row.get(place):
                wanted -= factor * total
                row.update({key: row.get(key, 0) - factor * value for key, value in other.items()})
        if row := {place: value for place, value in row.items() if value}:
            place = max(row, key=lambda place: abs(row[place]) * Fraction(units[place]) / uses[place])
            pivots.append(
                (place, ({key: value / row[place] for key, value in row.items()}, wanted / row[place]))
            )
        elif wanted:
            return None
    return pivots
