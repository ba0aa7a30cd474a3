"""A ratio of polynomials, or a sum of ratios, as a moment problem (Bugarin, Henrion and Lasserre, 2016).

A point x gives the measure δₓ/qᵢ(x) for each ratio pᵢ/qᵢ. So the measures qᵢ·μᵢ have mass 1 and the same
moments, and the objective is Σ ∫pᵢ dμᵢ. No common denominator is formed. With correlative sparsity, each
measure has only the variables of one clique, and moments agree on the overlaps of the clique tree.
"""

from copy import copy
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, cast

import numpy as np

from ..algebra.polynomial import Polynomial, PolynomialLike, as_polynomial, concatenate, constant
from ..algebra.sets import Sets
from ..algebra.symbols import positions
from ..algebra.templates import monomial_basis
from ..problems.problem import ConstraintsLike, Problem
from ..relaxation.result import Result
from ..solvers.base import Solver
from ..sparsity.chordal import build_graph, chordal_cliques, find_parents, merge_cliques
from ..sparsity.options import Options
from .measures import Measure, MomentConstraint, as_integral
from .moments import MomentProblem, MomentResult
from .request import Request, read_request
from .solving import solve_program
from .statement import Nonnegative, check_finite, check_order, find_degree, read_program, refuse_numbers

_ATTAINS = 1e-3  # A point this near the bound, relative to 1 + |bound|, attains it.
_FEASIBLE = 1e-6  # The largest violation of a mean that stands in for the atoms.
_SAME = 1e-2  # How close two cliques' points must be on their overlap, relative to 1 + their size.
_MAX_POINTS = 64  # The combinations of the cliques' points can grow exponentially.


@dataclass(frozen=True, eq=False, repr=False)
class RationalResult(MomentResult):
    """A `MomentResult` whose bounds hold at the feasible points where no denominator is zero."""

    _ratios: "RationalProblem" = field(repr=False)
    _hubs: list[Measure] = field(repr=False)

    @property
    def minimizers(self) -> np.ndarray:
        """The extracted points that attain the bound, a row for each, in the order of `variables`.

        If the problem maximizes, these are its maximizers. There are none if the relaxation is not tight.
        """
        ratios, points = self._ratios, np.full((1, self._ratios.variables.size), np.nan)
        for measure in self._hubs:
            own, found = positions(measure.variables.ids, ratios.variables.ids), self._list_points(measure)
            apart = np.abs(points[:, None, own] - found) > _SAME * (1 + np.abs(found))
            old, new = (index[:_MAX_POINTS] for index in np.nonzero(~apart.any(axis=2)))
            points = points[old]
            points[:, own] = found[new]
        points = np.nan_to_num(points)
        return points[np.abs(ratios.evaluate(points) - self.bound) <= _ATTAINS * (1 + abs(self.bound))]

    maximizers = Result.maximizers

    def _list_points(self, measure: Measure) -> np.ndarray:
        """A measure's atoms, or else its mean if that is feasible."""
        if self._answer.attempt.solution.moments is None:
            return np.zeros((0, measure.variables.size))
        if (atoms := self.atoms(measure)) is not None:
            return atoms.points
        moments = self.moments(measure)
        with np.errstate(all="ignore"):
            mean = np.nan_to_num(moments(measure.variables) / moments(1))
            return mean[None][: int(measure.region.violation(mean) <= _FEASIBLE)]


