"""The search for recursions that share noise, where one relaxation of them all would cost too much.

An end takes a linear program for its prices, and then one solve for each part. There is no branching, so
the ends keep what the parts' relaxations lose at the root. `proofs.ranges.shares` has the argument.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..algebra.intervals import widths
from ..jobs.budget import Budget
from ..jobs.scheduling import Phase, Routine, run_each
from ..proofs.ranges.ball import Ball
from ..proofs.ranges.forest import Forest
from ..proofs.ranges.multipliers import Shares
from ..proofs.ranges.problem import RangeProblem, RangeProof
from ..proofs.ranges.regions import End, ends_of
from ..proofs.ranges.relaxation import Claim
from ..proofs.ranges.shares import SplitRelaxation, shift_pairs
from ..solvers.structured.active_set import ActiveSet
from ..solvers.structured.interior import Guidance
from .hints import Hints, Incumbent, LocalSearch
from .node_solver import choose_margins, is_structured, solve_in_region
from .search import Ranges
from .selection import CutSelection
from .targets import Targets

_ACCURACY = 0.01  # Of the gap, for each part's solve.
_AXIS_ACCURACY = 0.005  # Of its width, for an axis.
_LOSS_SHARE = 0.8  # Tightening takes the axes that make up this much of the squared change of the gains.
_STALLED = 0.8  # A pass that leaves more of the ends' excess is the last.


class PricingSearch(LocalSearch, Protocol):
    """A local solver that also knows the multipliers of its optima."""

    def find_forces(self, end: End, incumbent: Incumbent) -> np.ndarray:
        """How much a rise of each noise variable pushes this end out, through the equations of each part.

        The shape is (parts, stages, signals).
        """
        ...


@dataclass(frozen=True, eq=False)
class _ShareSolver:
    """Everything that a job needs, so that it can run in another thread, process or machine."""

    fine: SplitRelaxation
    budget: Budget

    def solve(self, claim: Claim, number: int, active: ActiveSet, accuracy: float) -> np.ndarray | None:
        """The multipliers of one part."""
        part, region = self.fine.parts[number], self.fine.split(claim)[number].region
        objective, _, cuts = self.fine.state_share(claim, number)
        vector, guidance = (
            part.reduction.assembly.vector(objective),
            Guidance(accuracy=accuracy, active=active),
        )
        return solve_in_region(self.budget, part, region, vector, cuts, guidance).dual

    def check(self, claim: Claim, margin: float) -> float:
        """The end that a claim proves."""
        return self.fine.check(claim, margin)


class PricedSearch:
    """A search for the scheduler, from a region that bounds all parameters. It needs an incumbent.

    `parts` has the problem and the hints of each part of `fine`. The rest is as in a `RangeSearch`.
    """

    def __init__(
        self,
        fine: SplitRelaxation,
        region: np.ndarray,
        parts: Sequence[tuple[RangeProblem, Hints]],
        wanted: Mapping[End, float],
        local: PricingSearch,
        incumbents: Iterable[Incumbent],
        budget: Budget,
        aims: Mapping[End, float] | None = None,
    ) -> None:
        self._fine, self._local, self._budget = fine, local, budget
        self._forest, self._targets = Forest(region), Targets(wanted, incumbents, aims or {})
        self._cuts = [CutSelection(own, hints, is_structured(own.fine, budget)) for own, hints in parts]
        self._solver = _ShareSolver(fine, budget)

    @property
    def outer(self) -> np.ndarray:
        """The ranges that are proved."""
        return self._forest.root

    def ranges(self) -> Ranges:
        """What is proved and found so far. It is valid at any moment."""
        proof = RangeProof(Ball(), tuple(self._forest.entries), self.outer)
        return Ranges(self.outer, self._targets.inner, tuple(self._targets.incumbents), proof)

    def stopped(self) -> bool:
        """Whether the time is up."""
        return self._forest.empty or self._budget.over

    def phases(self) -> Iterator[Phase]:
        """The open ends; then the axes, whose ranges make the cuts, and those ends again, while that pays."""
        before = np.inf
        while True:
            self._forest.enclose(self._fine.enclosure(self.outer))
            yield run_each(map(self._bound_wanted, self._list_open_ends()))
            left = sum(self._targets.excess(end, self.outer) for end in self._list_open_ends())
            if not 0 < left < _STALLED * before:
                return
            before = left
            yield run_each(map(self._bound_axis, ends_of(self._choose_axes())))

    def _list_open_ends(self) -> list[End]:
        """The wanted ends of each quantity that has not its gap yet, those that reach furthest first."""
        targets = self._targets
        ends = [end for end in targets.gaps if targets.has_cutoff(end) and targets.is_open(end, self.outer)]
        return sorted(ends, key=lambda end: -targets.excess(end, self.outer))

    def _choose_axes(self) -> list[int]:
        """Those across whose ranges the gains of the noise change most."""
        axes = np.concatenate([own.axes + at for own, at in zip(self._cuts, self._fine.starts, strict=False)])
        rates = [
            np.ones(len(own.axes)) if own.nonlinearity is None else own.nonlinearity for own in self._cuts
        ]
        losses = (np.concatenate(rates) * widths(self.outer)[axes]) ** 2
        order = np.argsort(-losses)
        count = np.searchsorted(np.cumsum(losses[order]), _LOSS_SHARE * losses.sum()) + 1
        return list(axes[order[:count]].tolist())

    def _bound_wanted(self, end: End) -> Routine:
        targets = self._targets
        if targets.is_open(end, self.outer):
            yield from self._bound(end, _ACCURACY * min(targets.gaps[end], 1) * targets.scale(end))

    def _bound_axis(self, end: End) -> Routine:
        local, targets = self._local, self._targets
        targets.add(*(yield [(type(local).seek, local, end, targets.best(end), self._budget.seconds_left)]))
        yield from self._bound(end, _AXIS_ACCURACY * widths(self.outer)[end.quantity])

    def _bound(self, end: End, accuracy: float) -> Routine:
        """Bound an end at the root, with the prices of its best incumbent."""
        fine, local, best = self._fine, self._local, self._targets.best(end)
        (forces,) = yield [(type(local).find_forces, local, end, best)]
        if not np.isfinite(forces).all():
            return
        claim, actives = self._pose_claim(end, float(best.values[end.quantity]), forces)
        owner = fine.find_owner(end)
        divisor = abs(np.append(best.values, 1.0)[fine.denominators[end.quantity]])
        unit = divisor * fine.state_share(claim, owner)[1]
        prices = unit * _balance_forces(forces)
        claim = replace(claim, dual=Shares(prices, (np.zeros(0),) * len(actives)))
        duals = yield [
            (_ShareSolver.solve, self._solver, claim, i, active, unit * accuracy)
            for i, active in enumerate(actives)
        ]
        if all(dual is not None for dual in duals):
            claim, margin = replace(claim, dual=Shares(prices, tuple(duals))), choose_margins(unit * accuracy)
            (value,) = yield [(_ShareSolver.check, self._solver, claim, float(margin))]
            self._forest.narrow(replace(claim, value=value), value)

    def _pose_claim(self, end: End, anchor: float, prices: np.ndarray) -> tuple[Claim, list[ActiveSet]]:
        """A claim on the root with the cuts of all parts, but no multipliers; and what each solve keeps."""
        starts, local, border, actives = self._fine.starts, [], [], []
        for cuts, region, at in zip(self._cuts, np.split(self.outer, starts[1:-1]), starts, strict=False):
            choice = cuts.choose(region, None, cuts.active_set(None, drop_linear=True))
            local += shift_pairs(choice.local, at)
            border += shift_pairs(choice.border, at)
            actives.append(choice.active)
        shares = Shares(prices, (np.zeros(0),) * len(actives))
        return Claim(False, self.outer, end, anchor, local, border, shares), actives


def _balance_forces(forces: np.ndarray) -> np.ndarray:
    """Prices that sum to zero. They leave each part a share of the total force, in proportion to its own.

    That force holds the noise at its bound, however the part's gains change across the region.
    """
    sizes = np.abs(forces)
    return np.asarray(forces - forces.sum(axis=0) * sizes / np.maximum(sizes.sum(axis=0), 1e-300))
