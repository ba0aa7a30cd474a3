"""From constraints and bases to one conic program.

Every row of the program is the mean of one constraint times one monomial. The rows keep that origin,
which is all that a certificate needs to know about a relaxation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from ..algebra import monomials as mono
from ..algebra.monomials import find_slot, merge, table_size
from ..algebra.polynomial import Polynomial, concatenate, constant
from ..algebra.printing import format_monomial
from ..algebra.terms import offsets
from ..runtime.jit import kernel
from .program import ConicProgram, triangle


@dataclass(frozen=True, eq=False)
class Rows:
    """Equality rows, or blocks of one side. Each row is polynomials[owner] times a monomial.

    `owners` has shape (blocks, rows of a block), and `monomials` broadcasts to that plus one axis of ids.
    """

    polynomials: Polynomial
    owners: np.ndarray
    monomials: np.ndarray
    side: int | None


def equality_rows(equalities: Polynomial, multipliers: np.ndarray) -> Rows:
    """E[h·m] = 0 for each of the m equalities h, and multipliers of shape (p, width) or (m, p, width)."""
    owners = np.broadcast_to(np.arange(equalities.size)[:, None], (equalities.size, multipliers.shape[-2]))
    return Rows(equalities.ravel(), owners, multipliers, None)


def localizing_matrices(constraints: Polynomial, basis: np.ndarray) -> Rows:
    """E[g ⊗ b·bᵀ] ⪰ 0 for constraints of shape (m,), or (m, r, r) for symmetric matrices.

    The basis b has shape (p, width), or (m, p, width) with one for each constraint.
    """
    count, rank = len(constraints), constraints.shape[-1] if constraints.ndim == 3 else 1
    size = basis.shape[-2]
    rows, columns = triangle(rank * size)
    owners = np.arange(count)[:, None] * rank**2 + (rows // size) * rank + columns // size
    products = mono.products(basis[..., rows % size, :], basis[..., columns % size, :])
    return Rows(constraints.ravel(), owners, mono.trim(products), rank * size)


def moment_matrices(basis: np.ndarray) -> Rows:
    """E[b·bᵀ] ⪰ 0 for one basis of shape (p, width), or for several of shape (m, p, width)."""
    return localizing_matrices(constant(np.ones(len(basis) if basis.ndim == 3 else 1)), basis)


@dataclass(frozen=True, eq=False)
class Assembly:
    """A conic program with the meaning of its rows and columns.

    Column j is the mean of the monomial moments[j]. Row i is the mean of
    polynomials[row_owners[i]] times the monomial multipliers[row_multipliers[i]].
    `first_rows` holds the first row of each group that was assembled.
    """

    program: ConicProgram
    moments: np.ndarray
    polynomials: Polynomial
    multipliers: np.ndarray
    row_owners: np.ndarray
    row_multipliers: np.ndarray
    first_rows: tuple[int, ...]

    @cached_property
    def _slots(self) -> np.ndarray:
        return _build_hash_table(self.moments, len(self.moments), table_size(len(self.moments)))

    def columns(self, rows: np.ndarray) -> np.ndarray:
        """The column of each monomial of a table, or −1 where the program has no such moment."""
        width = self.moments.shape[1]
        found = _look_up_columns(
            self.moments, self._slots, np.require(mono.resize(rows, width), np.int64, ["C", "W"])
        )
        return np.where(mono.degrees(rows) <= width, found, -1)

    def vector(self, objective: Polynomial) -> np.ndarray:
        """One polynomial as a vector over the moments."""
        _, monomials, coefficients, _ = objective.terms
        columns, used = self.columns(monomials), coefficients != 0
        if (columns[used] < 0).any():
            term = format_monomial(monomials[used & (columns < 0)][0])
            raise ValueError(f"the relaxation has no moment for {term}; relax a problem with this objective")
        vector = np.zeros(len(self.moments))
        vector[columns[used]] = coefficients[used]
        return vector


def assemble(groups: Sequence[Rows], extra: np.ndarray = mono.ONE) -> Assembly:
    """Index the moments and build the program: first the equality rows, then the blocks in order.

    The monomials of `extra`, such as an objective's, get the first columns after the constant.
    Coefficients are copied and never added, so the matrix holds no rounding error of its own.
    """
    order = sorted(range(len(groups)), key=lambda i: groups[i].side is not None)
    ranked = [groups[i] for i in order]
    polynomials = concatenate([np.zeros(0), *(group.polynomials for group in ranked)])
    tables = [
        g.monomials.reshape(int(np.prod(g.monomials.shape[:-1])), g.monomials.shape[-1]) for g in ranked
    ]
    multipliers = mono.join([mono.ONE[:0], *tables])
    owners, factors, degree = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)], extra.shape[1]
    first_polynomial = first_multiplier = 0
    for group, table in zip(ranked, tables, strict=True):
        numbers = np.arange(len(table)).reshape(group.monomials.shape[:-1]) + first_multiplier
        owners.append((group.owners + first_polynomial).astype(np.int32).ravel())
        factors.append(np.broadcast_to(numbers.astype(np.int32), group.owners.shape).ravel())
        first_polynomial += group.polynomials.size
        first_multiplier += len(table)
        degree = max(degree, group.polynomials.degree + table.shape[1])
    row_owners, row_multipliers = np.concatenate(owners), np.concatenate(factors)

    terms = polynomials.terms
    known = mono.resize(mono.index(mono.join([mono.ONE, extra]))[0], degree)
    moments, starts, columns, values = _fill(
        terms.starts, terms.monomials, terms.coefficients, multipliers, row_owners, row_multipliers, known
    )
    if starts[-1] < 2**31:
        starts = starts.astype(np.int32)
    matrix = scipy.sparse.csr_array((values, columns, starts), shape=(len(row_owners), len(moments)))
    equalities = sum(group.owners.size for group in ranked if group.side is None)
    sides = [np.full(len(group.owners), group.side) for group in ranked if group.side]
    program = ConicProgram(matrix, equalities, np.concatenate([np.zeros(0, np.int64), *sides]))
    first_rows = offsets(np.array([group.owners.size for group in ranked], np.int64))[np.argsort(order)]
    return Assembly(
        program, moments, polynomials, multipliers, row_owners, row_multipliers, tuple(first_rows.tolist())
    )


@kernel
def _build_hash_table(moments: np.ndarray, count: int, size: int) -> np.ndarray:
    slots = np.full(size, -1, np.int32)
    for i in range(count):
        slots[find_slot(moments, i, moments, slots, size - 1)] = i
    return slots


@kernel
def _look_up_columns(moments: np.ndarray, slots: np.ndarray, rows: np.ndarray) -> np.ndarray:
    out = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        out[i] = slots[find_slot(rows, i, moments, slots, len(slots) - 1)]
    return out


@kernel
def _fill(
    term_starts: np.ndarray,
    term_rows: np.ndarray,
    coefficients: np.ndarray,
    multipliers: np.ndarray,
    owners: np.ndarray,
    factors: np.ndarray,
    known: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    total = 0
    for owner in owners:
        total += term_starts[owner + 1] - term_starts[owner]
    count, width = known.shape
    moments = np.empty((count + total + 1, width), np.int64)  # Untouched pages cost no memory.
    for i in range(count):
        for place in range(width):
            moments[i, place] = known[i, place]
    slots = _build_hash_table(moments, count, table_size(count + 1))
    starts, columns, values = np.zeros(len(owners) + 1, np.int64), np.empty(total, np.int32), np.empty(total)
    end = 0
    for row in range(len(owners)):
        for term in range(term_starts[owners[row]], term_starts[owners[row] + 1]):
            if coefficients[term] == 0.0:  # Only a radius, which the certificate accounts for.
                continue
            merge(term_rows, term, multipliers, factors[row], moments, count)
            slot = find_slot(moments, count, moments, slots, len(slots) - 1)
            if slots[slot] < 0:
                slots[slot] = count
                count += 1
            columns[end], values[end] = slots[slot], coefficients[term]
            end += 1
            if 2 * count > len(slots):
                slots = _build_hash_table(moments, count, 4 * len(slots))
        starts[row + 1] = end
    return moments[:count], starts, columns[:end], values[:end]
