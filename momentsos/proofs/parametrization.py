"""Quadratic constraints for the image of a polynomial map, in which the map's own variables do not occur.

Let t = T·φ(x), where φ holds 1 and the monomials of the map. Further variables q = C·φ(x) complete t, so
that φ is a linear function of (1, t, q). Two products of entries of φ are often the same monomial, as in
x·y = 1·(xy), and each such pair gives an equation of degree 2 in (t, q). Any C is sound.

With these equations, a moment matrix in (t, q) is one in x with the basis φ. So a relaxation of order 1
can use that t is an image, whatever the degree of the map, and the first ball's argument still applies.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algebra import monomials as mono
from ..algebra.polynomial import Polynomial, concatenate, constant, from_monomials
from .linear import enclose_inverse


@dataclass(frozen=True, eq=False)
class Parametrization:
    """The points t = images(x), for those x at which no entry of `conditions` is negative."""

    images: Polynomial
    conditions: Polynomial

    @cached_property
    def basis(self) -> np.ndarray:
        """The monomials of φ, in the order of their variables' ids. The first is 1."""
        return np.unique(mono.join([mono.ONE, self.images.terms.monomials]), axis=0)

    @cached_property
    def matrix(self) -> Polynomial:
        """T."""
        return constant(*self.images.coefficients(self.basis))

    def constraints(
        self, variables: Polynomial, complement: np.ndarray
    ) -> tuple[Polynomial, Polynomial] | None:
        """Inequalities and equalities in `variables`, which are t and then q, that every point satisfies.

        `complement` is C. The result is None unless (1, t, q) is proved to determine φ.
        """
        if (entries := self.entries(variables, complement)) is None:
            return None
        monomials, first = self._products
        products = entries[first[:, 0]] * entries[first[:, 1]]
        localized = (self.conditions.reshape(-1, 1) * from_monomials(self.basis) ** 2).ravel()
        terms = localized.terms
        unusable = (mono.lookup(terms.monomials, monomials) < 0) | ~np.isfinite(
            terms.coefficients + terms.radii
        )
        fits = localized.largest(unusable) == 0
        conditions = constant(*localized[fits].coefficients(monomials)) @ products
        # These are 0, which counts where T's rows are dependent. As equalities they would leave no interior.
        misses = variables[: len(self.images)] - self.matrix @ entries
        inequalities = concatenate([(1 - misses @ misses).reshape(1), conditions])
        return inequalities / _sizes(inequalities), self.equalities(entries)[0]

    @cached_property
    def _products(self) -> tuple[np.ndarray, np.ndarray]:
        """The products of two entries of φ, and for each the first pair that gives it."""
        pairs = np.column_stack(np.triu_indices(len(self.basis)))
        monomials, labels = mono.index(mono.products(*self.basis[pairs.T]))
        return monomials, pairs[np.unique(labels, return_index=True)[1]]

    def equalities(self, entries: Polynomial) -> tuple[Polynomial, np.ndarray]:
        """The polynomials f·(φ[a]·φ[b] − φ[c]·φ[d]) that are 0, and a row (a, b, c, d, f) for each."""
        pairs, (monomials, first) = np.column_stack(np.triu_indices(len(self.basis))), self._products
        both = np.hstack([pairs, first[mono.lookup(mono.products(*self.basis[pairs.T]), monomials)]])
        a, b, c, d = places = both[(both[:, :2] != both[:, 2:]).any(axis=1)].T
        sizes = _sizes(differences := entries[a] * entries[b] - entries[c] * entries[d])
        return differences / sizes, np.column_stack([*places, 1 / sizes])

    def entries(self, variables: Polynomial, complement: np.ndarray) -> Polynomial | None:
        """φ. If S takes it to (1, t, q), then any P with an invertible P·S gives φ = (P·S)⁻¹·P·(1, t, q)."""
        count = len(self.basis)
        if not (len(complement) < complement.shape[1] == count and np.isfinite(complement).all()):
            return None
        matrix = concatenate([np.eye(1, count), self.matrix, complement])
        sizes = np.ldexp(1.0, np.frexp(np.abs(matrix.constants()[0]).max(axis=0))[1])
        guess = np.linalg.pinv(np.nan_to_num(matrix.constants()[0] / sizes))
        if (inverse := enclose_inverse(guess @ (matrix / sizes))) is None:
            return None
        solved = inverse @ (guess @ concatenate([np.ones(1), variables])) / sizes
        return concatenate([np.ones(1), solved[1:]])


def _sizes(polynomials: Polynomial) -> np.ndarray:
    sizes = polynomials.largest(np.abs(polynomials.terms.coefficients))
    return np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)
