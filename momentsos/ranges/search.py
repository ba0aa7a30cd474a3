"""The range search: spatial branch and bound on a moment relaxation, for many ends at once.

1. Local solves give *incumbents*. Each wanted end gets a *cutoff*, a little beyond its best one.
2. One solve proves a ball around the feasible set: the first root.
3. Rounds of *bound tightening* narrow the root. Each range joins the relaxation as a cut.
4. For each end, the *node* beyond the cutoff is pruned by one solve, or else tightened and branched on.
"""

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from .. import clock
from ..jobs.budget import Budget
from ..jobs.scheduling import Phase, Routine, Scheduler, run_each
from ..proofs.ranges.ball import Ball, BallProblem, grows_quadratically
from ..proofs.ranges.forest import Forest
from ..proofs.ranges.horizon import Horizon
from ..proofs.ranges.problem import Entry, RangeProblem, RangeProof, Restate
from ..proofs.ranges.regions import End
from ..runtime.stopping import stop_on_interrupt
from .bounding import Bounding
from .first_ball import BallSolver
from .hints import Hints, Incumbent, LocalSearch
from .strategy import Strategy
from .targets import Targets

_MIN_DIVISOR_SHARE = 0.2  # The least share of its largest size that a denominator must keep.
_BALL_MARGIN = 1.01  # The stated radius over the proved one, as with the margin of a claim.
_HORIZON_ATTEMPTS = 400  # A horizon that resists so many solves probably holds feasible points.
_LOOSE_ATTEMPTS = 4  # Where the relaxation leaves constraints out, no number of solves closes an end.


@dataclass(frozen=True, eq=False)
class Ranges:
    """What a range search has found.

    Attributes
    ----------
    outer : ndarray
        A row (lower, upper) for each quantity, proved. If some row is crossed, no point is feasible.
    inner : ndarray
        The rows that the incumbents span; NaN without one.
    incumbents : tuple of Incumbent
    proof : RangeProof
        `proof.replay(problem)` gives `outer` again, without a solver.
    """

    outer: np.ndarray
    inner: np.ndarray
    incumbents: tuple[Incumbent, ...]
    proof: RangeProof


