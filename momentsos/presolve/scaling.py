"""Scale variables, constraints and the objective by powers of two, which no rounding can disturb."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ..algebra import monomials as mono
from ..algebra.box import Box
from ..algebra.polynomial import Polynomial
from ..algebra.symbols import positions
from ..conic.assembly import Assembly
from ..conic.layout import Layout
from ..conic.program import ConicProgram
from ..problems.constraints import Constraints


@dataclass(frozen=True, eq=False)
class Scaled:
    """A program without the moments that no row holds, and the factors that lead back from its solution."""

    program: ConicProgram
    objective: np.ndarray
    columns: np.ndarray
    moment_factors: np.ndarray
    dual_factors: np.ndarray
    value_factor: float


def scale(layout: Layout, assembly: Assembly, objective: np.ndarray, exponents: np.ndarray) -> Scaled:
    """The program in the variables x / 2^exponents, with each constraint's largest coefficient near 1."""
    constraints, program = layout.constraints, assembly.program

    def exponent(monomials: np.ndarray) -> np.ndarray:
        return np.append(exponents, 0)[positions(monomials, constraints.ids)].sum(axis=1)

    sizes = np.full(len(constraints.sides), -np.inf)
    terms = constraints.terms
    np.maximum.at(
        sizes, constraints.term_owners, np.log2(np.abs(terms.coefficients)) + exponent(terms.monomials)
    )
    # Even powers have exact square roots, so a block that was proved positive stays so when scaled back.
    own = 2 * np.round(np.where(np.isfinite(sizes), sizes, 0) / 2).clip(-200, 200).astype(np.int64)
    row_factors = np.ldexp(
        1.0, -own[layout.row_constraints] - exponent(assembly.multipliers)[assembly.row_multipliers]
    )
    matrix = program.matrix.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    used = np.bincount(matrix.indices, minlength=len(objective)) > 0
    used[0] = True
    columns = np.flatnonzero(used)
    factors = np.ldexp(1.0, exponent(assembly.moments[columns]))
    indices = (np.cumsum(used) - 1)[matrix.indices]
    data = matrix.data * np.repeat(row_factors, np.diff(matrix.indptr)) * factors[indices]
    matrix = scipy.sparse.csr_array((data, indices, matrix.indptr), (matrix.shape[0], len(columns)))
    # Solvers measure the gap against 1 + |value|, so a large objective is scaled down only so far.
    vector = objective[columns] * factors
    largest = np.log2(np.abs(vector[1:]).max(initial=0.0) or 1.0)
    value_factor = float(4.0 ** np.round((largest - np.clip(largest, 0, 8)) / 2))
    scaled = ConicProgram(matrix, program.equalities, program.sides)
    return Scaled(scaled, vector / value_factor, columns, factors, row_factors * value_factor, value_factor)


def round_to_exponents(sizes: np.ndarray, constraints: Constraints, degree: int) -> np.ndarray:
    """The powers of two nearest to typical sizes of the variables, or 0 where a size is unknown."""
    known = np.isfinite(sizes) & (sizes > 0) & (positions(constraints.ids, constraints.discrete.ids) < 0)
    limit = 160 // max(degree, 1)
    return np.round(np.log2(np.where(known, sizes, 1.0))).clip(-limit, limit).astype(np.int64)


def sizes_from_ranges(constraints: Constraints, box: Box) -> np.ndarray:
    """The largest absolute value of each variable in the box."""
    lower, upper = box.bounds(constraints.ids)
    return np.maximum(-lower, upper)


def sizes_from_moments(constraints: Constraints, assembly: Assembly, moments: np.ndarray) -> np.ndarray:
    """The root mean square of each variable, but not so small as to blow up one that is zero."""
    ids = constraints.ids[:, None]
    means, squares = (
        np.append(moments, np.nan)[assembly.columns(rows)] for rows in (ids, mono.products(ids, ids))
    )
    sizes = np.fmax(np.abs(means), np.sqrt(np.abs(squares)))
    return np.maximum(sizes, min(1.0, np.nan_to_num(sizes).max(initial=0.0)))


def sizes_from_coefficients(constraints: Constraints, objective: Polynomial) -> np.ndarray:
    """The sizes that bring the terms of each polynomial closest together, by least squares on logarithms."""
    from scipy.sparse.linalg import lsqr

    own, count = objective.terms, len(constraints.ids)
    rows = positions(mono.join([constraints.terms.monomials, own.monomials]), constraints.ids)
    owners = np.append(constraints.term_owners, np.full(len(own.radii), len(constraints.sides)))
    values = np.abs(np.append(constraints.terms.coefficients, own.coefficients))
    rows = np.column_stack([rows, count + owners])[values > 0]
    term, place = np.nonzero(rows >= 0)
    matrix = scipy.sparse.csr_array(
        (np.ones(len(term)), (term, rows[term, place])), (len(rows), count + len(constraints.sides) + 1)
    )
    return np.exp2(
        lsqr(matrix, -np.log2(values[values > 0]), damp=1e-3, iter_lim=200)[0][:count].clip(-500, 500)
    )
