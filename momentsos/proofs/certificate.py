"""Turn any vector into a proved lower bound (Jansson, Chaykin and Keil, 2007).

With provably positive semidefinite multipliers z, every feasible point x satisfies

    objective(x) ≥ objective(x) − Σ_i z_i·row_i(x) = residual(x),

and the residual polynomial is bounded below over a box. A good dual solution leaves little more than
a constant. A bad one gives a weak bound, never a false one.

The residual is formed with the exact error of each product and sum, and these errors, like the radii of the
constraints and of the objective, are charged at the largest size of their monomial. An overflow or a NaN
anywhere gives −inf. The premises, which are checked for each proof since a solver has held the program:

- The blocks cover every row after the equalities, and column 0 is the constant.
- Each row holds its constraint's coefficients bit for bit: none was scaled, rounded or added to another.

The second is checked by a hash, which catches a solver's mistake but not its malice. That the columns are
the right monomials, and that the rows of `cuts` hold in the box, is the caller's to ensure.
"""

from collections.abc import Iterable

import numpy as np

from ..algebra.box import Box
from ..algebra.polynomial import Polynomial, constant
from ..algebra.rounding import (
    EPS,
    TINY,
    check_arithmetic,
    down,
    inflate,
    product_error,
    scaled_radius,
    sum_error,
)
from ..conic.assembly import Assembly
from ..conic.cuts import Cuts
from ..conic.program import ConicProgram
from ..runtime.jit import bare_kernel, inline, kernel

_LARGEST = 1e100  # Of a multiplier, so that no factorization overflows.


def repair_dual(program: ConicProgram, dual: np.ndarray) -> np.ndarray:
    """A copy of `dual`, finite, with its diagonals raised until every block is provably ⪰ 0.

    Repairing the result changes nothing, so a certificate holds the multipliers that were checked.
    """
    check_arithmetic()
    if program.starts[-1] != program.matrix.shape[0]:
        raise ValueError(
            f"the program has {program.matrix.shape[0]} rows, but its cones {program.starts[-1]}"
        )
    out = np.array(dual, float)
    if out.shape != (program.matrix.shape[0],):
        raise ValueError(
            f"the dual has shape {out.shape}, but the program has {program.matrix.shape[0]} rows"
        )
    out[~(np.abs(out) < _LARGEST)] = 0.0
    _repair(out, program.starts.astype(np.int64), program.sides.astype(np.int64))
    return out


def proved_bound(
    assembly: Assembly, objective: Polynomial, dual: np.ndarray, box: Box, cuts: Iterable[Cuts] = ()
) -> float:
    """A lower bound on `objective` over the points of `box` that satisfy the assembled constraints.

    `dual` may be anything of the right length: one entry for each row of the program, followed by one
    for each row of `cuts`. The result is −inf where the residual involves an unbounded variable.
    """
    return bound_and_constant(assembly, objective, dual, box, cuts)[0]


def bound_and_constant(
    assembly: Assembly, objective: Polynomial, dual: np.ndarray, box: Box, cuts: Iterable[Cuts] = ()
) -> tuple[float, float]:
    """`proved_bound`, and the residual's constant term from which it subtracted everything else."""
    if objective.size != 1:
        raise ValueError(f"the objective must be one polynomial, not an array of shape {objective.shape}")
    check_rows(assembly)
    program = assembly.program
    rows = program.matrix.shape[0]
    weighted = repair_dual(program, dual[:rows]) * program.weights
    radii = np.zeros(rows)
    for cut in cuts:
        rows = cut.fold(dual, rows, weighted, radii)
    if rows != len(dual):
        raise ValueError(f"the dual has {len(dual)} entries, but there are {rows} rows")
    matrix, residual = program.matrix, assembly.vector(objective)
    bound = _residual_bound(
        matrix.indptr,
        matrix.indices,
        matrix.data,
        weighted,
        radii,
        residual,
        *box.monomial_ranges(assembly.moments),
    )
    # The exact constraints and objective differ from the stored ones by their radii.
    drift = _drift(
        weighted,
        radii,
        assembly.row_owners,
        assembly.row_multipliers,
        box.slack(assembly.polynomials),
        box.monomial_sizes(assembly.multipliers),
    )
    bound = down(bound - inflate(drift + box.slack(objective).item(), rows + 8))
    return float(bound) if bound < np.inf else -np.inf, float(residual[0])


def proves_empty(assembly: Assembly, dual: np.ndarray, box: Box, cuts: Iterable[Cuts] = ()) -> bool:
    """Whether `dual` proves that no point of `box` satisfies the constraints, by showing that 0 > 0."""
    return proved_bound(assembly, constant(0.0), dual, box, cuts) > 0


