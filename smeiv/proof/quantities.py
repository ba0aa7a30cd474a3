"""What is bounded for one output, as a table for the range search, and the ranges that it starts from."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

import momentsos as ms

if TYPE_CHECKING:
    from .formulation import Formulation


@dataclass(frozen=True, eq=False)
class Table:
    """The quantities of one output.

    Attributes
    ----------
    numerators, denominators
        As in `Frame`. The first quantities are the variables themselves.
    known : ndarray
        The region that the priors give.
    parameters : dict
        For a position in the structure's parameters, its quantity. Those that the equation does not
        involve have none.
    unknowns : list of int
        With several denominators, the quantity for each unknown of the equation.
    level, scale : int or None
        The quantities for `Equation.level`, and for ψ[0] in a projective chart.
    conditions : list of int
        The ends that state the priors, and the ties between ψ and the parameters.
    extra : list of int
        The quantities for further ratios. They come last, so the others keep their numbers.
    """

    numerators: ms.Polynomial
    denominators: np.ndarray
    known: np.ndarray
    parameters: dict[int, int]
    unknowns: list[int]
    level: int | None
    scale: int | None
    conditions: list[int]
    extra: list[int]


def table_of(formulation: "Formulation") -> Table:
    """The quantities of a formulation."""
    equation, t = formulation.lifting.equation, formulation.lifting.t
    constraints = equation.constraints
    rows: list[tuple[ms.Polynomial, int, float, float]] = []

    def add(
        numerator: ms.Polynomial,
        denominator: int | None = None,
        low: float = -np.inf,
        high: float = np.inf,
    ) -> int:
        rows.append((numerator, -1 if denominator is None else denominator, low, high))
        return len(rows) - 1

    def add_ratio(numerator: ms.Polynomial, denominator: ms.Polynomial) -> int:
        degree = max(numerator.degree, denominator.degree)
        if denominator.degree == 0 and (scale is None or degree == 1):
            return add(formulation.written(numerator / denominator, degree), scale)
        return add(formulation.written(numerator, degree), add(formulation.written(denominator, degree)))

    for variable in formulation.variables:
        add(variable)
    scale = (
        add(formulation.homogeneous[0])
        if (formulation.chart.matrix[0] != np.eye(len(t) + 1)[0]).any()
        else None
    )
    parameters = {}
    for i in constraints.structure.positions_of(equation.output).tolist():
        value = constraints.values[i]
        if value.degree and np.isin(value.support, equation.unknowns.ids).all():
            parameters[i] = add(
                formulation.written(value, 1), scale, constraints.lower[i], constraints.upper[i]
            )
    level = add_ratio(*equation.level) if equation.has_offset else None
    unknowns = [q for i, q in parameters.items() if constraints.free[i]]
    if formulation.lifting.lifted and equation.has_offset:
        unknowns.append(add(formulation.homogeneous[-1]))
    first = len(rows)
    for g, top in formulation.priors():
        add(formulation.written(g, g.degree), scale if g.degree % 2 else None, 0.0, top)
    if formulation.lifting.lifted and formulation.tied.degree > 2 * formulation.order:
        for tie in t - formulation.tied:
            add(tie, None, 0.0, 0.0)
    conditions = [2 * q + side for q in range(first, len(rows)) for side in (0, 1) if rows[q][2 + side] == 0]
    if formulation.lifting.lifted and len(formulation.w) <= len(t):
        # Cuts on the noise can hold only t, so each parameter gets a stand-in there.
        for difference in t[: len(formulation.w)] - formulation.w:
            add(difference)
        for quantity in parameters.values():
            add(rows[quantity][0].substitute(formulation.w, t[: len(formulation.w)]))
    if not rows:  # With every parameter fixed, an empty region still needs a quantity to show it.
        add(ms.constant(1.0))
    extra = [add_ratio(*ratio) for ratio in formulation.ratios]
    numerators, denominators, lower, upper = zip(*rows, strict=True)
    known = np.column_stack([lower, upper])
    return Table(
        ms.as_polynomial(numerators),
        np.array(denominators, int),
        known,
        parameters,
        unknowns,
        level,
        scale,
        conditions,
        extra,
    )
