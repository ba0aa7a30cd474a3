"""A family of polynomials in s, with delays or without, and the proof that none has a root in a cell.

    χ(s; z) = Σ_d exp(−s·τ_d)·Σ_k s^k·c_dk(z),      z in a box and in some half-spaces, each τ_d in a range.

At the cell's centre χ is a constant plus a linear function of z. All else, from the cell's size to the
rounding, goes into one radius. A direction in the plane and multipliers of the half-spaces then keep χ off 0.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import comb
from typing import NamedTuple

import numpy as np

from ...algebra import monomials as mono
from ...algebra.polynomial import Polynomial
from ...algebra.rounding import EPS, TINY, down, up

_SAFE = 1 + 1e-9  # More than all rounding in a sum of sizes.
_DIRECTION_WEIGHT = 1e-7  # Values that come nearer to 0, as a share of their size, are not parted from it.


class Cell(NamedTuple):
    """A rectangle in the plane of s."""

    left: float
    right: float
    bottom: float
    top: float

    @property
    def centre(self) -> complex:
        """Up to rounding."""
        return complex((self.left + self.right) / 2, (self.bottom + self.top) / 2)

    @property
    def radius(self) -> float:
        """Of a disc about `centre` that holds it."""
        return _SAFE * abs(complex(self.right - self.left, self.top - self.bottom)) / 2 + EPS * abs(
            self.centre
        )


class Values(NamedTuple):
    """Throughout a cell, χ lies within `spread` of constant + slopes·z."""

    constant: complex
    slopes: np.ndarray
    spread: float


class Separation(NamedTuple):
    """A direction in the plane of χ, and a multiplier for each half-space."""

    direction: complex
    multipliers: np.ndarray


@dataclass(frozen=True, eq=False)
class Family:
    """Make one with `Family.of`. The point z = 0 is always a member.

    Attributes
    ----------
    coefficients, radii : ndarray
        By d, then k, then monomial: 1, each of z, and those of higher degree.
    delays : ndarray
        A row (lower, upper) for each d. The first is (0, 0).
    box : ndarray
        A row (lower, upper) for each of z, within [−1, 1].
    normals, offsets : ndarray
        The half-spaces normals @ z ≥ offsets.
    """

    coefficients: np.ndarray
    radii: np.ndarray
    delays: np.ndarray
    box: np.ndarray
    normals: np.ndarray
    offsets: np.ndarray

    @staticmethod
    def of(coefficients: Polynomial, delays: np.ndarray, z: Polynomial, box: np.ndarray) -> "Family":
        """From the c_dk, in rising powers of s."""
        if not ((box[:, 0] >= -1) & (box[:, 0] <= 0) & (box[:, 1] >= 0) & (box[:, 1] <= 1)).all():
            raise ValueError("the box must hold 0, and lie within [-1, 1]")
        if not np.isin(coefficients.support, z.ids).all() or delays[0].any() or (delays < 0).any():
            raise ValueError("the coefficients must be in z alone, and the first term must have no delay")
        rows = coefficients.terms.monomials
        basis = mono.join([mono.dense_basis(z.ids, 1), mono.index(rows[mono.degrees(rows) > 1])[0]])
        return Family(*coefficients.coefficients(basis), delays, box, np.zeros((0, len(z))), np.zeros(0))

    def cut(self, normal: np.ndarray, offset: float) -> "Family":
        """The members with normal @ z ≥ offset, or ≥ 0 if that is less."""
        if not (np.isfinite(normal).all() and offset > -np.inf):
            return self
        return replace(
            self, normals=np.vstack([self.normals, normal]), offsets=np.append(self.offsets, min(offset, 0.0))
        )

    @cached_property
    def reach(self) -> float:
        """A bound on the size of each root; with delays, of each that is not on the left (Fujiwara).

        It is infinite unless the highest power without a delay outweighs those with one.
        """
        sizes = (np.abs(self.coefficients) + self.radii).sum(axis=(0, 2)) * _SAFE
        leading = 2 * abs(self.coefficients[0, -1, 0]) / _SAFE - sizes[-1]
        if not (leading > 0 and np.isfinite(sizes).all()):
            return np.inf
        roots = (sizes[-2::-1] / leading) ** (1 / np.arange(1, len(sizes)))
        return float(2 * _SAFE * roots.max(initial=0.0) + TINY)

    @cached_property
    def _shift(self) -> tuple[np.ndarray, np.ndarray]:
        """The binomials and the exponents that expand powers of s about another point."""
        k = np.arange(self.coefficients.shape[1])
        return np.array([[comb(b, a) for b in k] for a in k], float), np.maximum(k - k[:, None], 0)

    def values(self, cell: Cell) -> Values:
        """By Taylor's expansion about the centre."""
        (binomials, exponents), s, r = self._shift, cell.centre, cell.radius
        count, (short, long) = len(binomials), self.delays.T
        matrix = binomials * np.cumprod([1, *[s] * (count - 1)])[exponents]
        taylor, steps = matrix @ self.coefficients, r ** np.arange(count)
        rounding = 8 * (count + len(self.delays) + 4) * EPS * np.abs(self.coefficients) + self.radii
        errors = (rounding.sum(axis=2) @ np.abs(matrix).T) @ steps
        sizes = np.abs(taylor).sum(axis=2) * steps
        # Each delay's factor lies in a disc: about its value at the centre, or else about 0.
        factors = np.exp(-s * (short + long) / 2)
        turn = r * long + abs(s) * ((long - short) / 2 + 8 * EPS * long) + 8 * EPS * (long > 0)
        near, whole = (
            np.abs(factors) * np.expm1(turn),
            np.exp(-cell.left * (short if cell.left >= 0 else long)),
        )
        factors, discs = np.where(near < whole, factors, 0.0), np.fmin(near, whole)
        centre, linear = factors @ taylor[:, 0], 1 + len(self.box)
        spread = np.abs(factors) @ (sizes[:, 1:].sum(axis=1) + errors) + discs @ (sizes.sum(axis=1) + errors)
        return Values(
            centre[0], centre[1:linear], float(_SAFE * (spread + np.abs(centre[linear:]).sum()) + TINY)
        )

    def separates(self, values: Values, separation: Separation) -> bool:
        """Whether this proves that no member is 0."""
        turn, weights = np.conj(separation.direction), np.maximum(separation.multipliers, 0.0)
        normals, offsets = self.normals[: len(weights)], self.offsets[: len(weights)]
        slopes = (turn * values.slopes).real - weights @ normals
        least = (
            (turn * values.constant).real + weights @ offsets + (slopes[:, None] * self.box).min(axis=1).sum()
        )
        size = abs(turn) * (abs(values.constant) + np.abs(values.slopes).sum())
        size += weights @ (np.abs(normals).sum(axis=1) - offsets)
        return bool(
            least > _SAFE * abs(turn) * values.spread + 4 * (len(weights) + len(slopes) + 4) * EPS * size
        )

    def separation(self, values: Values) -> Separation | None:
        """A suggestion: the best one. None if the linear part itself can be 0.

        It is the shortest direction d for which multipliers of the half-spaces and of the box show that
        d·(constant + slopes·z) ≥ 1. Non-negative least squares finds it, with little weight on d itself.
        """
        from scipy.optimize import nnls

        size, (cuts, count) = abs(values.constant) + np.abs(values.slopes).sum(), self.normals.shape
        if not 0 < size < np.inf:
            return None
        form, signs = np.append(values.slopes, values.constant) / size, np.array([1, 1j, -1, -1j])
        normals = np.vstack([self.normals, np.eye(count), -np.eye(count)])
        offsets = np.concatenate([self.offsets, self.box[:, 0], -self.box[:, 1]])
        matrix = np.block(
            [
                [_DIRECTION_WEIGHT * np.array([signs.real, signs.imag]), np.zeros((2, len(offsets)))],
                [np.outer(form, signs.conj()).real, np.vstack([-normals.T, offsets])],
            ]
        )
        try:
            found = nnls(matrix, np.eye(len(matrix))[-1])[0]
        except RuntimeError:  # It has cycled.
            return None
        best = Separation(complex(signs @ found[:4]), size * found[4 : 4 + cuts])
        return best if self.separates(values._replace(spread=0.0), best) else None

    def central_roots(self) -> tuple[np.ndarray, list[Cell]]:
        """Near the roots of the member z = 0, which must have no delays, and a cell about each.

        Any k of these cells that meet each other and no further one hold k roots (Smith, 1970).
        """
        (a,), (radii,) = self.coefficients[..., 0], self.radii[..., 0]
        n, roots = len(a) - 1, np.roots(a[::-1]).astype(complex)
        if len(np.unique(roots)) < n:
            roots += 1e-7 * (np.abs(roots) + 1e-9 * self.reach) * np.exp(2j * np.pi * np.arange(n) / n)
        misses = np.abs(np.polyval(a[::-1], roots)) + np.polyval(
            (8 * (n + 1) * EPS * np.abs(a) + radii)[::-1], np.abs(roots)
        )
        apart = np.abs(roots[:, None] - roots + np.eye(n)).prod(axis=1) * max(abs(a[-1]) - radii[-1], 0.0)
        sizes = np.nan_to_num(_SAFE * n * misses / apart, nan=np.inf, posinf=np.inf) + TINY
        ends = [
            f(part + sign * sizes) for part in (roots.real, roots.imag) for f, sign in ((down, -1), (up, 1))
        ]
        return roots, [Cell(*row) for row in np.transpose(ends).tolist()]