def check_rows(assembly: Assembly) -> None:
    matrix, terms = assembly.program.matrix, assembly.polynomials.terms
    if (
        matrix.shape != (len(assembly.row_owners), len(assembly.moments))
        or matrix.dtype != float
        or assembly.moments[0].any()
        or not _are_copies(
            matrix.indptr,
            matrix.data.view(np.uint64),
            assembly.row_owners,
            terms.starts,
            np.where(terms.coefficients != 0, terms.coefficients, 0.0).view(np.uint64),
        )
    ):
        raise ValueError(
            "the program's matrix was changed after it was assembled, so it proves nothing about the "
            "constraints; a solver must scale it, or sum its repeated entries, in a copy"
        )


@inline
def _digest(bits: np.ndarray, start: int, end: int) -> np.uint64:
    """A hash of these numbers that ignores their order, and zeros."""
    total = np.uint64(0)
    for place in range(start, end):
        mixed = (bits[place] ^ (bits[place] >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        total += mixed ^ (mixed >> np.uint64(29))
    return total


@kernel
def _are_copies(
    starts: np.ndarray, bits: np.ndarray, owners: np.ndarray, term_starts: np.ndarray, term_bits: np.ndarray
) -> bool:
    """Whether each row has the digest of its owner's coefficients."""
    digests = np.empty(len(term_starts) - 1, np.uint64)
    for owner in range(len(digests)):
        digests[owner] = _digest(term_bits, term_starts[owner], term_starts[owner + 1])
    same = True
    for row in range(len(owners)):
        same &= _digest(bits, starts[row], starts[row + 1]) == digests[owners[row]]
    return same


@inline
def _is_positive(dual: np.ndarray, start: int, side: int, factor: np.ndarray) -> bool:
    """Prove a packed block positive definite.

    If a floating-point Cholesky factorization of B runs through, then B + Δ ⪰ 0 for some Δ with
    |Δ_ij| ≤ γ_{n+1}·√(B_ii·B_jj)/(1 − γ_{n+1}) (Demmel, 1989), so B + 2n(n + 1)u·diag(B) ⪰ 0. B is the
    block with its diagonal lowered by more than that. The floor on the diagonal outweighs underflow.
    """
    shrink = 1.0 - (side + 2) ** 2 * EPS
    for j in range(side):
        for i in range(j + 1):
            entry = dual[start + j * (j + 1) // 2 + i]
            if i == j:
                if not entry > 1e-100:
                    return False
                entry *= shrink
            for k in range(i):
                entry -= factor[i, k] * factor[j, k]
            if i < j:
                factor[j, i] = entry / factor[i, i]
            elif entry > 1e-130:
                factor[j, j] = np.sqrt(entry)
            else:
                return False
    return True


@kernel
def _repair(dual: np.ndarray, starts: np.ndarray, sides: np.ndarray) -> None:
    largest = 1
    for side in sides:
        largest = max(largest, side)
    factor = np.empty((largest, largest))
    for block in range(len(sides)):
        start, side = starts[block], sides[block]
        if side == 1:
            dual[start] = max(dual[start], 0.0)
            continue
        size = 0.0
        for row in range(start, starts[block + 1]):
            size = max(size, abs(dual[row]))
        shift = max(size * EPS, 1e-99)
        while size > 0.0 and not _is_positive(dual, start, side, factor):
            for j in range(side):
                dual[start + j * (j + 3) // 2] += shift
            shift *= 1.5
        for j in range(side):
            if not dual[start + j * (j + 3) // 2] < _LARGEST:
                dual[start : starts[block + 1]] = 0.0


@kernel
def _residual_bound(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    dual: np.ndarray,
    dual_radii: np.ndarray,
    residual: np.ndarray,
    lows: np.ndarray,
    highs: np.ndarray,
) -> float:
    """Subtract the rows from the objective held in `residual`, and bound what is left from below."""
    errors = np.zeros(len(residual))
    for row in range(len(dual)):
        for entry in range(starts[row], starts[row + 1]):
            column, value = columns[entry], values[entry]
            product = dual[row] * value
            total = residual[column] - product
            errors[column] += (
                product_error(dual[row], value, product)
                + sum_error(residual[column], -product, total)
                + scaled_radius(dual_radii[row], abs(value))
            )
            residual[column] = total
    bound, loss = residual[0], errors[0]
    for column in range(1, len(residual)):
        value = residual[column]
        if value != 0.0:
            end = lows[column] if value > 0.0 else highs[column]
            product = value * end
            total = bound + product
            loss += product_error(value, end, product) + sum_error(bound, product, total)
            bound = total
        loss += scaled_radius(errors[column], max(-lows[column], highs[column]))
    bound -= loss * (1.0 + (len(values) + len(residual) + 16) * 4 * EPS) + TINY
    return bound - abs(bound) * 2 * EPS


@bare_kernel
def _drift(
    dual: np.ndarray,
    dual_radii: np.ndarray,
    owners: np.ndarray,
    multipliers: np.ndarray,
    slack: np.ndarray,
    sizes: np.ndarray,
) -> float:
    total = 0.0
    for row in range(len(dual)):
        distance = scaled_radius(slack[owners[row]], sizes[multipliers[row]])
        total += scaled_radius(abs(dual[row]) + dual_radii[row], distance)
    return total