class RationalProblem:
    """Minimize or maximize Σ numerators[i]/denominators[i] on a set.

    Parameters
    ----------
    numerators, denominators : Polynomial or sequence of Polynomial
        One of each, or arrays that broadcast. Each denominator must be nonnegative on the set.
    on : sequence of comparisons, optional
        The set, as for `nonnegative`.
    maximize : bool, optional

    Attributes
    ----------
    variables : Polynomial
        As in a `Problem`.
    """

    def __init__(
        self,
        numerators: PolynomialLike,
        denominators: PolynomialLike,
        on: ConstraintsLike = (),
        maximize: bool = False,
    ) -> None:
        above = check_finite(as_polynomial(numerators), "a numerator")
        below = check_finite(as_polynomial(denominators), "a denominator")
        if above.shape and below.shape and above.shape != below.shape:
            raise ValueError(
                f"the numerators have the shape {above.shape}, but the denominators {below.shape}"
            )
        shape = above.shape or below.shape
        self.numerators, self.denominators = (part.broadcast_to(shape).ravel() for part in (above, below))
        if not (self.denominators.size and np.diff(self.denominators.terms.starts).all()):
            raise ValueError("there must be at least one ratio, and no denominator may be zero")
        self._region = Problem(0, refuse_numbers(on), maximize=maximize)
        everything = [self.numerators, self.denominators, self._region.inequalities, self._region.equalities]
        self.variables: Polynomial = Problem(0, concatenate(everything)).variables

    def evaluate(self, points: Any) -> np.ndarray:
        """The objective at a point, or at each row of an array, in the order of `variables`."""
        above, below = (
            part.evaluate(self.variables, points) for part in (self.numerators, self.denominators)
        )
        with np.errstate(all="ignore"):
            return (above / below).sum(axis=-1)

    def solve(
        self, order: int | None = None, solver: str | Solver | None = None, **options: Any
    ) -> RationalResult:
        """Solve the relaxation of this order, and prove its bound. The arguments are `MomentProblem.solve`'s.

        Raises
        ------
        ValueError
            If a denominator cannot be shown to be nonnegative on the set.
        """
        p, q, request = self.numerators, self.denominators, read_request(solver, **options)
        least = (max(p.degree, q.degree, find_degree(self._region)) + 1) // 2
        order = check_order(order) or least
        if order < least:
            raise ValueError(f"order {order} is too low: this problem needs {least}")
        cliques, homes, parents = self._find_cliques(request.options)
        measures = [copy(cliques[home]) for home in homes]
        objective = as_integral(sum(measure.integral(p[i]) for i, measure in enumerate(measures)))
        # In each clique, all measures are tied to one whose denominator has the least degree: its hub.
        hubs = {int(homes[i]): (measures[i], q[i]) for i in np.argsort(-q.degrees)}
        hubs = {k: hubs.get(k, (clique, constant(1.0))) for k, clique in enumerate(cliques)}
        constraints = [hubs[k][0].integral(hubs[k][1]) == 1 for k in np.flatnonzero(parents < 0).tolist()]
        constraints += [_tie(hubs[k], hubs[parents[k]], order) for k in np.flatnonzero(parents >= 0).tolist()]
        for i, measure in enumerate(measures):
            if measure is not hubs[homes[i]][0]:
                constraints.append(_tie((measure, q[i]), hubs[homes[i]], order))
        orders = dict.fromkeys([*measures, *(hub for hub, _ in hubs.values())], order)
        # One more measure for each denominator puts the proof of its sign into the certificate.
        for i, extra in enumerate(map(copy, measures)):
            orders[extra], products = _prove_sign(q[i], extra.region, order, request)
            options["products"] = products or options.get("products", False)
            objective += self._region.sign * extra.integral(q[i])
        options |= {"correlative": False, "merge": None}
        result = MomentProblem(objective, constraints, self._region.maximize).solve(orders, solver, **options)
        return RationalResult(**vars(result), _ratios=self, _hubs=[hub for hub, _ in hubs.values()])

    def _find_cliques(self, options: Options) -> tuple[list[Measure], np.ndarray, np.ndarray]:
        """A measure on each clique, the clique of each ratio, and each clique's parent or −1."""
        ids, g, h = self.variables.ids, self._region.inequalities, self._region.equalities
        pairs = zip(self.numerators, self.denominators, strict=True)
        ratios = [positions(np.union1d(p.support, q.support), ids) for p, q in pairs]
        cliques = Sets(np.array([0, len(ids)]), np.arange(len(ids)))
        if options.correlative and len(ids):
            ties = Sets.from_lists([*ratios, *(positions(each.support, ids) for each in (*g, *h))])
            cliques = merge_cliques(
                chordal_cliques(build_graph(ties, len(ids)), options.extension), options.merge
            )
        members, measures = cliques.lists(), []
        for own in members:
            others = np.delete(ids, own)
            measures.append(Measure(self.variables[own], [g[~g.holds(others)], h[~h.holds(others)] == 0]))
        homes = np.zeros(len(ratios), np.int64)
        inner, outer = Sets.from_lists(ratios).within(cliques)
        homes[inner] = outer
        return measures, homes, cast(np.ndarray, find_parents(cliques))

    def __repr__(self) -> str:
        return f"RationalProblem({self.numerators.size} ratios in {self.variables.size} variables)"


def _tie(
    first: tuple[Measure, Polynomial], second: tuple[Measure, Polynomial], order: int
) -> MomentConstraint:
    """Two measures, each times its denominator, have the same moments in the variables that they share."""
    (one, p), (other, q) = first, second
    shared = one.variables[np.isin(one.variables.ids, other.variables.ids)]
    basis = monomial_basis(shared, 2 * order - max(p.degree, q.degree))
    return one.integral(basis * p) == other.integral(basis * q)


def _prove_sign(denominator: Polynomial, region: Problem, most: int, request: Request) -> tuple[int, bool]:
    """The least order that proves a denominator nonnegative, and whether it needs `products`."""
    least = (max(denominator.degree, find_degree(region)) + 1) // 2
    for products, order in product((False, True), range(least, most + 1)):
        options = replace(request.options, correlative=False, merge=None, products=products)
        statement = read_program(0, Nonnegative(denominator.reshape(1, 1, 1), region, order), (), False)
        if (
            solve_program(statement, replace(request, options=options, deadline=np.inf)).certificate
            is not None
        ):
            return order, products
    raise ValueError(
        f"the denominator {denominator} cannot be shown to be nonnegative on the set at order {most}. If it "
        "is negative, negate it and its numerator; if it changes sign, split the set. Else raise the order, "
        "bound the variables, or give fractions=True"
    )
