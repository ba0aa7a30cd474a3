"""The trusted step of a range search: from a claim and its multipliers to a proved bound."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...algebra import monomials as mono
from ...algebra.box import Box
from ...algebra.intervals import find_centres, intersect, is_empty
from ...algebra.polynomial import Polynomial, concatenate, from_monomials
from ...algebra.rounding import down, interval_product, up
from ...algebra.terms import select
from ...conic.cuts import Cuts
from ...conic.reduced import Reduction
from ..certificate import proved_bound
from .matrices import MatrixFamily, MatrixMultipliers
from .multipliers import Multipliers, Shares, StageKeys
from .regions import LOWER, UPPER, End, Pair

Parts = tuple[Polynomial, float, list[Cuts]]
"""A claim's objective, the scale of that, and its cuts."""


@dataclass(frozen=True, eq=False)
class Claim:
    """Multipliers that bound one end of a quantity over a region.

    They belong to the objective ±(numerator − anchor·denominator), and to the cuts made from the pairs
    of sides in `local` (multiplied into every block) and in `border` (into the moment matrix alone).
    `coarse` says which of a problem's two relaxations they are for. `value` is the end that the claim
    states. It leaves a margin, so that the steps after it hold under other rounding too. `matrices`
    are the multipliers of the relaxation's family of matrix inequalities.
    """

    coarse: bool
    region: np.ndarray
    end: End
    anchor: float
    local: Sequence[Pair]
    border: Sequence[Pair]
    dual: np.ndarray | Multipliers | Shares
    value: float | None = None
    matrices: MatrixMultipliers | None = None


