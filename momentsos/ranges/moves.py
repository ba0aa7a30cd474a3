"""The steps of a search, as strands: seek a witness, bound an axis, try a cap, split a leaf.

Tree e of the ledger belongs to end e, and negative trees to surveys.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..jobs.dispatch import Job
from ..jobs.scheduling import Strand
from ..proofs.ranges.forest import Ledger, Split
from ..solvers.structured.active_set import Excerpt
from .goals import Goals, Oracle, Sample, ends_of, inward, widths
from .prover import Answer, Prover
from .selection import Selection

MOST_FRUITLESS = 12  # Visits to an end that stays infinite, or on which the solver fails.
_MOST_SURVEY_LEAVES = 4  # Further splits gain less than the solves with data that they delay.


class Moves:
    """The strands for one ledger, and a count of how they have fared.

    Attributes
    ----------
    visits : Counter
        The solves on each (tree, leaf), with those of the leaves that it was split from.
    effort, fruitless : Counter
        For each end, its cap solves, and those of them that were of no use.
    resisted : bool
        Whether a cap has withstood a solve, since this was last reset.
    """

    def __init__(
        self,
        prover: Prover,
        ledger: Ledger,
        oracle: Oracle,
        goals: Goals,
        conditions: Sequence[int],
        pivots: Sequence[int],
    ) -> None:
        self.prover, self.ledger, self.oracle, self.goals = prover, ledger, oracle, goals
        self.frame, self.roles, self._pivots = prover.fine, Selection(prover, conditions), list(pivots)
        self.lifted, self.wanted = len(self.roles.outside) > 0, sorted({end // 2 for end in goals.gaps})
        self.visits: Counter[tuple[int, int]] = Counter()
        self.effort: Counter[int] = Counter()
        self.fruitless: Counter[int] = Counter()
        self.resisted = False
        self._failed: dict[tuple[int, int], Answer] = {}

    def points(self) -> np.ndarray:
        """The witnesses' values on the axes, a row each."""
        axes = self.roles.axes
        points = np.reshape([sample.values[axes] for sample in self.goals.samples], (-1, len(axes)))
        return points[np.isfinite(points).all(axis=1)]

    def enclose(self) -> None:
        """Narrow the root by interval arithmetic."""
        if not self.ledger.empty:
            self.ledger.enclose(self.frame.enclosure(self.ledger.root))

    def seek(self, end: int | None, start: Sample | np.ndarray) -> Strand:
        """Look for a witness that pushes this end, or for any."""
        self.goals.add(*(yield [(_seek, self.oracle, end, start, self.prover.seconds_left)]))

    def tighten(self, tree: int, leaf: int | None, ends: Sequence[int]) -> Strand:
        """Bound some ends of a leaf, or of the root, roughly."""
        if (region := self._region(tree, leaf)) is not None:
            region, cutoff = (region, None) if leaf is None else (self._padded(tree, region), tree ^ 1)
            # Within a cap, it is the products with the cutoff that help, and they need its axes.
            bent = leaf is None or bool(self.roles.bent_local[tree // 2])
            excerpt = self.roles.excerpt(self._stages(None if leaf is None else tree), bent)
            accuracy = 0.02 * widths(region)
            self._record(
                (yield [self._job(region, e, cutoff, None, accuracy[e // 2], excerpt) for e in ends])
            )

    def share(self, tree: int, leaf: int | None, quantities: Sequence[int] | None = None) -> Strand:
        """Let the coarse relaxation carry what is known of some quantities over to others, or to all."""
        if (region := self._region(tree, leaf)) is not None:
            if quantities is None:
                given, local = self.roles.given, self.roles.local
                free = np.flatnonzero(~given[::2] & ~given[1::2] & (self.frame.degrees > 0))
                quantities = [*free[~local[free]], *free[local[free]]]
            self._record((yield [(Prover.sweep, self.prover, region, ends_of(quantities))])[0])

    def survey(self, tree: int, leaf: int) -> Strand:
        """Parameters outside the bases start with crude ranges, which the coarse relaxation narrows."""
        own, outside, axes = self.prover.coarse.coordinates, self.roles.outside, self.roles.axes
        before = widths(self.ledger.leaves(tree)[leaf])[own]
        yield from self.share(tree, leaf, [*self._pivots, *np.setdiff1d(own, self._pivots)])
        region = self._region(tree, leaf)
        if region is None or np.mean(widths(region)[own] / (before + 1e-300)) < 0.8:
            return
        yield from self.share(tree, leaf)
        if (region := self._region(tree, leaf)) is None:
            return
        sizes, crowded = widths(region), len(self.ledger.trees.get(tree, ())) > _MOST_SURVEY_LEAVES
        if crowded or not self._pivots or not 2 * sizes[axes].max() < sizes[outside].max() < np.inf:
            self.visits[tree, leaf] = 1
        else:
            self._split_pivot(tree, leaf, region)

    def attempt(self, end: int, leaf: int) -> Strand:
        """Cut a leaf down to its cap, or try to prove a cap empty. Returns the answer if that fails."""
        goals, quantity, region = self.goals, end // 2, self.ledger.leaves(end)[leaf]
        goal, known = float(region.flat[end ^ 1]), goals.known(end)
        if np.isinf(region[self.frame.coordinates]).any():
            self.fruitless[end] = MOST_FRUITLESS
        elif not self.frame.divisor_ranges(region)[0][quantity]:
            self._split(end, leaf, int(self.frame.denominators[quantity]), 0.0)
        elif known and inward(end) * (goal - goals.cutoff(end)) > 0.1 * goals.gaps[end] * goals.scale(end):
            self._split(end, leaf, quantity, goals.cutoff(end))
        else:
            if self.lifted and self.visits[end, leaf]:
                yield from self.share(end, leaf)
            return (yield from self._solve_cap(end, leaf))
        return None

    def visit(self, end: int, leaf: int) -> Strand:
        """An attempt on a cap and, if it made little progress, whatever prepares the next.

        An attempt that has just failed on the same axes is not repeated.
        """
        answer, goals = self._failed.pop((end, leaf), None), self.goals
        if answer is None or not np.array_equal(
            *(r[self.roles.axes] for r in (answer.claim.region, self.ledger.root))
        ):
            answer = yield from self.attempt(end, leaf)
            self._failed.pop((end, leaf), None)
        if answer is None or answer.mean is None:
            return
        if not goals.samples:
            yield from self.seek(None, answer.mean)
            for wanted in goals.gaps if len(goals.samples) == 1 else ():
                yield from self.seek(wanted, goals.best(wanted))
            if goals.samples:
                return
        elif end not in goals.gaps:
            return
        elif self.visits[end, leaf] % 3 == 2 and end // 2 in self.wanted:
            yield from self.seek(end, answer.mean)
        region, before = self._region(end, leaf), widths(answer.claim.region)[end // 2]
        if region is not None and not widths(self._padded(end, region))[end // 2] < 0.3 * before:
            yield from self._refine(end, leaf, answer)

    def _refine(self, end: int, leaf: int, answer: Answer) -> Strand:
        """Bound the axes along which the relaxation spreads its moments; where that stalls, split."""
        assert answer.mean is not None and answer.covariance is not None
        before, roles = widths(self.ledger.leaves(end)[leaf]), self.roles
        spread = np.maximum(answer.covariance.diagonal()[roles.is_axis], 0.0)
        if roles.bending is not None and not self.lifted:
            spread *= roles.bending**2
        order = np.argsort(-spread)
        order = order[: np.searchsorted(np.cumsum(spread[order]), 0.8 * spread.sum()) + 1]
        axes, means = roles.axes[order], answer.mean[roles.is_axis][order]
        for axis, mean in zip(axes, means, strict=True):
            if (region := self._region(end, leaf)) is not None:
                # No solve can move an end past the relaxation's mean.
                roomy = np.flatnonzero(np.abs(region[axis] - mean) > 0.25 * before[axis])
                yield from self.tighten(end, leaf, (2 * axis + roomy).tolist())
        region = self._region(end, leaf)
        if region is None or np.mean(widths(region)[axes] / (before[axes] + 1e-300)) < 0.7:
            return
        odd, deep = self.visits[end, leaf] % 2, widths(region)[end // 2]
        if odd and self._pivots:
            self._split_pivot(end, leaf, region)
        elif odd and self.goals.known(end) and 0.2 * self.goals.scale(end) < deep < np.inf:
            self._split(end, leaf, end // 2, region[end // 2].mean())
        else:
            low, width = region[axes[0], 0], widths(region)[axes[0]]
            self.fruitless[end] += width < 1e-6 * widths(self.ledger.root)[axes[0]]
            self._split(end, leaf, int(axes[0]), np.clip(means[0], low + 0.3 * width, low + 0.7 * width))

    def _solve_cap(self, end: int, leaf: int) -> Strand:
        """A cap's first solve is of a small excerpt, which is often enough. Every third has all stages."""
        goals, fresh = self.goals, not self.visits[end, leaf]
        if (region := self._region(end, leaf)) is None:
            return None
        self.visits[end, leaf] += 1
        self.effort[end] += 1
        gap = min(goals.gaps.get(end, 1), 1)
        cheap = self.roles.excerpt(goals.stages(end), True) if goals.known(end) and fresh else None
        usual = self.roles.excerpt(self._stages(end), False) if self.visits[end, leaf] % 3 else None
        for excerpt in (usual,) if cheap is None else (cheap, usual):
            scale = goals.scale(end) if goals.known(end) else min(widths(region)[end // 2], 1e100)
            padded, goal = self._padded(end, region), float(region.flat[end ^ 1])
            (answer,) = yield [self._job(padded, end, end ^ 1, goal, 0.01 * gap * scale, excerpt)]
            self._record([answer])
            region = self._region(end, leaf)
            if region is None or not goals.excess(end, region.flat[end]):
                return None
        self.fruitless[end] += answer.mean is None or (goals.known(end) and bool(np.isinf(region.flat[end])))
        self.resisted |= not fresh or widths(region)[end // 2] > 0.1 * widths(padded)[end // 2]
        self._failed[end, leaf] = answer
        return answer

    def _job(
        self,
        region: np.ndarray,
        end: int,
        cutoff: int | None,
        goal: float | None,
        accuracy: float,
        excerpt: Excerpt | None,
    ) -> Job:
        pairs = self.roles.pairs(region, cutoff, excerpt is not None and excerpt.parameters is not None)
        return Prover.bound, self.prover, region, end, *pairs, goal, accuracy, excerpt

    def _stages(self, end: int | None) -> np.ndarray | None:
        """Those that limit any end, if they are few; or else those of this one."""
        stages = self.goals.stages(None)
        return self.goals.stages(end) if stages is None else stages

    def _region(self, tree: int, leaf: int | None) -> np.ndarray | None:
        if self.ledger.empty:
            return None
        return self.ledger.root if leaf is None else self.ledger.leaves(tree).get(leaf)

    def _padded(self, end: int, region: np.ndarray) -> np.ndarray:
        """A cap made no thinner than a part of the inner width: a thinner slab adds only rounding errors."""
        if not self.goals.known(end):
            return region
        padded, depth = region.copy(), min(0.1, 10 * self.goals.gaps[end]) * self.goals.scale(end)
        if widths(region)[end // 2] < depth:
            padded.flat[end] = region.flat[end ^ 1] - inward(end) * depth
        return padded

    def _split(self, tree: int, leaf: int, quantity: int, value: float) -> None:
        new = self.ledger.split(Split(tree, leaf, quantity, float(value)))
        self.visits[tree, new] = self.visits[tree, leaf]

    def _split_pivot(self, tree: int, leaf: int, region: np.ndarray) -> None:
        """Halve the pivot that is widest, compared with the witnesses' range or else with the root's."""
        usual = widths(self.goals.inner if len(self.goals.samples) > 1 else self.ledger.root)[self._pivots]
        quantity = self._pivots[int(np.argmax(widths(region)[self._pivots] / (usual + 1e-300)))]
        self._split(tree, leaf, quantity, region[quantity].mean())

    def _record(self, answers: Sequence[Answer]) -> None:
        for answer in answers:
            self.ledger.narrow(answer.claim, answer.value)


def _seek(oracle: Oracle, end: int | None, start: Sample | np.ndarray, seconds: float) -> Sample | None:
    return oracle.seek(end, start, seconds)