class RangeSearch:
    """Proves the ranges of some quantities over a feasible set. Call `run`, or give it to a `Scheduler`.

    Parameters
    ----------
    problem : RangeProblem
        The set, its quantities and its relaxations, such as a `PolynomialRanges`.
    wanted : mapping of End to float
        For each end, the gap at which it is good enough, as a share of the incumbents' range.
    local : LocalSearch
        Finds feasible points.
    incumbents : iterable of Incumbent
        Those that are known already. Without any, the relaxation suggests where to look.
    budget : Budget, optional
        The conic solver and the deadline.
    hints : Hints, optional
    aims : mapping of End to float, optional
        Values that these wanted ends are to reach, whatever gap that leaves.
    resume : ndarray, optional
        A region that an earlier search has proved and tightened. The search starts there, and leaves no
        proof that can be replayed alone.
    """

    def __init__(
        self,
        problem: RangeProblem,
        wanted: Mapping[End, float],
        local: LocalSearch,
        incumbents: Iterable[Incumbent] = (),
        *,
        budget: Budget | None = None,
        hints: Hints | None = None,
        aims: Mapping[End, float] | None = None,
        resume: np.ndarray | None = None,
    ) -> None:
        self._budget, self._targets = budget or Budget(), Targets(wanted, incumbents, aims or {})
        self._ball, self._resumed = Ball(), resume is not None
        self._earlier: list[Entry] = []
        self._begin(problem, problem.known if resume is None else resume, local, hints or Hints())

    @np.errstate(all="ignore")
    def run(self, executor: Executor | None = None, workers: int | None = None) -> Ranges:
        """Search until every gap is closed, the time is up, or Ctrl-C is pressed.

        Parameters
        ----------
        executor : concurrent.futures.Executor, optional
            Where the solves run. By default, on threads of this process.
        workers : int, optional
            How many can run at once. The default is the number of cores.
        """
        with stop_on_interrupt(self._budget.stop):
            Scheduler(executor, workers).run([self], lambda: None, self._budget.stop.set)
        return self.ranges()

    @property
    def outer(self) -> np.ndarray:
        """`ranges().outer`, without gathering the proof."""
        return self._forest.root

    @property
    def incumbents(self) -> list[Incumbent]:
        """Those that were given, and then those that were found."""
        return self._targets.incumbents

    def ranges(self) -> Ranges:
        """What is proved and found so far. It is valid at any moment."""
        root, targets = self._forest.root, self._targets
        inner = targets.inner if targets.incumbents else np.full(root.shape, np.nan)
        proof = RangeProof(self._ball, (*self._earlier, *self._forest.entries), root)
        return Ranges(root, inner, tuple(targets.incumbents), proof)

    def stopped(self) -> bool:
        """Whether the time is up, or nothing is feasible."""
        return self._forest.empty or self._budget.over

    def phases(self) -> Iterator[Phase]:
        """The steps, for the scheduler."""
        if not self._resumed:
            yield from self._first_bound()
            if self._ball.radius is None and (self._problem.needs_ball or self._hopeless()):
                return
            yield self._strategy.local_solves(() if self._hints.pushed else self._targets.gaps)
        if self._hints.loose:
            self._restate(whole=True)  # Tightening the looser statement first would be wasted.
        push = not self._hints.pushed
        while True:
            yield from self._narrow_root(push)
            push = False
            if self._restate():
                continue
            strategy, hints = self._strategy, self._hints
            if hints.loose:
                strategy.max_attempts = min(strategy.max_attempts, _LOOSE_ATTEMPTS)
            if not self._resumed:
                yield from strategy.bound_axes()
            if not hints.unbounded and (yield from strategy.bound_divisors(self._resumed)):
                yield from self._narrow_root(push=False)
            yield strategy.branch_and_bound
            if not (hints.loose and self._restate()):
                return

    def survey(self, until_bounded: bool = False) -> Iterator[Phase]:
        """For rough ranges: the ball, tightening unless that is `well_bounded`, and a solve an end."""
        yield from self._first_bound(enclosed=True)
        if (self._problem.needs_ball and self._ball.radius is None) or (until_bounded and self.well_bounded):
            return
        if self._hints.loose:
            self._restate()
        if not self.well_bounded:
            yield from self._strategy.tighten_root()
        yield from self._strategy.round(sorted({end.quantity for end in self._targets.gaps}))

    @property
    def well_bounded(self) -> bool:
        """Whether the wanted ends are finite, and no denominator that comes near zero inflates them."""
        wanted = list(self._targets.gaps)
        low, high = self._problem.fine.divisor_ranges(self.outer)[1][[end.quantity for end in wanted]].T
        return all(np.isfinite(self.outer[end]) for end in wanted) and bool(
            (low > _MIN_DIVISOR_SHARE * high).all()
        )

    @property
    def unsettled(self) -> list[End]:
        """The wanted ends that are not proved up to their cutoffs."""
        return [end for end in self._targets.gaps if self._targets.excess(end, self.outer)]

    def _begin(self, problem: RangeProblem, root: np.ndarray, local: LocalSearch, hints: Hints) -> None:
        forest = Forest(root)
        strategy = Strategy(Bounding(problem, forest, self._targets, local, hints, self._budget), hints)
        self._problem, self._hints, self._forest, self._strategy = problem, hints, forest, strategy

    def _first_bound(self, enclosed: bool = False) -> Iterator[Phase]:
        """The first root: by one solve for a ball, or by proving the horizon empty."""
        first = self._problem.ball
        if isinstance(first, Horizon):
            weights = self._hints.nonlinearity
            weights = None if weights is None else np.append(weights, weights.max())
            hints = Hints(weights, max_attempts=_HORIZON_ATTEMPTS, separate=self._hints.separate)
            deadline = clock.now() + self._hints.horizon_share * self._budget.seconds_left
            far = RangeSearch(first, {}, _NoLocalSearch(), budget=self._budget, hints=hints)
            yield from far._strategy.refute(deadline)
            if far._forest.empty:
                self._start_from(Ball(horizon=far.ranges().proof), 1.0, enclosed)
        elif isinstance(first, BallProblem) and grows_quadratically(first.relaxation):
            yield run_each([self._first_ball(first, enclosed)])

    def _first_ball(self, first: BallProblem, enclosed: bool) -> Routine:
        ball = yield from BallSolver(first, self._budget).find(self._targets.choose_ball_stages())
        if ball is not None:
            self._start_from(ball, max(_BALL_MARGIN * first.radius(ball), -1.0), enclosed)

    def _start_from(self, ball: Ball, radius: float, enclosed: bool) -> None:
        """Both at once, so that the proof and the ranges agree even if the search stops here."""
        self._ball, self._forest.root = replace(ball, radius=radius), self._problem.start(radius)
        if enclosed and not self._forest.empty:
            self._forest.enclose(self._problem.fine.enclosure(self._forest.root))

    def _hopeless(self) -> bool:
        """Whether the set is known to be unbounded, and interval arithmetic does not bound the parameters."""
        fine, root = self._problem.fine, self._forest.root
        return self._hints.unbounded and not np.isfinite(fine.enclosure(root)[fine.coordinates]).all()

    def _narrow_root(self, push: bool) -> Iterator[Phase]:
        return self._strategy.propagate_root(push) if self._resumed else self._strategy.tighten_root()

    def _restate(self, whole: bool = False) -> bool:
        """Go on with the problem as restated on the root, if the caller finds that stronger.

        With `whole`, it must also leave no constraint out.
        """
        if self._hints.adopt is None:
            return False
        old, problem = self._forest, self._problem.restate(self._forest.root)
        if (adopted := self._hints.adopt(problem)) is None or (whole and adopted[1].loose):
            return False
        earlier = [*self._earlier, *old.entries, Restate()]
        self._begin(problem, old.root, *adopted)
        self._earlier = earlier
        return True


class _NoLocalSearch:
    """A point of the horizon would be no incumbent of the problem."""

    def seek(self, end: End | None, start: Incumbent | np.ndarray, seconds: float) -> None:
        return None