@dataclass(frozen=True, eq=False)
class NodeRelaxation:
    """The relaxation that bounds the nodes of a search, with the quantities written in its parameters.

    Attributes
    ----------
    reduction : Reduction
    variables : Polynomial
        The parameters.
    coordinates : ndarray
        For each of them, the quantity that equals it.
    numerators : Polynomial
        One for each quantity.
    denominators : ndarray
        For each quantity, the quantity that divides it, or −1. A ratio has no value where that is zero.
    known : Box
        Ranges of affine variables, other than those of a recursion.
    narrow : callable, optional
        Narrows a region by what the caller knows of the problem. It is trusted to lose no feasible point.
    keys : callable, optional
        Gives what `Multipliers` need to know of the recursion.
    family : MatrixFamily, optional
        Matrix inequalities in the parameters. The reduction must then be of order 1, and unconstrained.
    """

    reduction: Reduction
    variables: Polynomial
    coordinates: np.ndarray
    numerators: Polynomial
    denominators: np.ndarray
    known: Box
    narrow: Callable[[np.ndarray], np.ndarray] | None = None
    keys: Callable[[], StageKeys] | None = None
    family: MatrixFamily | None = None

    def __post_init__(self) -> None:
        """Check what `check` and `enclosure` take for granted."""
        if not np.array_equal(np.sort(self.variables.ids), self.reduction.parameters):
            raise ValueError("the variables must be the parameters of the relaxation")
        if not np.isin(self.numerators.support, self.variables.ids).all():
            raise ValueError("a quantity must be a polynomial in the parameters alone")
        plain = np.concatenate([self.coordinates, self.denominators[self.denominators >= 0]])
        if (self.denominators[plain] >= 0).any():
            raise ValueError("a coordinate or a denominator must not itself be a ratio")
        if self.family is not None and not (self.unconstrained and self.reduction.order == 1):
            raise ValueError("matrix inequalities need a relaxation of order 1 without other constraints")

    @cached_property
    def _divisors(self) -> Polynomial:
        return concatenate([self.numerators, np.ones(1)])[self.denominators]

    @cached_property
    def _latest_box(self) -> dict[bytes, Box]:
        """The states' ranges cost much, and nodes that differ in a cutoff alone share them."""
        return {}

    @cached_property
    def degrees(self) -> np.ndarray:
        """The degree of each quantity's sides."""
        return np.maximum(self.numerators.degrees, self._divisors.degrees)

    @cached_property
    def unconstrained(self) -> bool:
        """Whether the problem has no constraints of its own.

        Its relaxation then looks the same in any coordinates, so sides are written in those that map the
        region's box to [−1, 1], where solvers are most accurate.
        """
        problem = self.reduction.problem
        return not (problem.inequalities.size or problem.equalities.size)

    def parameter_box(self, region: np.ndarray) -> Box:
        """The ranges of the parameters."""
        return Box.of(self.variables, *region[self.coordinates].T)

    def box(self, region: np.ndarray) -> Box:
        """The ranges of all variables."""
        if self.unconstrained:
            return Box.of(self.variables, -1.0, 1.0)
        key = region[self.coordinates].tobytes()
        if (box := self._latest_box.get(key)) is None:
            box, recursion = self.parameter_box(region) & self.known, self.reduction.problem.recursion
            box = box if recursion is None else recursion.ranges(box)
            self._latest_box.clear()
            self._latest_box[key] = box
        return box

    def divisor_ranges(self, region: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sign of each quantity's denominator (0 where it may have either), and the range of its size."""
        ranges = np.vstack([region, [1.0, 1.0]])[self.denominators]
        signs = np.where(ranges[:, 0] >= 0, 1.0, np.where(ranges[:, 1] <= 0, -1.0, 0.0))
        return signs, np.sort(np.abs(ranges), axis=1)

    def usable(self, region: np.ndarray) -> np.ndarray:
        """For each end, whether it has a side."""
        return np.asarray(np.isfinite(region) & (self.divisor_ranges(region)[0] != 0)[:, None])

    def enclosure(self, region: np.ndarray) -> np.ndarray:
        """The region, narrowed by interval arithmetic on the ranges of the parameters."""
        if self.narrow is not None and is_empty(region := self.narrow(region)):
            return region
        low, high = self.parameter_box(region).enclose(self.numerators)
        plain = self.denominators < 0
        narrowed = intersect(
            region, np.where(plain[:, None], np.column_stack([low, high]), [-np.inf, np.inf])
        )
        signs, sizes = self.divisor_ranges(narrowed)
        with np.errstate(divide="ignore"):
            ends = interval_product(low, high, np.maximum(down(1 / sizes[:, 1]), 0), up(1 / sizes[:, 0]))
        ratios = np.where(signs[:, None] > 0, np.column_stack(ends), -np.column_stack(ends[::-1]))
        return intersect(narrowed, np.where((~plain & (signs != 0))[:, None], ratios, [-np.inf, np.inf]))

    def sides(
        self, region: np.ndarray, ends: Sequence[End], values: ArrayLike
    ) -> tuple[Polynomial, np.ndarray]:
        """Polynomials ≥ ±(quantity − value)·|denominator|·scale on the region, and the scales.

        Terms of too high a degree for the relaxation, taken about the region's centre, are replaced by
        their largest value.
        """
        quantity, values = np.array([end.quantity for end in ends], int), np.asarray(values, float)
        signs = self.divisor_ranges(region)[0][quantity] * [end.inward for end in ends]
        forms = (self.numerators[quantity] - self._divisors[quantity] * values) * signs
        if forms.degree > 2 * self.reduction.order:
            forms = self._truncate_forms(forms, region)
        if self.unconstrained:
            forms = self._in_unit_box(forms, region)
        # Powers of two are exact, and bring every side to a size near 1.
        terms = forms.terms
        box = self.box(region) if self.unconstrained else self.parameter_box(region)
        low, high = box.monomial_ranges(terms.monomials)
        sizes = forms.largest(np.abs(terms.coefficients) * np.minimum(high - low, 1e100))
        scales = np.ldexp(1.0, -np.clip(np.frexp(sizes)[1], -500, 500))
        return forms * scales, scales

    def _in_unit_box(self, forms: Polynomial, region: np.ndarray) -> Polynomial:
        centre, radius = find_centres(*region[self.coordinates].T)
        return forms.substitute(self.variables, centre + radius * self.variables)

    def _truncate_forms(self, forms: Polynomial, region: np.ndarray) -> Polynomial:
        ranges = region[self.coordinates]
        centre = np.where(np.isfinite(ranges).all(axis=1), np.nan_to_num(ranges).sum(axis=1) / 2, 0.0)
        moved = forms.substitute(self.variables, self.variables + centre)
        high = mono.degrees(moved.terms.monomials) > 2 * self.reduction.order
        kept, rest = (Polynomial(select(moved.terms, keep), forms.shape) for keep in (~high, high))
        bound = Box.of(self.variables, down(ranges[:, 0] - centre), up(ranges[:, 1] - centre)).enclose(rest)
        return kept.substitute(self.variables, self.variables - centre) + bound[1]

    def objectives(
        self, region: np.ndarray, ends: Sequence[End], anchors: ArrayLike
    ) -> tuple[Polynomial, np.ndarray]:
        """As `sides`, but polynomials that are at most those values."""
        opposite, scales = self.sides(region, [end.opposite for end in ends], anchors)
        return -opposite, scales

    def products(self, region: np.ndarray, pairs: Sequence[Pair]) -> tuple[Polynomial, np.ndarray]:
        """The product of each pair of sides, and that of their scales."""
        usable, ends = self.usable(region), sorted({end for pair in pairs for end in pair if end is not None})
        if not all(end.side in (LOWER, UPPER) and end.quantity >= 0 and usable[end] for end in ends):
            raise ValueError("a cut uses an end that is not known")
        sides, scales = self.sides(region, ends, [region[end] for end in ends])
        sides, scales = concatenate([np.ones(1), sides]), np.append(1.0, scales)
        place = {end: i for i, end in enumerate([None, *ends])}
        first, second = np.array([(place[a], place[b]) for a, b in pairs], int).reshape(-1, 2).T
        return sides[first] * sides[second], scales[first] * scales[second]

    def cuts(self, region: np.ndarray, local: Sequence[Pair], border: Sequence[Pair]) -> list[Cuts]:
        """The cuts for these pairs of sides."""
        products, count = self.products(region, [*local, *border])[0], len(local)
        return self.reduction.cuts(products[:count]) + self.reduction.cuts(products[count:], False)

    def parts(self, claim: Claim) -> Parts:
        """What a claim's multipliers belong to."""
        objectives, scales = self.objectives(claim.region, [claim.end], [claim.anchor])
        return objectives[0], scales[0], self.cuts(claim.region, claim.local, claim.border)

    def check(self, claim: Claim, parts: Parts | None = None, margin: float = 0.0) -> float:
        """The end that a claim proves for the feasible points of its region; infinite if it proves nothing.

        `parts` spares a caller that has just built them the work of building them again. `margin` is taken
        off the bound on the scaled objective.
        """
        region = claim.region
        finite = np.isfinite(region[self.coordinates]).all() and np.isfinite(claim.anchor)
        if self.divisor_ranges(region)[0][claim.end.quantity] == 0 or not finite or is_empty(region):
            return claim.end.unbounded
        parts = parts or self.parts(claim)
        bound = self.least(claim, parts)
        return self.end_from(claim, bound - margin * (1 + abs(bound)) if margin > 0 else bound, parts[1])

    def least(self, claim: Claim, parts: Parts | None = None) -> float:
        """The proved bound on a claim's scaled objective."""
        objective, _, cuts = parts or self.parts(claim)
        assert isinstance(claim.dual, np.ndarray)
        if claim.matrices is not None:
            if self.family is None:
                raise ValueError("it has multipliers for matrix inequalities that the problem lacks")
            objective = objective - self._in_unit_box(claim.matrices.combination(self.family), claim.region)
        return proved_bound(self.reduction.assembly, objective, claim.dual, self.box(claim.region), cuts)

    def end_from(self, claim: Claim, bound: float, scale: float) -> float:
        """The end that follows from such a bound."""
        direction, sizes = claim.end.inward, self.divisor_ranges(claim.region)[1][claim.end.quantity]
        with np.errstate(all="ignore"):
            distance = down(down(np.float64(bound) / scale) / sizes[int(bound > 0)])
            value = down(direction * claim.anchor + distance)
        if bound >= 0:
            value = np.fmax(value, direction * claim.anchor)
        return float(direction * np.fmax(value, -np.inf))

    def moments(self, mean: np.ndarray, variance: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Moments up to degree 2 of independent parameters, for these columns of the program."""
        rows = mono.resize(self.reduction.assembly.moments[columns], 2)
        values = from_monomials(rows).evaluate(self.variables, mean)
        squares = (rows[:, :1] == self.variables.ids) & (rows[:, 1:] == self.variables.ids)
        return np.asarray(values + squares @ variance)
