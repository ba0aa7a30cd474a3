"""A polynomial optimization problem."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from . import symbols
from .polynomial import Polynomial, as_polynomial, concatenate, from_monomials
from .recursion import Recursion


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """Minimize a polynomial subject to g ≥ 0 and h = 0.

    Parameters
    ----------
    objective : Polynomial or float
    inequalities, equalities : sequence of Polynomial
        Each entry is a polynomial or an array of them; an array stands for all its entries.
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
    """

    objective: Polynomial
    inequalities: Polynomial
    equalities: Polynomial
    recursion: Recursion | None

    def __init__(
        self,
        objective: Any,
        inequalities: Any = (),
        equalities: Any = (),
        *,
        recursion: Recursion | None = None,
        variables: Any = None,
    ) -> None:
        objective = as_polynomial(objective)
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
        for name, part in parts.items():
            bad = ~(np.isfinite(part.terms.coefficients) & np.isfinite(part.terms.radii))
            if bad.any():
                where = f"{name}[{part.terms.owners[bad][0]}]" if part.ndim else "the objective"
                raise ValueError(f"{where} has a coefficient that is NaN or infinite")
        vars(self).update(parts, recursion=recursion)
        if variables is not None:
            vars(self)["variables"] = self._checked(_flattened(variables, "variables"))

    @cached_property
    def support(self) -> np.ndarray:
        """The ids of the variables that occur, sorted."""
        parts = (self.objective, self.inequalities, self.equalities)
        return np.unique(np.concatenate([part.support for part in parts]))

    @cached_property
    def variables(self) -> Polynomial:
        return from_monomials(symbols.members(symbols.families(self.support))[:, None])

    def violation(self, point: Any) -> float:
        """By how much the worst constraint fails at a point, given in the order of `variables`."""
        below = -self.inequalities.evaluate(self.variables, point)
        off = np.abs(self.equalities.evaluate(self.variables, point))
        return float(np.max(np.concatenate([[0.0], below, off])))

    def _checked(self, variables: Polynomial) -> Polynomial:
        ids = variables.ids
        if len(np.unique(ids)) < len(ids):
            raise ValueError("`variables` names a variable twice")
        absent = np.setdiff1d(self.support, ids)
        if len(absent):
            raise ValueError(f"{symbols.name_of(absent[0])} occurs in the problem but not in `variables`")
        return variables

    def __repr__(self) -> str:
        return (
            f"Problem({self.variables.size} variables, {self.inequalities.size} inequalities, "
            f"{self.equalities.size} equalities)"
        )


def _flattened(given: Any, name: str) -> Polynomial:
    if isinstance(given, bool | np.bool_):
        raise TypeError(f"`{name}` holds {given}, the result of a comparison; give h == 0 as h")
    if isinstance(given, Iterable) and not isinstance(given, Polynomial | np.ndarray | str):
        return concatenate([np.zeros(0), *(_flattened(entry, name) for entry in given)])
    return as_polynomial(given).ravel()
