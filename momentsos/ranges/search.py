"""The strategy that narrows proved ranges towards those that witnesses reach.

Each wanted end has a *cutoff*, a little beyond its best witness, and the aim is to prove that nothing
lies in the *cap* past it. Often one solve does. Otherwise the *axes*, the parameters themselves, are
bounded in rounds, with each range multiplied into the relaxation as a slab (upper − t)(t − lower) ≥ 0.
Within a cap that still resists, the axes are bounded again, and where this stalls the cap is split.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..jobs.scheduling import Phase, Strand, each
from ..proofs.ranges.forest import Ledger
from .goals import Goals, Oracle, ends_of
from .moves import MOST_FRUITLESS, Moves
from .prover import Prover
from .rounds import BentAxes, EveryAxis, Rounds

_MOST_ROUNDS = 40


class Search:
    """Narrows the wanted ends of a ledger.

    Parameters
    ----------
    prover : Prover
    ledger : Ledger
        Its root must bound the axes before `rounds` begins.
    oracle : Oracle
    goals : Goals
    conditions : sequence of int
        Ends of the root that are constraints in their own right. Every relaxation includes them.
    pivots : sequence of int
        Quantities worth splitting, because once they are fixed the parameters outside the bases enter
        almost linearly.
    resumed : bool
        Whether an earlier search has already made the rounds on the axes.

    Attributes
    ----------
    most_visits : float
        After this many attempts on one end, it is left as it is.
    """

    def __init__(
        self,
        prover: Prover,
        ledger: Ledger,
        oracle: Oracle,
        goals: Goals,
        conditions: Sequence[int] = (),
        pivots: Sequence[int] = (),
        resumed: bool = False,
    ) -> None:
        self.prover, self.ledger, self.goals, self.most_visits = prover, ledger, goals, np.inf
        moves = self._moves = Moves(prover, ledger, oracle, goals, conditions, pivots)
        self._axes, self._wanted = moves.roles.axes, moves.wanted
        self._divisors = np.setdiff1d(prover.fine.denominators[self._wanted], [-1]).astype(int)
        self._busy: set[tuple[int, int]] = set()
        self._survey_tree, self._resumed = 0, resumed

    def stopped(self) -> bool:
        """Whether the time is up, or nothing is feasible."""
        return self.ledger.empty or not self.prover.seconds_left

    def phases(self) -> Iterator[Phase]:
        """Witnesses, rounds on the axes, then the ends."""
        yield each(self.pushes())
        yield from self.rounds()
        yield from self.divisors()
        yield self.next_visit

    def pushes(self) -> Iterator[Strand]:
        """A local solve for each wanted end. These need no ranges yet."""
        goals = self.goals
        return (self._moves.seek(end, goals.best(end)) for end in goals.gaps if goals.samples)

    def rounds(self) -> Iterator[Phase]:
        """Bound the axes again and again while that pays, and try the caps whenever that looks promising."""
        moves, axes, bending = self._moves, self._axes, self._moves.roles.bending
        moves.enclose()
        if self._resumed:
            yield self._share()
            return
        bent = bending is not None and not moves.lifted
        rule: Rounds = BentAxes(bending) if bending is not None and bent else EveryAxis(moves.lifted)
        untouched = np.ones(len(axes), bool)
        for _ in range(_MOST_ROUNDS):
            if self._finished():
                return
            root, points = self.ledger.root, moves.points()
            finite = np.isfinite(root[self._wanted]).any() and np.isfinite(root[moves.roles.outside]).all()
            if len(points) and finite and rule.promising(root[axes], points):
                yield from self._attempts()
                if self._finished() or len(self._open()) <= min(2, len(self.goals.gaps) // 4):
                    return  # For so few ends, it is cheaper to bound the axes within their caps.
            chosen = rule.choose(self.ledger.root[axes], points)
            if not chosen.any():
                break
            untouched &= ~chosen
            yield from self._round([*axes[chosen], *([] if bent else self._divisors)])
        if bent and not self._finished():
            yield from self._round([*axes[untouched], *self._divisors])

    def divisors(self) -> Iterator[Phase]:
        """Keep each denominator near its witnesses' least size: many ends then follow at once."""
        goals, root = self.goals, self.ledger.root
        if not goals.samples or not self._open():
            return
        wanted, goals.gaps = goals.gaps, {}
        for quantity in self._divisors.tolist():
            low, high = goals.inner[quantity]
            end = 2 * quantity + int(high < 0)
            if low * high > 0 and root.flat[end] / goals.inner.flat[end] < 0.6:
                goals.gaps[end] = 1.0
                goals.gaps[end] = min(1.0, 0.2 * abs(goals.inner.flat[end]) / goals.scale(end))
        needed = bool(goals.gaps)
        yield self.next_visit
        goals.gaps = wanted
        if needed:
            yield from self.rounds()

    def next_visit(self) -> Strand | None:
        """The phase that works on whichever leaf reaches furthest past its cutoff."""
        return self._next(self._moves.visit, self._open())

    def _round(self, quantities: Sequence[int]) -> Iterator[Phase]:
        moves = self._moves
        yield each(moves.tighten(0, None, [end]) for end in ends_of(quantities))
        moves.enclose()
        if moves.lifted:
            self._survey_tree -= 1
            yield self._next_survey
        elif moves.roles.given.any():
            yield self._share()

    def _attempts(self) -> Iterator[Phase]:
        """Try the caps as they are, until one resists."""
        self._moves.resisted = False
        yield self._next_attempt
        if not self._moves.resisted and self._open():
            yield self._share()
            yield self._next_attempt

    def _share(self) -> Phase:
        return each([self._moves.share(0, None, [*self._divisors, *self._wanted])])

    def _next_attempt(self) -> Strand | None:
        finite = [end for end in self._open() if np.isfinite(self.ledger.root.flat[end])]
        return None if self._moves.resisted else self._next(self._moves.attempt, finite)

    def _next_survey(self) -> Strand | None:
        tree, visits = self._survey_tree, self._moves.visits
        idle = [i for i in self.ledger.leaves(tree) if (tree, i) not in self._busy and not visits[tree, i]]
        return self._held(self._moves.survey, tree, idle[0]) if idle else None

    def _finished(self) -> bool:
        """Whether rounds are needless, or impossible."""
        return self.stopped() or not self._open() or bool(np.isinf(self.ledger.root[self._axes]).any())

    def _open(self) -> list[int]:
        """Without a witness the aim is to prove that nothing is feasible, and any one end serves for that."""
        goals, root = self.goals, self.ledger.root
        ends = [end for end in goals.gaps if goals.known(end)] if goals.samples else ends_of(self._axes)[:1]
        return [
            end
            for end in ends
            if self._moves.fruitless[end] < MOST_FRUITLESS
            and self._moves.effort[end] < self.most_visits
            and goals.excess(end, root.flat[end])
        ]

    def _next(self, work: Callable[[int, int], Strand], ends: list[int]) -> Strand | None:
        choices = [
            (excess, -self._moves.visits[end, leaf], end, leaf)
            for end in ends
            for leaf, region in self.ledger.leaves(end).items()
            if (end, leaf) not in self._busy and (excess := self.goals.excess(end, region.flat[end]))
        ]
        return self._held(work, *max(choices)[2:]) if choices else None

    def _held(self, work: Callable[[int, int], Strand], tree: int, leaf: int) -> Strand:
        self._busy.add((tree, leaf))
        yield from work(tree, leaf)
        self._busy.discard((tree, leaf))
