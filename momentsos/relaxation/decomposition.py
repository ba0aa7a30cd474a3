"""The sum-of-squares decomposition behind a bound, and the certificate that it makes with a box.

Nothing is proved here. A certificate writes down the problem, the multipliers and the box that
`certificate` used, each double in full, so that `checker` can follow the proof without trusting either.
"""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..algebra.box import Box
from ..algebra.encoding import encode_monomials, encode_polynomials, finite_or_none
from ..algebra.polynomial import Polynomial, concatenate, from_monomials
from ..algebra.sets import Sets
from ..algebra.symbols import name_of
from ..algebra.terms import offsets, sums
from ..checker import FORMAT, ProvedBound, ProvedInfeasible, check_certificate
from ..conic.layout import Layout
from ..conic.program import unpack
from ..problems.centring import shift_polynomials
from ..problems.problem import Problem
from ..proofs.residuals import Splits
from .inspection import BlockShape
from .printing import format_decomposition, is_small


@dataclass(frozen=True, eq=False, repr=False)
class GramBlock(BlockShape):
    """The term g·basisᵀ·gram·basis of a decomposition, where `gram` is provably positive semidefinite."""

    packed: np.ndarray
    centre: np.ndarray | None = None

    @property
    def basis(self) -> Polynomial:
        """The monomial of each row; in the offsets x − centre, after a solve about a centre."""
        return _shift_to_offsets(super().basis, self.layout, self.centre)

    @property
    def gram(self) -> np.ndarray:
        """The Gram matrix."""
        return unpack(self.packed, self.side)

    @property
    def squares(self) -> Polynomial:
        """Polynomials q, largest first, with term ≈ g·Σ q²; for a matrix G, vectors with term ≈ Σ qᵀGq."""
        values, vectors = np.linalg.eigh(self.gram)
        factors = (vectors * np.sqrt(np.maximum(values, 0))).T[::-1]
        if not self.constraint.ndim:
            return factors @ self.basis
        return factors @ (self.basis[:, None] * np.eye(len(self.constraint))[self.components])

    @property
    def term(self) -> Polynomial:
        """The term as one polynomial, which is non-negative wherever its constraint holds."""
        return (self.gram * self.entries).sum()


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """objective = Σ blocks[k].term + Σ multipliers[i]·equalities[i] + residual, with residual ≈ bound.

    With 0/1 or ±1 variables the identity holds once x² is replaced by x or by 1. For an infeasible
    relaxation the objective is 0 and the residual is about a positive number. For a problem that maximizes f,
    the objective is −f. `print` shows a small decomposition as rounded squares. With a `centre`, which has
    an entry for each variable, the monomials of `layout` are those of x − centre.
    """

    layout: Layout
    objective: Polynomial
    dual: np.ndarray
    centre: np.ndarray | None = None

    @cached_property
    def blocks(self) -> list[GramBlock]:
        """The sums of squares, each with its constraint."""
        sides = self.layout.blocks.sides
        starts = len(self.layout.multiples.constraint) + offsets(sides * (sides + 1) // 2)
        return [
            GramBlock(self.layout, k, self.dual[starts[k] : starts[k + 1]], self.centre)
            for k in range(len(sides))
        ]

    @cached_property
    def multipliers(self) -> Polynomial:
        """The polynomial that multiplies each equality of the problem."""
        constraints, multiples = self.layout.constraints, self.layout.multiples
        count, rows = constraints.problem.equalities.size, len(multiples.constraint)
        own = Sets.from_pairs(multiples.constraint - constraints.first_equality, np.arange(rows), count)
        pieces = self.dual[:rows] * _shift_to_offsets(
            from_monomials(multiples.monomials), self.layout, self.centre
        )
        return Polynomial(sums(pieces.terms, own.members, own.starts), (count,))

    @cached_property
    def residual(self) -> Polynomial:
        """What the decomposition leaves of the objective."""
        constraints = self.layout.constraints
        terms = [block.term.ravel() for block in self.blocks]
        total = concatenate([*terms, self.multipliers * constraints.problem.equalities]).sum()
        return constraints.discrete.polynomials(self.objective - total)

    def __repr__(self) -> str:
        return f"Decomposition({len(self.layout.blocks.sides):,} Gram blocks)"

    def __str__(self) -> str:
        if not (is_small(self.layout) and np.isfinite(self.dual).all()):
            side = self.layout.blocks.sides.max(initial=0)
            return f"{self!r} of side up to {side:,}; see `blocks`, `multipliers` and `residual`"
        return format_decomposition(self.layout, self.objective, self.blocks, self.multipliers)


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """A proof that the objective is at least `bound` at every feasible point in `ranges`.

    For a problem that maximizes f, the objective is −f, here and in the file. So f is at most minus `bound`.

    Attributes
    ----------
    decomposition : Decomposition
    bound : float
        inf if the proof is that no such point exists.
    ranges : Box
        It holds all feasible points, within any promised ranges, whose objective is at most `level`.
    level : float
        At least `bound`; inf unless the ranges rest on a sublevel set of the objective.
    offsets : Box or None
        The ranges of x − centre, if the decomposition has a centre. The proof then rests on these.
    splits : Splits or None
        The terms of the residual that are charged to two squares each, and so need no range.
    fractions : ndarray or None
        The exact multipliers, where doubles do not suffice. Those of `decomposition` are then rounded.
    """

    decomposition: Decomposition
    bound: float
    ranges: Box
    level: float
    offsets: Box | None = None
    splits: Splits | None = None
    fractions: np.ndarray | None = None

    def save(self, path: str | PathLike[str]) -> None:
        """Write the problem and the proof as one JSON file, for `check_certificate`."""
        Path(path).write_text(json.dumps(self.to_dict(), allow_nan=False), encoding="utf-8")

    def check(self) -> ProvedBound | ProvedInfeasible:
        """Check the proof in exact rational arithmetic; see `check_certificate`."""
        return check_certificate(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """The contents of the file, in the earliest version of the format that can hold them."""
        layout, (dual, stamp) = self.decomposition.layout, self._encode_multipliers()
        constraints, multiples, problem = layout.constraints, layout.multiples, layout.constraints.problem
        ids, nodes = constraints.ids, encode_monomials(layout.blocks.monomials, constraints.ids)
        ranges, row = self.offsets or self.ranges, len(multiples.constraint)
        count, squares = problem.inequalities.size, []
        for block in self.decomposition.blocks:
            number = int(layout.blocks.constraint[block.number])
            if number >= constraints.first_matrix:
                origin = {
                    "matrix": number - constraints.first_matrix,
                    "components": block.components.tolist(),
                }
            elif number > count:
                origin = {"inequalities": constraints.products[number - count - 1].tolist()}
            else:
                origin = {"inequalities": [number - 1] if number else []}
            basis = nodes[slice(*layout.blocks.starts[block.number : block.number + 2])]
            squares.append({**origin, "basis": basis, "gram": dual[row : (row := row + len(block.packed))]})
        equalities = (multiples.constraint - constraints.first_equality).tolist()
        return {
            "format": FORMAT,
            **stamp,
            **encode_problem(problem, self.decomposition.objective),
            "ranges": [
                [finite_or_none(low), finite_or_none(high)]
                for low, high in zip(*ranges.bounds(ids), strict=True)
            ],
            "level": finite_or_none(self.level),
            "claim": "infeasible" if self.bound == np.inf else "bound",
            "bound": finite_or_none(self.bound),
            "discrete": constraints.discrete.equalities.tolist(),
            "squares": squares,
            "multiples": [
                list(term)
                for term in zip(equalities, encode_monomials(multiples.monomials, ids), dual, strict=False)
            ],
        }

    def _encode_multipliers(self) -> tuple[list[Any], dict[str, Any]]:
        """The multipliers as the file holds them, and the version with the keys that it adds to the first."""
        dual, centre = self.decomposition.dual.tolist(), self.decomposition.centre
        if self.splits is None and self.fractions is None:
            return dual, {"version": 1} if centre is None else {"version": 2, "centre": centre.tolist()}
        ids, unit, splits = self.decomposition.layout.constraints.ids, 1, []
        if self.fractions is not None:
            unit = math.lcm(*(entry.denominator for entry in self.fractions))
            dual = [str(int(entry * unit)) for entry in self.fractions]
        if self.splits is not None:
            left, right, weights = self.splits
            splits = [
                *map(
                    list,
                    zip(
                        encode_monomials(left, ids),
                        encode_monomials(right, ids),
                        weights.tolist(),
                        strict=True,
                    ),
                )
            ]
        centre = np.zeros(len(ids)) if centre is None else centre
        return dual, {"version": 3, "centre": centre.tolist(), "denominator": str(unit), "splits": splits}

    def __repr__(self) -> str:
        return f"Certificate(bound={self.bound!r})"


def _shift_to_offsets(monomials: Polynomial, layout: Layout, centre: np.ndarray | None) -> Polynomial:
    return monomials if centre is None else shift_polynomials(monomials, layout.constraints.ids, -centre)


def encode_problem(problem: Problem, objective: Polynomial) -> dict[str, Any]:
    """A problem's constraints with this objective, as the file of a certificate holds them."""
    ids = problem.variables.ids
    return {
        "variables": [name_of(variable) for variable in ids],
        "objective": encode_polynomials(objective, ids)[0],
        "inequalities": encode_polynomials(problem.inequalities, ids),
        "equalities": encode_polynomials(problem.equalities, ids),
        "matrix_inequalities": [
            [encode_polynomials(row, ids) for row in matrix]
            for stack in problem.matrix_inequalities
            for matrix in stack
        ],
    }
