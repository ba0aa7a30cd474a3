"""A polynomial optimization problem."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..algebra import symbols
from ..algebra.comparison import ADVICE, Comparison
from ..algebra.polynomial import Polynomial, PolynomialLike, as_polynomial, concatenate, from_monomials
from .recursion import Recursion


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """Minimize a polynomial subject to g ≥ 0 and h = 0.

    Parameters
    ----------
    objective : Polynomial or float
    inequalities, equalities : sequence of Polynomial
        Each entry is a polynomial or an array of them; an array stands for all its entries. Give
        a == b as a - b: comparisons and truth values are refused.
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
        Flat arrays.
    matrix_inequalities : tuple of Polynomial
        Each of shape (m, r, r).
    """

    objective: Polynomial
    inequalities: Polynomial
    equalities: Polynomial
    matrix_inequalities: tuple[Polynomial, ...]
    recursion: Recursion | None

    def __init__(
        self,
        objective: PolynomialLike,
        inequalities: PolynomialLike = (),
        equalities: PolynomialLike = (),
        *,
        matrix_inequalities: PolynomialLike = (),
        recursion: Recursion | None = None,
        variables: PolynomialLike | None = None,
    ) -> None:
        objective = as_polynomial(_unpacked(objective, "objective"))
        if objective.size != 1:
            raise ValueError(f"the objective must be one polynomial, not an array of shape {objective.shape}")
        inequalities = _flattened(inequalities, "inequalities")
        equalities = _flattened(equalities, "equalities")
        if recursion is not None:
            inequalities = concatenate([inequalities, recursion.bounds])
            equalities = concatenate([equalities, recursion.equations])
        parts = {
            "objective": objective.reshape(()),
            "inequalities": inequalities,
            "equalities": equalities,
        }
        matrices = _symmetric(matrix_inequalities)
        entries = {f"matrix_inequalities[{i}].ravel()": matrix for i, matrix in enumerate(matrices)}
        for name, part in (parts | entries).items():
            bad = ~(np.isfinite(part.terms.coefficients) & np.isfinite(part.terms.radii))
            if bad.any():
                where = f"{name}[{part.terms.owners[bad][0]}]" if part.ndim else "the objective"
                raise ValueError(f"{where} has a coefficient that is NaN or infinite")
        vars(self).update(parts, matrix_inequalities=matrices, recursion=recursion)
        if variables is not None:
            vars(self)["variables"] = self._checked(_flattened(variables, "variables"))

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

    def with_objective(self, objective: PolynomialLike) -> "Problem":
        """The same constraints and variables with another objective."""
        changed = Problem(objective, variables=self.variables)
        constraints = ("inequalities", "equalities", "matrix_inequalities", "recursion")
        vars(changed).update({name: getattr(self, name) for name in constraints})
        vars(changed).pop("support", None)
        return changed

    def _checked(self, variables: Polynomial) -> Polynomial:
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
            f"{self.equalities.size} equalities{f', {matrices} matrix inequalities' * bool(matrices)})"
        )


def _unpacked(given: Any, name: str) -> Any:
    """Nested lists of polynomials and arrays of numbers, from containers in which no constraint was lost."""
    if isinstance(given, Polynomial):
        return given
    if hasattr(given, "__array__"):  # Iterating over a data frame would give its labels.
        given = np.asanyarray(given)
        if given.dtype == object and given.size:
            return _unpacked(given.tolist(), name)
    if isinstance(given, bool | Comparison) or (isinstance(given, np.ndarray) and given.dtype == bool):
        what = given if isinstance(given, Comparison) else "a truth value"
        raise TypeError(f"`{name}` holds {what}; {ADVICE}")
    if isinstance(given, Mapping):
        raise TypeError(f"`{name}` holds a dict; give the list of its polynomials, as with `.values()`")
    if inspect.isgenerator(given) and inspect.getgeneratorstate(given) == inspect.GEN_CLOSED:
        raise ValueError(f"`{name}` holds a generator that is used up; give a list")
    if isinstance(given, Iterable) and not isinstance(given, np.ndarray | str | bytes):
        return [_unpacked(entry, name) for entry in given]
    return given


def _flattened(given: Any, name: str) -> Polynomial:
    def joined(part: Any) -> Polynomial:
        if isinstance(part, list):
            return concatenate([np.zeros(0), *map(joined, part)])
        return as_polynomial(part).ravel()

    return joined(_unpacked(given, name))


def _symmetric(given: Any) -> tuple[Polynomial, ...]:
    out = []
    entries = _unpacked(
        [given] if isinstance(given, Polynomial | np.ndarray) else given, "matrix_inequalities"
    )
    for i, entry in enumerate(entries):
        matrix = as_polynomial(entry)
        if matrix.ndim not in (2, 3) or matrix.shape[-1] != matrix.shape[-2] or not matrix.shape[-1]:
            raise ValueError(
                f"matrix_inequalities[{i}] has shape {matrix.shape}; give a list of square matrices"
            )
        matrix = matrix.reshape(-1, *matrix.shape[-2:])
        # The two triangles may have been rounded differently, but no further apart than their radii.
        skew = (matrix - matrix.transpose(0, 2, 1)).terms
        apart = np.abs(skew.coefficients)
        if (apart > skew.radii).any() or np.isinf(apart).any():
            raise ValueError(f"matrix_inequalities[{i}] is not symmetric; pass (G + G.T) / 2")
        if len(matrix):
            out.append(matrix)
    return tuple(out)
