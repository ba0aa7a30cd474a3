"""The strategy that narrows proved ranges towards those that witnesses reach.

Each wanted end has a *cutoff*, a little beyond its best witness, and the aim is to prove that nothing
lies in the *cap* past it. Often one solve does. Otherwise the *axes*, the parameters themselves, are
bounded in rounds, with each range multiplied into the relaxation as a slab (upper − t)(t − lower) ≥ 0.
Within a cap that still resists, the axes are bounded again, and where this stalls the cap is split.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .goals import Goals, Oracle, Sample, ends_of, inward
from .ledger import Ledger, Split
from .prover import Answer, Prover
from .scheduling import Phase, Strand, each
from .selection import Selection

_MOST_FRUITLESS = 12  # Visits to an end that stays infinite, or on which the solver fails.
_MOST_SURVEY_LEAVES = 100


class Search:
    """Narrows the wanted ends of a ledger. Tree e belongs to end e, and negative trees to surveys.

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
        self.prover, self.ledger, self.oracle, self.goals = prover, ledger, oracle, goals
        self.frame, self.pivots, self.most_visits = prover.fine, list(pivots), np.inf
        self._roles = Selection(self.frame, conditions)
        self._axes, self._lifted = self._roles.axes, len(self._roles.outside) > 0
        self._wanted = sorted({end // 2 for end in goals.gaps})
        self._divisors = np.setdiff1d(self.frame.denominators[self._wanted], [-1]).astype(int)
        self._busy: set[tuple[int, int]] = set()
        self._visits: Counter[tuple[int, int]] = Counter()
        self._fruitless: Counter[int] = Counter()
        self._effort: Counter[int] = Counter()
        self._survey_tree, self._resisted, self._resumed = 0, False, resumed

    def stopped(self) -> bool:
        """Whether the time is up, or nothing is feasible."""
        return self.ledger.empty or not self.prover.seconds_left

    # Phases

    def phases(self) -> Iterator[Phase]:
        """Witnesses, rounds on the axes, then the ends."""
        yield each(self.pushes())
        yield from self.rounds()
        yield from self.signs()
        yield self.next_visit

    def pushes(self) -> Iterator[Strand]:
        """A local solve for each wanted end. These need no ranges yet."""
        goals = self.goals
        return (self._seek(end, goals.best(end)) for end in goals.gaps if goals.samples)

    def rounds(self) -> Iterator[Phase]:
        """Try the caps as they are; once one resists, bound the axes again and again while that pays."""
        self._enclose()
        if self._resumed:
            yield each([self._share(0, None, [*self._divisors, *self._wanted])])
            return
        if self._promising():
            yield self._next_attempt
            if not self._resisted and self._open():
                yield each([self._share(0, None, [*self._divisors, *self._wanted])])
                yield self._next_attempt
        axes = self._axes
        for _ in range(12):
            if self.stopped() or not self._open() or np.isinf(self.ledger.root[axes]).any():
                return
            before = _widths(self.ledger.root)
            yield each(self._tighten(0, None, [end]) for end in ends_of([*axes, *self._divisors]))
            self._enclose()
            if self._lifted:
                self._survey_tree -= 1
                yield self._survey
            elif self._roles.given.any():
                yield each([self._share(0, None, [*self._divisors, *self._wanted])])
            widths = _widths(self.ledger.root)
            if self.stopped() or not np.mean(widths[axes] / (before[axes] + 1e-300)) < 0.7:
                return
            # An axis that the ties alone keep narrow needs no solve of its own.
            axes = self._axes[widths[self._axes] >= 0.3 * self._lifted * np.median(widths[self._axes])]

    def signs(self) -> Iterator[Phase]:
        """Keep each denominator from zero, where no witness comes near that: it makes many ends finite."""
        goals, root = self.goals, self.ledger.root
        wanted, goals.gaps = goals.gaps, {}
        for quantity in self._divisors.tolist() if goals.samples else ():
            low, high = goals.inner[quantity]
            if root[quantity, 0] <= 0 <= root[quantity, 1] and low * high > 0:
                end = 2 * quantity + int(high < 0)
                goals.gaps[end] = 1.0
                goals.gaps[end] = min(1.0, 0.5 * abs(goals.inner.flat[end]) / goals.scale(end))
        needed = bool(goals.gaps)
        yield self.next_visit
        goals.gaps = wanted
        if needed:
            yield from self.rounds()

    def next_visit(self) -> Strand | None:
        """The phase that works on whichever leaf reaches furthest past its cutoff."""
        return self._next(self._visit, self._open())

    def _next_attempt(self) -> Strand | None:
        finite = [end for end in self._open() if np.isfinite(self.ledger.root.flat[end])]
        return None if self._resisted else self._next(self._attempt, finite)

    def _survey(self) -> Strand | None:
        """Parameters outside the bases start with crude ranges, which the coarse relaxation narrows."""
        tree = self._survey_tree
        idle = [
            i for i in self.ledger.leaves(tree) if (tree, i) not in self._busy and not self._visits[tree, i]
        ]
        return self._held(self._survey_leaf, tree, idle[0]) if idle else None

    # What is left to do

    def _open(self) -> list[int]:
        """Without a witness the aim is to prove that nothing is feasible, and any one end serves for that."""
        goals, root = self.goals, self.ledger.root
        ends = [end for end in goals.gaps if goals.known(end)] if goals.samples else ends_of(self._axes)[:1]
        return [
            end
            for end in ends
            if self._fruitless[end] < _MOST_FRUITLESS
            and self._effort[end] < self.most_visits
            and goals.excess(end, root.flat[end])
        ]

    def _promising(self) -> bool:
        """Whether the axes' ranges are not far beyond the witnesses, and some wanted range is finite."""
        root, samples = self.ledger.root, self.goals.samples
        if not samples or not self._wanted or np.isinf(root[self._wanted]).all():
            return False
        reach = max(float(np.linalg.norm(sample.values[self._axes])) for sample in samples)
        return bool(np.abs(root[self.frame.coordinates]).max() < 5 * reach)

    def _next(self, work: Callable[[int, int], Strand], ends: list[int]) -> Strand | None:
        choices = [
            (excess, -self._visits[end, leaf], end, leaf)
            for end in ends
            for leaf, region in self.ledger.leaves(end).items()
            if (end, leaf) not in self._busy and (excess := self.goals.excess(end, region.flat[end]))
        ]
        return self._held(work, *max(choices)[2:]) if choices else None

    def _held(self, work: Callable[[int, int], Strand], tree: int, leaf: int) -> Strand:
        self._busy.add((tree, leaf))
        yield from work(tree, leaf)
        self._busy.discard((tree, leaf))

    def _region(self, tree: int, leaf: int | None) -> np.ndarray | None:
        if self.ledger.empty:
            return None
        return self.ledger.root if leaf is None else self.ledger.leaves(tree).get(leaf)

    def _padded(self, end: int, region: np.ndarray) -> np.ndarray:
        """A cap made no thinner than a part of the inner width: a thinner slab adds only rounding errors."""
        if not self.goals.known(end):
            return region
        padded, depth = region.copy(), min(0.1, 10 * self.goals.gaps[end]) * self.goals.scale(end)
        if _widths(region)[end // 2] < depth:
            padded.flat[end] = region.flat[end ^ 1] - inward(end) * depth
        return padded

    def _split(self, tree: int, leaf: int, quantity: int, value: float) -> None:
        self._visits[tree, self.ledger.split(Split(tree, leaf, quantity, float(value)))] = self._visits[
            tree, leaf
        ]

    def _enclose(self) -> None:
        if not self.ledger.empty:
            self.ledger.enclose(self.frame.enclosure(self.ledger.root))

    def _record(self, answers: Sequence[Answer]) -> None:
        for answer in answers:
            self.ledger.narrow(answer.claim, answer.value)

    # Strands

    def _seek(self, end: int | None, start: Sample | np.ndarray) -> Strand:
        (found,) = yield [(_seek, self.oracle, end, start, self.prover.seconds_left)]
        if found is not None:
            self.goals.add(found)

    def _tighten(self, tree: int, leaf: int | None, ends: Sequence[int]) -> Strand:
        """Bound some ends of a leaf, or of the root, roughly."""
        if (region := self._region(tree, leaf)) is not None:
            region = region if leaf is None else self._padded(tree, region)
            accuracy = 0.02 * _widths(region)
            pairs = self._roles.pairs(region, None if leaf is None else tree ^ 1)
            jobs = [
                (Prover.bound, self.prover, region, end, *pairs, None, accuracy[end // 2]) for end in ends
            ]
            self._record((yield jobs))

    def _share(self, tree: int, leaf: int | None, quantities: Sequence[int] | None = None) -> Strand:
        """Let the coarse relaxation carry what is known of some quantities over to others, or to all."""
        if (region := self._region(tree, leaf)) is not None:
            if quantities is None:
                given, local = self._roles.given, self._roles.local
                free = np.flatnonzero(~given[::2] & ~given[1::2] & (self.frame.degrees > 0))
                quantities = [*free[~local[free]], *free[local[free]]]
            self._record((yield [(Prover.sweep, self.prover, region, ends_of(quantities))])[0])

    def _survey_leaf(self, tree: int, leaf: int) -> Strand:
        own, outside = self.prover.coarse.coordinates, self._roles.outside
        before = _widths(self.ledger.leaves(tree)[leaf])[own]
        yield from self._share(tree, leaf, [*self.pivots, *np.setdiff1d(own, self.pivots)])
        region = self._region(tree, leaf)
        if region is None or np.mean(_widths(region)[own] / (before + 1e-300)) < 0.8:
            return
        yield from self._share(tree, leaf)
        if (region := self._region(tree, leaf)) is None:
            return
        widths, crowded = _widths(region), len(self.ledger.trees.get(tree, ())) > _MOST_SURVEY_LEAVES
        if crowded or not self.pivots or not 2 * widths[self._axes].max() < widths[outside].max() < np.inf:
            self._visits[tree, leaf] = 1
        else:
            self._split_pivot(tree, leaf, region)

    def _split_pivot(self, tree: int, leaf: int, region: np.ndarray) -> None:
        """Halve the pivot that is widest, compared with the witnesses' range or else with the root's."""
        usual = _widths(self.goals.inner if len(self.goals.samples) > 1 else self.ledger.root)[self.pivots]
        quantity = self.pivots[int(np.argmax(_widths(region)[self.pivots] / (usual + 1e-300)))]
        self._split(tree, leaf, quantity, region[quantity].mean())

    def _attempt(self, end: int, leaf: int) -> Strand:
        """Cut a leaf down to its cap, or try to prove a cap empty. Returns the answer if that fails."""
        goals, quantity, region = self.goals, end // 2, self.ledger.leaves(end)[leaf]
        goal, known = float(region.flat[end ^ 1]), goals.known(end)
        if np.isinf(region[self.frame.coordinates]).any():
            self._fruitless[end] = _MOST_FRUITLESS
        elif not self.frame.divisor_ranges(region)[0][quantity]:
            self._split(end, leaf, int(self.frame.denominators[quantity]), 0.0)
        elif known and inward(end) * (goal - goals.cutoff(end)) > 0.1 * goals.gaps[end] * goals.scale(end):
            self._split(end, leaf, quantity, goals.cutoff(end))
        else:
            if self._lifted:
                yield from self._share(end, leaf)
            return (yield from self._solve_cap(end, leaf))
        return None

    def _solve_cap(self, end: int, leaf: int) -> Strand:
        goals, region = self.goals, self._region(end, leaf)
        if region is None:
            return None
        self._visits[end, leaf] += 1
        self._effort[end] += 1
        scale = goals.scale(end) if goals.known(end) else min(_widths(region)[end // 2], 1e100)
        region = self._padded(end, region)
        pairs, goal = self._roles.pairs(region, end ^ 1), float(region.flat[end ^ 1])
        (answer,) = yield [
            (
                Prover.bound,
                self.prover,
                region,
                end,
                *pairs,
                goal,
                0.01 * min(goals.gaps.get(end, 1), 1) * scale,
            )
        ]
        self._record([answer])
        after = self._region(end, leaf)
        if after is None or not goals.excess(end, after.flat[end]):
            return None
        self._fruitless[end] += answer.mean is None or (goals.known(end) and bool(np.isinf(after.flat[end])))
        self._resisted |= (
            self._visits[end, leaf] > 1 or _widths(after)[end // 2] > 0.1 * _widths(region)[end // 2]
        )
        return answer

    def _visit(self, end: int, leaf: int) -> Strand:
        """An attempt on a cap and, if it made little progress, whatever prepares the next."""
        answer = yield from self._attempt(end, leaf)
        if answer is None or answer.mean is None:
            return
        if not self.goals.samples:
            yield from self._seek(None, answer.mean)
            if len(self.goals.samples) == 1:
                for push in self.pushes():
                    yield from push
                return
        elif end not in self.goals.gaps:
            return
        elif self._visits[end, leaf] % 3 == 2 and end // 2 in self._wanted:
            yield from self._seek(end, answer.mean)
        before = self._region(end, leaf)
        if before is None:
            return
        if _widths(self._padded(end, before))[end // 2] < 0.3 * _widths(answer.claim.region)[end // 2]:
            return
        # The relaxation is loose along the axes over which it spreads its moments.
        variances = np.maximum(answer.covariance.diagonal()[self._roles.is_axis], 0.0)
        order = np.argsort(-variances)
        axes = self._axes[order[: np.searchsorted(np.cumsum(variances[order]), 0.8 * variances.sum()) + 1]]
        for axis in axes:
            yield from self._tighten(end, leaf, ends_of([axis]))
        region = self._region(end, leaf)
        if region is None or np.mean(_widths(region)[axes] / (_widths(before)[axes] + 1e-300)) < 0.85:
            return
        if self.pivots and self._visits[end, leaf] % 2:
            self._split_pivot(end, leaf, region)
            return
        low, width = region[axes[0], 0], _widths(region)[axes[0]]
        self._fruitless[end] += width < 1e-6 * _widths(self.ledger.root)[axes[0]]
        mean = answer.mean[self._roles.is_axis][order[0]]
        self._split(end, leaf, int(axes[0]), np.clip(mean, low + 0.3 * width, low + 0.7 * width))


def _seek(oracle: Oracle, end: int | None, start: Sample | np.ndarray, seconds: float) -> Sample | None:
    return oracle.seek(end, start, seconds)


def _widths(region: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.asarray(region[:, 1] - region[:, 0])
