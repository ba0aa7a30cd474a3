"""One output's equation in a chart, as the relaxations of a range search."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import momentsos as ms
from momentsos.algebra import monomials as mono
from momentsos.algebra import select
from momentsos.conic import reduce
from momentsos.proofs import Frame, intersect, is_empty
from momentsos.solvers import trajectories

from .factoring import factor_ranges
from .lifting import Chart, Lifting, inverse, solve_scaled
from .quantities import Table, table_of

Ratio = tuple[ms.Polynomial, ms.Polynomial]
"""A numerator and a denominator, in the unknowns of an equation."""


@dataclass(frozen=True, eq=False)
class Formulation:
    """An equation in a chart, with the relaxations and quantities of its range search."""

    lifting: Lifting
    chart: Chart
    order: int = 1
    ratios: Sequence[Ratio] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return Formulation, (self.lifting, self.chart, self.order, self.ratios)  # Without what is cached.

    @cached_property
    def w(self) -> ms.Polynomial:
        """Whitened parameters, where ψ holds their products; otherwise none."""
        return ms.variables("w", len(self.lifting.equation.unknowns) if self.lifting.lifted else 0)

    @cached_property
    def variables(self) -> ms.Polynomial:
        """t, then w."""
        return ms.concatenate([self.lifting.t, self.w])

    @cached_property
    def homogeneous(self) -> ms.Polynomial:
        """A multiple of (1, unknowns)."""
        if self.chart.unknowns is None:
            return self.chart.matrix @ ms.concatenate([np.ones(1), self.lifting.t])
        return self.chart.unknowns @ ms.concatenate([np.ones(1), self.w])

    def written(self, polynomial: ms.Polynomial, degree: int) -> ms.Polynomial:
        """ψ[0]^degree times a polynomial in the unknowns, in the chart's variables."""
        scale, degrees = self.homogeneous[0], mono.degrees(polynomial.terms.monomials)
        parts = [
            ms.Polynomial(select(polynomial.terms, degrees == d), polynomial.shape).substitute(
                self.lifting.equation.unknowns, self.homogeneous[1:]
            )
            * scale ** (degree - d)
            for d in range(degree + 1)
        ]
        return ms.stack(parts).sum(axis=0)

    @cached_property
    def tied(self) -> ms.Polynomial:
        """t as a function of w."""
        entries = self.lifting.entries
        return self._t_of(self.written(entries, entries.degree))

    def _t_of(self, entries: ms.Polynomial) -> ms.Polynomial:
        return (inverse(self.chart.matrix) @ ms.concatenate([np.ones(1), entries]))[1:]

    @cached_property
    def _w_of_unknowns(self) -> ms.Polynomial:
        assert self.chart.unknowns is not None
        return (inverse(self.chart.unknowns) @ ms.concatenate([np.ones(1), self.lifting.equation.unknowns]))[
            1:
        ]

    @cached_property
    def _of_unknowns(self) -> ms.Polynomial:
        """t and w as functions of the unknowns."""
        return ms.concatenate([self._t_of(self.lifting.entries), self._w_of_unknowns])

    @cached_property
    def valid(self) -> bool:
        """Whether the chart is proved to cover every ψ, with ψ[0] = 1 wherever that is relied upon."""
        matrices = [self.chart.matrix] + ([] if self.chart.unknowns is None else [self.chart.unknowns])
        sizes = [len(self.lifting.t) + 1] + [len(self.w) + 1] * self.lifting.lifted
        if [m.shape for m in matrices] != [(size, size) for size in sizes]:
            return False
        plain = not self.lifting.lifted or all((m[0] == np.eye(len(m))[0]).all() for m in matrices)
        return plain and all(np.isfinite(m).all() and inverse(m) is not None for m in matrices)

    def priors(self) -> list[tuple[ms.Polynomial, float]]:
        """The priors in this equation's unknowns alone, each with its upper end: 0 for an equality."""
        equation = self.lifting.equation
        parts = ((equation.constraints.inequalities, np.inf), (equation.constraints.equalities, 0.0))
        return [
            (g, top) for part, top in parts for g in part if np.isin(g.support, equation.unknowns.ids).all()
        ]

    @cached_property
    def table(self) -> Table:
        """The quantities."""
        return table_of(self)

    @property
    def pivots(self) -> list[int]:
        """The quantities for every denominator but the largest: they occur in most of the products."""
        equation, known = self.lifting.equation, self.table.parameters
        groups = sorted(equation.constraints.structure.groups_of(equation.output), key=lambda g: g.order)
        return [known[i] for group in groups[:-1] for i in group.alpha.tolist() if i in known]

    @cached_property
    def recursion(self) -> ms.Recursion:
        """The equation of every sample, with the states measured from the fitted model's."""
        centre = trajectories(self.lifting.linear(self.chart.matrix))
        centre = np.where(np.abs(centre) < 1e100, centre, 0.0)
        return self.lifting.recursion(self.chart.matrix).shifted(
            centre @ ms.concatenate([np.ones(1), self.lifting.t])
        )

    @cached_property
    def problem(self) -> ms.Problem:
        """The polynomial problem; the priors join it as conditions of the search."""
        tied = self.lifting.lifted and self.tied.degree <= 2 * self.order
        ties = self.lifting.t - self.tied if tied else ()
        return ms.Problem(self.variables.sum(), equalities=ties, recursion=self.recursion)

    @cached_property
    def fine(self) -> Frame:
        """The relaxation of the whole problem."""
        table, reduction = self.table, reduce(self.problem, self.order)
        return Frame(
            reduction,
            self.variables,
            np.arange(len(self.variables)),
            table.numerators,
            table.denominators,
            ms.Box.of(),
            self.factored if self.lifting.lifted else None,
        )

    @cached_property
    def coarse(self) -> Frame:
        """The relaxation without data, in which only ranges, priors and ties act."""
        table, variables = self.table, self.lifting.t
        numerators, coordinates = table.numerators, np.arange(len(variables))
        if self.lifting.lifted:
            # In the parameters themselves each product has two factors, which its ranges then confine.
            variables, coordinates = self.lifting.equation.unknowns, np.array(table.unknowns)
            numerators = numerators.substitute(self.variables, self._of_unknowns)
        reduction = reduce(ms.Problem(variables.sum()), 1, affine=[])
        return Frame(reduction, variables, coordinates, numerators, table.denominators, ms.Box.of())

    @cached_property
    def first(self) -> tuple[Frame, ms.Polynomial]:
        """The relaxation for the first ball in t, and the priors that hold there as quadratic forms."""
        t, lifted = self.lifting.t, self.lifting.lifted
        forms = [] if lifted else [(self.written(g, 2), top) for g, top in self.priors() if g.degree <= 2]
        conditions = ms.as_polynomial([g for g, _ in forms] + [-g for g, top in forms if top == 0])
        if lifted:
            # Denominators with a common root leave ψ a free factor, which only the priors' ranges confine.
            ranges = self.table.known[self.table.unknowns]
            low, high = ms.Box.of(self.lifting.equation.unknowns, *ranges.T).enclose(self.lifting.entries)
            finite = np.flatnonzero(np.isfinite(high - low))
            entries = (self.chart.matrix[1:] @ ms.concatenate([np.ones(1), t]))[finite]
            conditions = (entries - low[finite]) * (high[finite] - entries) if len(finite) else conditions
        if not lifted and self.order == 1:
            return self.fine, conditions
        reduction = reduce(ms.Problem(t.sum(), recursion=self.recursion), 1)
        return Frame(reduction, t, np.arange(len(t)), t, np.full(len(t), -1), ms.Box.of()), conditions

    def start(self, radius: float) -> np.ndarray:
        """The region that follows from the priors and from ‖t‖ ≤ radius; empty for a negative radius."""
        region, count = self.table.known.copy(), len(self.lifting.t)
        region[: count if radius >= 0 else None] = -radius, radius
        return region

    def factored(self, region: np.ndarray) -> np.ndarray:
        """The region, with the parameters and w bounded by the coefficients of their products, and back."""
        equation, t = self.lifting.equation, self.lifting.t
        direct = np.tile([-np.inf, np.inf], (len(region), 1))
        if np.isfinite(known := region[self.table.unknowns]).all() and not is_empty(region):
            direct[: len(self.variables)] = np.column_stack(
                ms.Box.of(equation.unknowns, *known.T).enclose(self._of_unknowns)
            )
        region = intersect(region, direct)
        if is_empty(region) or np.isinf(region[: len(t)]).any():
            return region
        rows = self.lifting.matrix @ (self.chart.matrix @ ms.concatenate([np.ones(1), t]))
        units = ms.constant(equation.rate) ** np.arange(equation.order + 1) * equation.size
        with np.errstate(all="ignore"):
            ranges = factor_ranges(equation, (rows * units)[:, ::-1], ms.Box.of(t, *region[: len(t)].T))
        if ranges is None:
            return np.tile([np.inf, -np.inf], (len(region), 1))
        everything = ms.concatenate([equation.constraints.variables, equation.constant.reshape(1)])
        found = np.tile([-np.inf, np.inf], (len(region), 1))
        found[len(t) : len(self.variables)] = np.column_stack(
            ms.Box.of(everything, *ranges.T).enclose(self._w_of_unknowns)
        )
        found[list(self.table.parameters.values())] = ranges[list(self.table.parameters)]
        if equation.has_offset:
            found[self.table.unknowns[-1]] = ranges[-1]
        return intersect(region, found)

    def unknowns_at(self, point: np.ndarray) -> np.ndarray:
        """The unknowns at values of the variables."""
        both = self.homogeneous.evaluate(self.variables, point)
        return np.asarray(both[1:] / (both[0] or 1e-12))

    def quantities_at(self, unknowns: np.ndarray) -> np.ndarray:
        """The quantities at values of the unknowns."""
        entries = self.lifting.entries.evaluate(self.lifting.equation.unknowns, unknowns)
        v = solve_scaled(self.chart.matrix, np.append(1.0, entries))
        w = (
            np.zeros(0)
            if self.chart.unknowns is None
            else solve_scaled(self.chart.unknowns, np.append(1.0, unknowns))[1:]
        )
        both = np.append(
            self.table.numerators.evaluate(self.variables, np.concatenate([v[1:] / v[0], w])), 1.0
        )
        return np.asarray(both[:-1] / both[self.table.denominators])
