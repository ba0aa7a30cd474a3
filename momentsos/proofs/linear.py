"""Proved ranges for unknowns that solve more linear equations than there are of them.

The equations are M(p)·x + b(p) = 0, with polynomial entries and p in a box. For any matrix P,

    x = −P·b(p) + (I − P·M(p))·x,    so    |x| ≤ c + C·|x|,

where c and C bound the two factors over the box. A positive v with c + C·v < v then proves |x| ≤ v
(Krawczyk's test). P is a weighted left inverse of M(0), which makes C small.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse

from ..algebra.box import Box
from ..algebra.polynomial import Polynomial, constant
from ..algebra.rounding import EPS, inflate
from ..algebra.symbols import positions


@dataclass(frozen=True, eq=False)
class LinearEquations:
    """The terms of the equations, each a coefficient times a monomial in p times an unknown or 1.

    Attributes
    ----------
    rows, unknowns, kinds : ndarray
        For each term: its equation, its unknown (−1 for none), and its row of `monomials`.
    """

    shape: tuple[int, int]
    rows: np.ndarray
    unknowns: np.ndarray
    kinds: np.ndarray
    monomials: np.ndarray
    coefficients: np.ndarray
    radii: np.ndarray

    @staticmethod
    def of(equations: Polynomial, unknowns: Polynomial) -> "LinearEquations":
        """Split equations that are affine in `unknowns`."""
        terms = equations.terms
        places = positions(terms.monomials, unknowns.ids.ravel())
        if ((places >= 0).sum(axis=1) > 1).any():
            raise ValueError("the equations are not affine in the unknowns")
        # Moving the zeros to the end leaves the other variables of a monomial in their order.
        rest = np.where(places >= 0, 0, terms.monomials)
        rest = np.take_along_axis(rest, np.argsort(rest == 0, axis=1, kind="stable"), axis=1)
        monomials, kinds = np.unique(rest, axis=0, return_inverse=True)
        shape, which = (equations.size, unknowns.size), places.max(axis=1)
        return LinearEquations(
            shape, terms.owners, which, kinds.ravel(), monomials, terms.coefficients, terms.radii
        )

    def solution(self, weights: np.ndarray) -> np.ndarray:
        """The weighted least-squares solution at p = 0."""
        chosen = self._nominal & (self.unknowns < 0)
        constant = np.bincount(self.rows[chosen], self.coefficients[chosen], self.shape[0])
        return np.asarray(-self._inverse(weights) @ constant)

    def sizes(self, box: Box, weights: np.ndarray) -> np.ndarray:
        """A bound on |x| for every solution with p in the box; infinite where the test fails."""
        count, nothing = self.shape[1], np.full(self.shape[1], np.inf)
        sizes, inverse = box.monomial_sizes(self.monomials), self._inverse(weights)
        if not (np.isfinite(sizes).all() and np.isfinite(inverse).all()):
            return nothing
        free, operations = self.unknowns < 0, len(self.rows) + count + 8
        # A computed product P·M is off by at most γ·|P|·|M|, which joins the radii of the coefficients.
        doubt = (self.radii + (self.shape[0] + 2) * EPS * np.abs(self.coefficients)) * sizes[self.kinds]
        constants = self._matrix(free, self.coefficients, self.kinds, len(sizes))
        drive = np.abs(inverse) @ np.bincount(self.rows[free], doubt[free], self.shape[0])
        for first in range(0, len(sizes), 1024):
            drive += np.abs(inverse @ constants[:, first : first + 1024]) @ sizes[first : first + 1024]
        gain = np.abs(inverse) @ self._matrix(~free, doubt, self.unknowns, count)
        gain += np.abs(np.eye(count) - inverse @ self._part(self._nominal))
        for kind in np.unique(self.kinds[~free & ~self._nominal]):
            gain += np.abs(inverse @ self._part(self.kinds == kind)) * sizes[kind]
        try:
            bound = np.linalg.solve(np.eye(count) - gain, 1.001 * drive + 1e-9 * drive.max())
        except np.linalg.LinAlgError:
            return nothing
        proved = (bound > 0).all() and (inflate(drive + gain @ bound, 2 * operations) < bound).all()
        return bound if proved else nothing

    @property
    def _nominal(self) -> np.ndarray:
        return np.asarray(~self.monomials[self.kinds].any(axis=1))

    def _part(self, chosen: np.ndarray) -> scipy.sparse.csc_array:
        return self._matrix(chosen & (self.unknowns >= 0), self.coefficients, self.unknowns, self.shape[1])

    def _matrix(
        self, chosen: np.ndarray, values: np.ndarray, columns: np.ndarray, width: int
    ) -> scipy.sparse.csc_array:
        places = self.rows[chosen], columns[chosen]
        return scipy.sparse.csc_array((values[chosen], places), shape=(self.shape[0], width))

    def _inverse(self, weights: np.ndarray) -> np.ndarray:
        q, r = scipy.linalg.qr(self._part(self._nominal).toarray() * weights[:, None], mode="economic")
        if r.shape[0] < r.shape[1] or not r.diagonal().all():
            return np.full(self.shape[::-1], np.nan)
        return np.asarray(scipy.linalg.solve_triangular(r, q.T) * weights)


def enclose_inverse(matrix: np.ndarray | Polynomial) -> Polynomial | None:
    """Numbers with radii that hold the inverse of every matrix within the radii of this one, or else None.

    With X ≈ A⁻¹ and E = I − X·A, the inverse is X + (I − E)⁻¹·E·X.
    """
    centre = matrix.constants()[0] if isinstance(matrix, Polynomial) else matrix
    rows = np.abs(centre).max(axis=1, keepdims=True)
    if not rows.all():
        return None
    try:
        guess = np.linalg.inv(centre / rows) / rows.T
    except np.linalg.LinAlgError:
        return None
    values, radii = (constant(guess) @ matrix - np.eye(len(matrix))).constants()
    error = inflate((np.abs(values) + radii).sum(axis=1).max(), len(matrix))
    if not error < 0.5:
        return None
    return constant(guess, inflate(2 * error * np.abs(guess).max(axis=0), 2) + EPS * np.abs(guess))
