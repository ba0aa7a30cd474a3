"""Variables that an equality confines to {0, 1} or to {−1, 1}, and the powers that this removes."""

from dataclasses import dataclass, field

import numpy as np

from ..algebra import monomials as mono
from ..algebra import terms as flat
from ..algebra.polynomial import Polynomial
from ..runtime.jit import inline, kernel


def _none() -> np.ndarray:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Discrete:
    """The sorted ids with x² = x where `binary` is true and x² = 1 elsewhere, and which equalities say so."""

    ids: np.ndarray = field(default_factory=_none)
    binary: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    equalities: np.ndarray = field(default_factory=_none)

    def monomials(self, rows: np.ndarray) -> np.ndarray:
        """For each row of a table, the monomial of least degree with the same value at feasible points."""
        if not len(self.ids):
            return rows
        out = np.array(rows, np.int64, order="C")
        _lower_all(out, self.ids, self.binary)
        return out

    def polynomials(self, polynomials: Polynomial) -> Polynomial:
        """The same for polynomials."""
        if not len(self.ids):
            return polynomials
        terms = polynomials.terms
        pieces = flat.single_terms(self.monomials(terms.monomials), terms.coefficients, terms.radii)
        return Polynomial(flat.sums(pieces, np.arange(len(terms.radii)), terms.starts), polynomials.shape)


def find_discrete(equalities: Polynomial) -> Discrete:
    """Find the equalities that are exactly c·(x² − x) or c·(x² − 1)."""
    terms = equalities.terms
    which = np.flatnonzero((np.diff(terms.starts) == 2) & (equalities.degrees == 2))
    first, rows = terms.starts[which], mono.resize(terms.monomials, 2)
    swap = rows[first, 1] == 0
    square, other = first + swap, first + ~swap
    ids = rows[square, 0]
    found = (
        (rows[square, 1] == ids) & (rows[other, 1] == 0) & ((rows[other, 0] == ids) | (rows[other, 0] == 0))
    )
    found &= terms.coefficients[square] == -terms.coefficients[other]
    found &= (terms.radii[square] == 0) & (terms.radii[other] == 0)
    ids, chosen = np.unique(ids[found], return_index=True)
    return Discrete(ids, (rows[other, 0] != 0)[found][chosen], which[found][chosen])


@inline
def lower_powers(rows: np.ndarray, i: int, ids: np.ndarray, binary: np.ndarray) -> None:
    """Apply x² = x or x² = 1 to rows[i], in place."""
    end = 0
    for place in range(rows.shape[1]):
        variable, rows[i, place] = rows[i, place], 0
        if end and variable == rows[i, end - 1]:
            at = np.searchsorted(ids, variable)
            if at < len(ids) and ids[at] == variable:
                if not binary[at]:
                    end -= 1
                    rows[i, end] = 0
                continue
        if variable:
            rows[i, end] = variable
            end += 1


@kernel
def _lower_all(rows: np.ndarray, ids: np.ndarray, binary: np.ndarray) -> None:
    for i in range(len(rows)):
        lower_powers(rows, i, ids, binary)
