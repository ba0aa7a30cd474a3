"""A polynomial optimization problem."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from textwrap import indent

import numpy as np
from numpy.typing import ArrayLike

from ..algebra import symbols
from ..algebra.comparison import Comparison
from ..algebra.polynomial import Polynomial, PolynomialLike, concatenate, from_monomials
from .recursion import Recursion
from .statement import read_matrices, read_objective, read_variables, sort_constraints

ConstraintsLike = PolynomialLike | Comparison | Iterable["ConstraintsLike"]
"""Polynomials and comparisons of them, in any nesting."""

_MOST_PRINTED = 12  # Constraints of each kind, and rows of a matrix.


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """Minimize or maximize a polynomial subject to g ≥ 0 and h = 0.

    SymPy's expressions, matrices and relations may stand for polynomials and comparisons.

    Parameters
    ----------
    objective : Polynomial or float
    inequalities : sequence of Polynomial or comparisons
        Polynomials g with g ≥ 0, and comparisons by `>=`, `<=` or `==`. An array stands for all its entries.
    equalities : sequence of Polynomial or comparisons
        Polynomials h with h = 0, and comparisons by `==`.
    constraints : sequence of comparisons, optional
        Comparisons only.
    maximize : bool, optional
        Seek the greatest value. Bounds are then upper bounds, and `objective` stays as it was given.
    matrix_inequalities : sequence of Polynomial, optional
        Symmetric matrices that must be positive semidefinite. Each entry has shape (r, r), or
        (m, r, r) for m of them.
    recursion : Recursion, optional
        Further constraints that form a linear recursion. They follow the others in `inequalities`
        and `equalities`.
    variables : Polynomial, optional
        The variables in the order that points and minimizers use. By default these are all members
        of every array of variables that occurs, with the arrays sorted by name.

    Attributes
    ----------
    inequalities, equalities, variables : Polynomial
        Flat arrays. a >= b and b <= a are kept as a − b in `inequalities`, and a == b as a − b in
        `equalities`. Each starts with what the argument of its own name holds, and `constraints` come last.
    matrix_inequalities : tuple of Polynomial
        Each of shape (m, r, r).
    """

    objective: Polynomial
    inequalities: Polynomial
    equalities: Polynomial
    matrix_inequalities: tuple[Polynomial, ...]
    recursion: Recursion | None
    maximize: bool = False

    def __init__(
        self,
        objective: PolynomialLike,
        inequalities: ConstraintsLike = (),
        equalities: ConstraintsLike = (),
        *,
        constraints: ConstraintsLike = (),
        maximize: bool = False,
        matrix_inequalities: PolynomialLike = (),
        recursion: Recursion | None = None,
        variables: PolynomialLike | None = None,
    ) -> None:
        if not isinstance(maximize, bool | np.bool_):
            raise TypeError(f"`maximize` must be True or False, not {maximize!r}")
        objective = read_objective(objective)
        inequalities, equalities = sort_constraints(inequalities, equalities, constraints)
        if recursion is not None:
            inequalities = concatenate([inequalities, recursion.bounds])
            equalities = concatenate([equalities, recursion.equations])
        parts = {"objective": objective, "inequalities": inequalities, "equalities": equalities}
        matrices = read_matrices(matrix_inequalities)
        entries = {f"matrix_inequalities[{i}].ravel()": matrix for i, matrix in enumerate(matrices)}
        for name, part in (parts | entries).items():
            bad = ~(np.isfinite(part.terms.coefficients) & np.isfinite(part.terms.radii))
            if bad.any():
                where = f"{name}[{part.terms.owners[bad][0]}]" if part.ndim else "the objective"
                raise ValueError(f"{where} has a coefficient that is NaN or infinite")
        vars(self).update(parts, matrix_inequalities=matrices, recursion=recursion, maximize=bool(maximize))
        if variables is not None:
            vars(self)["variables"] = self._check_variables(read_variables(variables))

    @cached_property
    def support(self) -> np.ndarray:
        """The ids of the variables that occur, sorted."""
        parts = (self.objective, self.inequalities, self.equalities, *self.matrix_inequalities)
        return np.unique(np.concatenate([part.support for part in parts]))

    @cached_property
    def variables(self) -> Polynomial:
        return from_monomials(symbols.members(symbols.families(self.support))[:, None])

    def violation(self, point: ArrayLike) -> float:
        """By how much the worst constraint fails at a point, given in the order of `variables`."""
        below = -self.inequalities.evaluate(self.variables, point)
        off = np.abs(self.equalities.evaluate(self.variables, point))
        matrices = [matrix.evaluate(self.variables, point) for matrix in self.matrix_inequalities]
        if not all(np.isfinite(matrix).all() for matrix in matrices):
            return np.inf
        negative = [-np.linalg.eigvalsh(matrix)[:, 0] for matrix in matrices]
        return float(np.max(np.concatenate([[0.0], below, off, *negative])))

    @property
    def sign(self) -> int:
        """−1 if the problem maximizes, and otherwise 1: sign·objective is minimized."""
        return -1 if self.maximize else 1

    @property
    def minimization(self) -> "Problem":
        """The problem itself if it minimizes, and otherwise that of minimizing −objective."""
        return self.with_objective(-self.objective, maximize=False) if self.maximize else self

    def with_objective(self, objective: PolynomialLike, *, maximize: bool | None = None) -> "Problem":
        """The same constraints and variables with another objective; by default, in the same direction."""
        maximize = self.maximize if maximize is None else maximize
        changed = Problem(objective, maximize=maximize, variables=self.variables)
        constraints = ("inequalities", "equalities", "matrix_inequalities", "recursion")
        vars(changed).update({name: getattr(self, name) for name in constraints})
        vars(changed).pop("support", None)
        return changed

    def _check_variables(self, variables: Polynomial) -> Polynomial:
        ids = variables.ids
        if len(np.unique(ids)) < len(ids):
            raise ValueError("`variables` names a variable twice")
        absent = np.setdiff1d(self.support, ids)
        if len(absent):
            raise ValueError(f"{symbols.name_of(absent[0])} occurs in the problem but not in `variables`")
        return variables

    def __repr__(self) -> str:
        matrices = sum(len(matrix) for matrix in self.matrix_inequalities)
        return (
            f"Problem({self.variables.size} variables, {self.inequalities.size} inequalities, "
            f"{self.equalities.size} equalities{f', {matrices} matrix inequalities' * bool(matrices)}"
            f"{', maximize' * self.maximize})"
        )

    def __str__(self) -> str:
        """The objective and a line for each constraint. Long lists and long polynomials are cut short."""
        most, stacks = _MOST_PRINTED, self.matrix_inequalities
        matrices = islice((matrix for stack in stacks for matrix in stack), most)
        kinds = {
            "inequalities": ([f"{g} >= 0" for g in self.inequalities[:most]], self.inequalities.size),
            "equalities": ([f"{h} == 0" for h in self.equalities[:most]], self.equalities.size),
            "matrix inequalities": (list(map(_format_matrix, matrices)), sum(map(len, stacks))),
        }
        lines = []
        for kind, (shown, count) in kinds.items():
            lines += shown + [f"... ({count:,} {kind} in all)"] * (count > most)
        text = f"{'maximize' if self.maximize else 'minimize'}    {self.objective}"
        return text + ("\nsubject to" + indent("\n".join(lines), " " * 12)[10:] if lines else "")


def _format_matrix(matrix: Polynomial) -> str:
    if len(matrix) > _MOST_PRINTED:
        return f"a matrix of side {len(matrix):,} is positive semidefinite"
    rows = ",\n ".join(f"[{', '.join(map(str, row))}]" for row in matrix)
    return f"[{rows}] is positive semidefinite"
