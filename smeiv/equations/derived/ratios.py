"""Ratios of polynomials in the parameters and the delays: first ranges, and the problem for better ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from momentsos import algebra as alg
from momentsos.algebra import (
    Box,
    Polynomial,
    down,
    find_centres,
    intersect,
    interval_product,
    name_of,
    up,
    whole_lines,
)

from ...errors import InputError
from ...model.expressions import Expression, polynomial
from ...model.task import Task
from ..equation import delay_variable
from ..formulation import Formulation


class Sign(IntEnum):
    """What there is to say of a denominator."""

    ANY = 0
    SQUARE = 1
    """It is never negative."""
    NEEDED = 2
    """The ratio's range is to be infinite unless it is proved that the denominator is not negative."""


@dataclass(frozen=True, eq=False)
class Ratios:
    """Several ratios, a row each.

    Attributes
    ----------
    polynomials : Polynomial
        The numerator and the denominator, in the free parameters and in `delay_of`.
    names : ndarray of dict
        The same as JSON, from which the exact checker derives each one by itself.
    signs : ndarray of Sign
    known : ndarray
        Their ranges so far.
    gaps : ndarray
        The gap that each end may leave. NaN stands for one that is not wanted.
    """

    polynomials: Polynomial
    names: np.ndarray
    signs: np.ndarray
    known: np.ndarray
    gaps: np.ndarray

    @staticmethod
    def of(polynomials: Polynomial, gaps: np.ndarray | float) -> "Ratios":
        """With no ranges yet. They are named by their terms."""
        count, names = len(polynomials), np.array(list(map(name_ratio, polynomials)), object)
        return Ratios(
            polynomials, names, np.full(count, Sign.ANY), whole_lines(count), np.full((count, 2), gaps)
        )

    @staticmethod
    def joined(parts: Sequence["Ratios"]) -> "Ratios":
        """All of these in turn."""
        arrays = (
            np.concatenate([getattr(part, key) for part in parts])
            for key in ("names", "signs", "known", "gaps")
        )
        return Ratios(alg.concatenate([part.polynomials for part in parts]), *arrays)

    def __getitem__(self, chosen: np.ndarray) -> "Ratios":
        return Ratios(
            self.polynomials[chosen],
            self.names[chosen],
            self.signs[chosen],
            self.known[chosen],
            self.gaps[chosen],
        )

    def __len__(self) -> int:
        return len(self.signs)

    def within(self, task: Task) -> "Ratios":
        """For one case: with its delays in the variables of its equations."""
        sweep, inputs = task.bands.sweep, range(task.structure.shape[1])
        radii = np.zeros(len(inputs)) if sweep is None else sweep.radius
        delays = [alg.constant(task.bands.delays[j]) + radii[j] * delay_variable(j) for j in inputs]
        given = self.polynomials.substitute(alg.stack(list(map(delay_of, inputs))), alg.stack(delays))
        return replace(self, polynomials=given)


def name_ratio(ratio: Polynomial) -> dict[str, Any]:
    """Write a numerator and a denominator in the parameters as the coefficient of each monomial."""
    return {
        key: {
            "*".join(name_of(variable) for variable in row if variable) or "1": value
            for row, value in zip(
                part.terms.monomials.tolist(), part.terms.coefficients.tolist(), strict=True
            )
        }
        for key, part in zip(("numerator", "denominator"), ratio, strict=True)
    }


def delay_of(j: int) -> Polynomial:
    """The variable for an input's unknown delay."""
    return alg.variables(f"the delay of input {j + 1}")


def row_variables(task: Task) -> tuple[Polynomial, np.ndarray]:
    """The variables that a ratio can hold, and their rows in a result."""
    structure = task.structure
    variables = alg.as_polynomial([*task.constraints.variables, *map(delay_of, structure.unknown_delays)])
    return variables, np.array([*range(len(structure.names)), *structure.delay_rows])


def state_ratio(task: Task, numerator: Expression, denominator: Expression | None) -> Polynomial:
    """The numerator and the denominator, in the free parameters."""
    names, constraints = task.structure.names, task.constraints
    parts: list[Polynomial | float] = [
        polynomial(numerator, names),
        1.0 if denominator is None else polynomial(denominator, names),
    ]
    ratio = alg.stack(parts).substitute(constraints.variables, constraints.values)
    if not ratio[1].terms.coefficients.any():
        raise InputError("the denominator is zero")
    return ratio


def enclose_ratios(task: Task, outer: np.ndarray, ratios: Ratios) -> np.ndarray:
    """Bound them by interval arithmetic on proved rows, as they stand and about their centres."""
    variables, rows = row_variables(task)
    ends, (centre, radius) = outer[rows], find_centres(*outer[rows].T)
    finite = np.isfinite(centre + radius)
    moved = ratios.polynomials.substitute(
        variables[finite], centre[finite] + radius[finite] * variables[finite]
    )
    low, high = Box.of(variables, *ends.T).enclose(ratios.polynomials)
    least, most = Box.of(variables, *np.where(finite[:, None], [-1.0, 1.0], ends).T).enclose(moved)
    low, high = np.fmax(low, least), np.fmin(high, most)
    signed = (low[:, 1] > 0) | ((high[:, 1] < 0) & (ratios.signs == Sign.ANY))
    found = interval_product(low[:, 0], high[:, 0], down(1 / high[:, 1]), up(1 / low[:, 1]))
    return intersect(ratios.known, np.where(signed[:, None], np.column_stack(found), [-np.inf, np.inf]))


def start_region(formulation: Formulation, proved: np.ndarray, ratios: Ratios) -> np.ndarray:
    """Extend a proved region to a problem that has the ratios as its last quantities.

    Only a range with two finite ends is carried over. One end alone says nothing that holds in every chart
    about a model whose denominator vanishes.
    """
    region, finite = formulation.known.copy(), np.isfinite(ratios.known).all(axis=1)
    region[: len(proved)] = proved
    region[np.array(formulation.table.extra)[finite]] = ratios.known[finite]
    shown = finite & (ratios.signs == Sign.NEEDED)
    below = _denominators(formulation, ratios)
    region[below[(below >= 0) & (shown | (ratios.signs == Sign.SQUARE))], 0] = 0.0
    return region


def read_ranges(formulation: Formulation, ratios: Ratios, region: np.ndarray) -> np.ndarray:
    """Give the ratios' rows of a region of such a problem."""
    below, (low, _) = _denominators(formulation, ratios), Box.of().enclose(ratios.polynomials[:, 1])
    positive = np.where(below >= 0, region[below, 0] >= 0, low > 0) | np.isfinite(ratios.known).all(axis=1)
    doubtful = (ratios.signs == Sign.NEEDED) & ~positive
    return np.where(doubtful[:, None], [-np.inf, np.inf], region[formulation.table.extra])


def _denominators(formulation: Formulation, ratios: Ratios) -> np.ndarray:
    """For each ratio, a quantity of its own with the sign of its denominator, or −1.

    A projective chart multiplies both parts by a power of its scale, which may be negative.
    """
    table, degrees = formulation.table, ratios.polynomials.degrees.max(axis=1)
    below = table.denominators[table.extra]
    return np.asarray(
        below if table.scale is None else np.where((degrees % 2 == 0) & (below != table.scale), below, -1)
    )
