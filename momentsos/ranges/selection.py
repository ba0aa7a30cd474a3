"""Cut selection: which products of sides a solve gets, and which parts of the relaxation it leaves out."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..proofs.ranges.problem import RangeProblem
from ..proofs.ranges.regions import LOWER, UPPER, End, Pair, ends_of, ends_where
from ..proofs.ranges.relaxation import NodeRelaxation
from ..solvers.structured.active_set import ActiveSet
from .hints import Hints

_ROUNDING = 1e-6  # A nonlinearity or a coefficient this far below the largest counts as zero.
_CHARGE = 8.0  # What the products of the noise with an axis add to a bound, over √stages·nonlinearity·size.


class Choice(NamedTuple):
    """The cuts for every block, those for the moment matrix alone, and the part that is solved.

    `key` picks the matrix inequalities, where the relaxation has a family of them.
    """

    local: list[Pair]
    border: list[Pair]
    active: ActiveSet
    key: Hashable = None


class CutSelection:
    """Sorts the quantities of a relaxation by where their sides fit.

    The *axes* are the parameters that make the bases of the affine variables' blocks. A cut fits into those
    blocks only if it depends on the axes alone. An axis that leaves the gains of the noise alone is *linear*,
    and a cheaper solve keeps such axes out of the blocks.

    Attributes
    ----------
    is_axis : ndarray of bool
        For each parameter.
    axes, outside : ndarray
        The quantities for the axes, and for the parameters that meet no affine variable.
    all_axes : bool
        Whether every parameter is an axis: none is outside, and none `dependent`.
    on_axes, on_nonlinear_axes : ndarray of bool
        Which quantities depend on nothing else.
    nonlinearity : ndarray or None
        That of the hints, for the axes.
    rough : bool
        Whether the cheaper solve leaves out the dependent parameters, as no axis is linear. It is then far
        quicker than the full one and often as good at the root, but prunes few nodes.
    is_condition : ndarray of bool
        For each end, whether it is a constraint in its own right.
    """

    def __init__(self, problem: RangeProblem, hints: Hints, structured: bool) -> None:
        fine = self._fine = problem.fine
        nonlinearity, self._separate = hints.nonlinearity, hints.separate
        ids, linked = fine.variables.ids, fine.reduction.linked
        is_linked = in_blocks = self.is_axis = np.isin(ids, linked if len(linked) else ids)
        if hints.dependent is not None and nonlinearity is not None:
            self.is_axis = is_linked & ~hints.dependent
            in_blocks = self.is_axis | (hints.dependent & (nonlinearity > 0))
        self.axes, self.outside = fine.coordinates[self.is_axis], fine.coordinates[~is_linked]
        self.all_axes = bool(self.is_axis.all())
        self.on_axes = self.on_nonlinear_axes = self._free_of(fine.numerators.holds(ids[~in_blocks]))
        self._on_linked = self._free_of(fine.numerators.holds(ids[~is_linked]))
        self.is_condition = np.zeros(problem.known.shape, bool)
        for end in problem.conditions:
            self.is_condition[end] = True
        self.nonlinearity = None if nonlinearity is None else nonlinearity[self.is_axis]
        self._structured, self._nonlinear, order = structured, None, np.sort(ids[is_linked])
        self.rough, self._ties = False, np.zeros(0, int)
        self._order, self._fitting = order, dict[bytes, np.ndarray]()
        self._every = None if in_blocks[is_linked].all() else np.isin(order, ids[in_blocks])
        if self.nonlinearity is not None and structured:
            linear = self.nonlinearity <= _ROUNDING * self.nonlinearity.max(initial=0.0)
            dropped = ids[self.is_axis][linear] if linear.any() else ids[in_blocks & ~self.is_axis]
            self._nonlinear = np.isin(order, np.setdiff1d(ids[in_blocks], dropped)) if len(dropped) else None
            self.on_nonlinear_axes = self.on_axes & self._free_of(self._depend_on(dropped))
            self.rough = len(dropped) > 0 and not linear.any()
            self._ties = np.flatnonzero(fine.numerators.holds(dropped) & (fine.degrees == 2) & self.rough)

    def end_rough(self) -> None:
        """Keep all parameters in the blocks that change the gains of the noise."""
        if self.rough:
            self.rough, self._nonlinear, self.on_nonlinear_axes = False, None, self.on_axes

    def _free_of(self, marked: np.ndarray) -> np.ndarray:
        """The quantities whose numerator is not marked, nor their denominator."""
        return np.asarray(~marked & ~np.append(marked, False)[self._fine.denominators])

    def _depend_on(self, ids: np.ndarray) -> np.ndarray:
        """Which numerators hold these variables with more than a rounding error as coefficient."""
        numerators = self._fine.numerators
        sizes, monomials = np.abs(numerators.terms.coefficients), numerators.terms.monomials
        own = numerators.largest(sizes * np.isin(monomials, ids).any(axis=1))
        return np.asarray(own > _ROUNDING * numerators.largest(sizes * monomials.any(axis=1)))

    def active_set(self, stages: np.ndarray | None, drop_linear: bool) -> ActiveSet | None:
        """The relaxation on these stages, perhaps without the linear axes. None if that is no cheaper."""
        recursion = self._fine.reduction.problem.recursion
        if recursion is None or stages is None or len(stages) != len(recursion.first):
            stages = None  # They may come from before the problem was restated.
        axes = self._nonlinear if drop_linear and self._nonlinear is not None else self._every
        cheaper = self._structured and (axes is not None or stages is not None)
        return ActiveSet(axes, stages) if cheaper else None

    def drop_weak_axes(self, active: ActiveSet | None, region: np.ndarray, loss: float) -> ActiveSet | None:
        """Also leave out the axes whose products with the noise cost a whitened bound less than `loss`."""
        recursion = self._fine.reduction.problem.recursion
        if not self._structured or self.nonlinearity is None or recursion is None or self.rough:
            return active
        changes = self.nonlinearity * np.abs(region[self.axes]).max(axis=1)
        # The multipliers change across the region about as much as the gains do.
        charges = _CHARGE * np.sqrt(len(recursion.first)) * changes * (1 + changes.sum())
        order = np.argsort(charges)
        weak = self._fine.variables.ids[self.is_axis][order[np.cumsum(charges[order]) < loss]]
        kept = (
            np.ones(len(self._order), bool) if not active or active.parameters is None else active.parameters
        )
        fewer = kept & ~np.isin(self._order, weak)
        return active if (fewer == kept).all() else replace(active or ActiveSet(), parameters=fewer)

    def _fit_blocks(self, active: ActiveSet) -> np.ndarray:
        """Which quantities depend only on the parameters in the blocks of this active set."""
        if active.parameters is None:
            return self.on_axes
        if (key := active.parameters.tobytes()) not in self._fitting:
            self._fitting[key] = self.on_axes & self._free_of(
                self._depend_on(self._order[~active.parameters])
            )
        return self._fitting[key]

    def drops_linear(self, active: ActiveSet | None) -> bool:
        """Whether one of `active_set` leaves out the linear axes."""
        return active is not None and self._nonlinear is not None and active.parameters is self._nonlinear

    def nonlinearity_in(self, region: np.ndarray) -> np.ndarray | None:
        """That of the matrix inequalities for a region; None if there are none."""
        return None if self._separate is None else self._separate(region[self.axes]).nonlinearity

    def choose(self, region: np.ndarray, cutoff: End | None, active: ActiveSet | None) -> Choice:
        """Each quantity's slab or single side, and the products of the `cutoff` side with the axes'."""
        active, degrees = active or ActiveSet(), self._fine.degrees[:, None]
        fits = self._fit_blocks(active)
        usable = self._fine.usable(region) & (degrees > 0)
        linear = usable & (degrees == 1)
        has_slab = linear.all(axis=1)
        single = usable & ~has_slab[:, None]
        strong = linear | self.is_condition
        if cutoff is not None:
            strong[cutoff] = True
        single_fits = single & fits[:, None] & strong
        local = _slabs(has_slab & fits) + _singles(single_fits)
        border = _singles(single & ~single_fits) + _slabs(has_slab & self._on_linked & ~fits)
        if cutoff is not None and linear[cutoff] and self.on_axes[cutoff.quantity]:
            for end in ends_of(self.axes):
                (local if fits[cutoff.quantity] and fits[end.quantity] else border).append((cutoff, end))
        if self.rough and self.drops_linear(active):
            ties = [(end, None) for end in ends_of(self._ties[usable[self._ties].all(axis=1)].tolist())]
            local, border = local + ties, [pair for pair in border if pair not in ties]
            active = replace(active, ties=len(ties) // 2)
        if self._separate is not None and self.nonlinearity is not None:
            # The matrix inequalities are loose only along the nonlinear axes, so no others need products.
            border += combinations(ends_of(self.axes[self.nonlinearity > 0]), 2)
            return Choice(local, list(dict.fromkeys(border)), active, self._separate(region[self.axes]).key)
        # Sides that fit into no block can at least multiply each other.
        blockless = ~self._on_linked[:, None] | (len(self._fine.reduction.affine) == 0)
        return Choice(local, [*border, *combinations(ends_where(linear & blockless), 2)], active)


def coarse_pairs(coarse: NodeRelaxation, region: np.ndarray) -> Sequence[Pair]:
    """Every side and slab; and where anything is not linear, all products of the parameters' own sides."""
    degrees = coarse.degrees[:, None]
    usable = coarse.usable(region) & (degrees > 0)
    own = set(coarse.coordinates.tolist()) if degrees.max() > 1 else set()
    return _singles(usable) + [
        (a, b)
        for a, b in combinations(ends_where(usable & (degrees == 1)), 2)
        if a.quantity == b.quantity or (a.quantity in own and b.quantity in own)
    ]


def _singles(chosen: np.ndarray) -> list[Pair]:
    return [(end, None) for end in ends_where(chosen)]


def _slabs(chosen: np.ndarray) -> list[Pair]:
    return [(End(quantity, LOWER), End(quantity, UPPER)) for quantity in np.flatnonzero(chosen).tolist()]
