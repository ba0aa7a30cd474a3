"""The strategy that narrows proved ranges towards those that witnesses reach.

First the *axes*, the parameters themselves, are bounded in rounds, each range multiplied into the
relaxation as a slab (upper − t)(t − lower) ≥ 0. Then each wanted end gets a *cutoff*, a little beyond its
best witness, and what remains is to prove that nothing lies past it. In that small cap the axes are
bounded again, and where this stalls the cap is split.
"""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .frame import ONE
from .ledger import Ledger, Split
from .prover import NO_PAIRS, Answer, Prover
from .scheduling import Phase, Strand, each

P = lambda n, v: float(os.environ.get(n, v))
_SHARE = 0.45  # Of the allowed gap, for each end.
_SURVEY = -1  # The tree that is narrowed by the coarse relaxation alone. Tree e belongs to end e.
_MOST_FRUITLESS = 12  # Visits to an end that stays infinite, or on which the solver fails.


@dataclass(frozen=True, eq=False)
class Sample:
    """The quantities at a point that is known to be feasible, and whatever shows that it is."""

    values: np.ndarray
    witness: Any


class Oracle(Protocol):
    """A local solver."""

    def seek(self, end: int | None, start: Sample | np.ndarray, seconds: float) -> Sample | None:
        """Push one end from a sample or from values of the parameters; without an end, find any point."""
        ...


class Search:
    """Narrows the wanted ends of a ledger.

    Parameters
    ----------
    prover : Prover
    ledger : Ledger
        Its root must bound every parameter.
    oracle : Oracle
    samples : list of Sample
        Feasible points known so far. New ones are appended.
    gaps : mapping of end to float
        The wanted ends. Each is done within this share, less than half, of its inner width.
    conditions : sequence of int
        Ends of the root that are constraints in their own right. Every relaxation includes them.

    Attributes
    ----------
    most_visits : float
        After this many solves for one end, it is left as it is.
    axes_known : bool
        Whether an earlier search has already made the rounds on the axes.
    """

    def __init__(
        self,
        prover: Prover,
        ledger: Ledger,
        oracle: Oracle,
        samples: list[Sample],
        gaps: Mapping[int, float],
        conditions: Sequence[int] = (),
    ) -> None:
        self.prover, self.ledger, self.oracle, self.samples, self.gaps = prover, ledger, oracle, samples, gaps
        frame = self.frame = prover.fine
        linked = frame.reduction.linked if len(frame.reduction.affine) else frame.variables.ids
        self._is_axis = np.isin(frame.variables.ids, linked)
        self._axes = frame.coordinates[self._is_axis]
        self._lifted = not self._is_axis.all()
        apart = np.isin(frame.numerators.terms.monomials, frame.variables.ids[~self._is_axis]).sum(axis=1)
        foreign = np.append(frame.numerators.largest(apart) > 0, False)
        self._local = ~foreign[:-1] & ~foreign[frame.denominators]
        self._wanted = np.unique([end // 2 for end in gaps]).astype(int)
        self._divisors = np.setdiff1d(frame.denominators[self._wanted], [-1])
        self._given = np.zeros(ledger.root.size, bool)
        self._given[list(conditions)] = True
        self._busy: set[tuple[int, int]] = set()
        self._visits: Counter[tuple[int, int]] = Counter()
        self._fruitless: Counter[int] = Counter()
        self._effort: Counter[int] = Counter()
        self.most_visits, self.axes_known = np.inf, False

    def stopped(self) -> bool:
        """Whether the time is up, or nothing is feasible."""
        return self.ledger.empty or not self.prover.seconds_left

    def inner(self) -> np.ndarray:
        """The region that the samples span; NaN without any."""
        values = np.array(
            [np.full(len(self.ledger.root), np.nan), *(sample.values for sample in self.samples)]
        )
        return np.column_stack([np.fmin.reduce(values), np.fmax.reduce(values)])

    def phases(self) -> Iterator[Phase]:
        """Witnesses, rounds on the axes, then the ends."""
        yield each(self.pushes())
        yield from self.rounds()
        yield self.next_visit

    def pushes(self) -> Iterator[Strand]:
        """A local solve for each wanted end. These need no ranges yet."""
        return (self._seek(end, self._best(end)) for end in self.gaps if self.samples)

    def rounds(self) -> Iterator[Phase]:
        """Bound the axes again and again, while that pays."""
        self.ledger.enclose(self.frame.enclosure(self.ledger.root))
        for turn in range(12):
            before = self._widths(self.ledger.root)[self._axes]
            if self.axes_known or not self._open() or (not self._lifted and self._nearly_tight()):
                break
            yield each(self._tighten(_SURVEY, None, [end]) for end in _ends([*self._axes, *self._divisors]))
            if self._lifted:
                yield self._survey if turn == 0 else each([self._share(_SURVEY, None)])
            if self.stopped() or np.mean(self._widths(self.ledger.root)[self._axes] / before) > P("RR", 0.7):
                break
        if not self.stopped():
            self.ledger.enclose(self.frame.enclosure(self.ledger.root))
            yield each([self._share(_SURVEY, None)])

    # What is left to do

    def _best(self, end: int) -> Sample:
        return min(
            self.samples, key=lambda sample: np.nan_to_num(_sign(end) * sample.values[end // 2], nan=np.inf)
        )

    def _scale(self, end: int) -> float:
        """The inner width; or the size of the end itself, where the other end is not sought."""
        inner = self.inner()[end // 2]
        size = max(abs(inner[end % 2]), abs(self.samples[0].values[end // 2]))
        width = inner[1] - inner[0] if end ^ 1 in self.gaps else min(inner[1] - inner[0], 2 * size)
        return float(max(width, 1e-9 * size, 1e-300))

    def _cutoff(self, end: int) -> float:
        return float(self.inner().flat[end] - _sign(end) * _SHARE * self.gaps[end] * self._scale(end))

    def _excess(self, end: int, region: np.ndarray) -> float:
        """How far a region reaches past the cutoff, in inner widths."""
        if not self.samples:
            return np.inf
        return float(_sign(end) * (self._cutoff(end) - region.flat[end]) / self._scale(end))

    def _open(self) -> list[int]:
        ends = [
            end
            for end in self.gaps
            if self._fruitless[end] < _MOST_FRUITLESS and self._effort[end] < self.most_visits
        ]
        return [end for end in ends if self._excess(end, self.ledger.root) > 1e-3 * self.gaps[end]]

    def _nearly_tight(self) -> bool:
        """Whether the ball around the axes is hardly larger than the witnesses reach."""
        if not self.samples:
            return False
        reach = max(float(np.linalg.norm(sample.values[self._axes])) for sample in self.samples)
        return bool(np.abs(self.ledger.root[self._axes]).max() < P("NT", 1.5) * reach)

    def next_visit(self) -> Strand | None:
        """The phase that works on whichever leaf reaches furthest past its cutoff."""
        ends = self._open() if self.samples else self._open()[:1]
        choices = [
            (self._excess(end, region), -self._visits[end, leaf], end, leaf)
            for end in ends
            for leaf, region in self.ledger.leaves(end).items()
            if (end, leaf) not in self._busy
        ]
        choices = [choice for choice in choices if choice[0] > 1e-3 * self.gaps[choice[2]]]
        return self._held(self._visit, *max(choices)[2:]) if choices else None

    def _survey(self) -> Strand | None:
        """Parameters outside the bases start with crude ranges, which only splitting removes."""
        leaves = self.ledger.leaves(_SURVEY)
        idle = [
            leaf for leaf in leaves if (_SURVEY, leaf) not in self._busy and self._visits[_SURVEY, leaf] >= 0
        ]
        return self._held(self._survey_leaf, _SURVEY, idle[0]) if idle else None

    def _held(self, work: Callable[[int, int], Strand], tree: int, leaf: int) -> Strand:
        self._busy.add((tree, leaf))
        yield from work(tree, leaf)
        self._busy.discard((tree, leaf))

    # Strands

    def _seek(self, end: int | None, start: Sample | np.ndarray) -> Strand:
        (found,) = yield [(_seek, self.oracle, end, start, self.prover.seconds_left)]
        if found is not None:
            self.samples.append(found)

    def _region(self, tree: int, leaf: int | None) -> np.ndarray | None:
        return (
            None
            if self.ledger.empty
            else self.ledger.root
            if leaf is None
            else self.ledger.leaves(tree).get(leaf)
        )

    def _record(self, answers: Sequence[Answer]) -> None:
        for answer in answers:
            self.ledger.narrow(answer.claim, answer.value)

    def _tighten(self, tree: int, leaf: int | None, ends: Sequence[int]) -> Strand:
        """Bound some ends of a leaf, or of the root, roughly."""
        if (region := self._region(tree, leaf)) is not None:
            accuracy = P("AC", 0.02) * self._widths(region)
            cuts = self._pairs(region, tree if leaf is not None else None)
            self._record(
                (
                    yield [
                        (Prover.bound, self.prover, region, end, *cuts, None, accuracy[end // 2])
                        for end in ends
                    ]
                )
            )

    def _share(self, tree: int, leaf: int | None, quantities: Sequence[int] | None = None) -> Strand:
        """Let the coarse relaxation carry what is known of some quantities over to the others."""
        if (region := self._region(tree, leaf)) is not None:
            if quantities is None:
                free = np.flatnonzero(~self._given[::2] & ~self._given[1::2] & (self.frame.degrees > 0))
                quantities = (
                    [*free[~self._local[free]], *free[self._local[free]]]
                    if self._lifted
                    else [*self._divisors, *self._wanted]
                )
            (answers,) = yield [(Prover.sweep, self.prover, region, _ends(quantities))]
            self._record(answers)

    def _survey_leaf(self, tree: int, leaf: int) -> Strand:
        outside = self.frame.coordinates[~self._is_axis]
        before = self._widths(self.ledger.leaves(tree)[leaf])[outside].max()
        yield from self._share(tree, leaf, [*self._wanted, *outside])
        if (region := self._region(tree, leaf)) is None:
            return
        widths = self._widths(region)
        if widths[outside].max() < 0.7 * before:
            return
        if widths[outside].max() < 2 * widths[self._axes].max() or len(self.ledger.trees.get(tree, ())) > 150:
            self._visits[tree, leaf] = -1
            yield from self._share(tree, leaf)
            return
        quantity = self._most_bent(region)
        self.ledger.split(Split(tree, leaf, quantity, float(region[quantity].mean())))

    def _most_bent(self, region: np.ndarray) -> int:
        """The wanted quantity whose range is widest, compared with that of the witnesses."""
        inner = np.nan_to_num(self._widths(self.inner()), nan=1.0)[self._wanted]
        return int(self._wanted[np.argmax(self._widths(region)[self._wanted] / (inner + 1e-300))])

    def _visit(self, end: int, leaf: int) -> Strand:
        ledger, quantity = self.ledger, end // 2
        region = ledger.leaves(end)[leaf]
        self._fruitless[end] += bool(self.samples) and not np.isfinite(region.flat[end])
        if not self.frame.divisor_ranges(region)[0][quantity]:
            ledger.split(Split(end, leaf, int(self.frame.denominators[quantity]), 0.0))
            return
        goal = self._cutoff(end) if self.samples else float(region.flat[end ^ 1])
        if not np.isfinite(goal):
            ledger.split(Split(end, leaf, quantity, 0.0))
            return
        if _sign(end) * (region.flat[end ^ 1] - goal) > 0.1 * self.gaps[end] * (
            self._scale(end) if self.samples else 0
        ):
            self._visits[end, ledger.split(Split(end, leaf, quantity, goal))] = self._visits[end, leaf]
            return
        goal = float(region.flat[end ^ 1])
        if self._lifted:
            yield from self._share(end, leaf)
            if (region := self._region(end, leaf)) is None:  # type: ignore[assignment]
                return
        self._visits[end, leaf] += 1
        self._effort[end] += 1
        visits, depth = self._visits[end, leaf], self._widths(region)[quantity]
        accuracy = 0.02 * self.gaps[end] * (self._scale(end) if self.samples else min(depth, 1e100))
        (answer,) = yield [
            (Prover.bound, self.prover, region, end, *self._pairs(region, end), goal, accuracy)
        ]
        self._record([answer])
        if P("V2", 0):
            print(
                "visit",
                end,
                leaf,
                visits,
                self._excess(end, region),
                None if self._region(end, leaf) is None else self._excess(end, self._region(end, leaf)),
                np.round(self._widths(region)[self._axes], 1),
            )
        if (after := self._region(end, leaf)) is None or self._excess(end, after) <= 1e-3 * self.gaps[end]:
            return
        if answer.mean is None:
            self._fruitless[end] += 1
            return
        if visits % 3 == 2 or not self.samples:
            alone = not self.samples
            yield from self._seek(None if alone else end, answer.mean)
            if alone and self.samples:
                for other in self.gaps:
                    yield from self._seek(other, self.samples[0])
                self._fruitless.clear()
        if self._widths(after)[quantity] < P("PR", 0.3) * depth:
            return
        variances = answer.covariance.diagonal()[self._is_axis]
        order = np.argsort(-variances)
        order = order[: np.searchsorted(np.cumsum(variances[order]), P("VS", 0.8) * variances.sum()) + 1]
        for axis in self._axes[order]:
            yield from self._tighten(end, leaf, _ends([axis]))
        if (last := self._region(end, leaf)) is None:
            return
        shrunk = self._widths(last)[self._axes[order]] / (self._widths(after)[self._axes[order]] + 1e-300)
        if shrunk.mean() > P("SP", 0.85):
            axis = int(self._axes[order[0]])
            low, width = last[axis, 0], self._widths(last)[axis]
            self._fruitless[end] += width < 1e-6
            middle = np.clip(answer.mean[self._is_axis][order[0]], low + 0.3 * width, low + 0.7 * width)
            self._visits[end, ledger.split(Split(end, leaf, axis, float(middle)))] = visits

    # Cuts

    def _pairs(self, region: np.ndarray, end: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The products of sides for the blocks of the affine variables, and for the moment matrix alone."""
        frame = self.frame
        known = frame.usable(region) & (np.repeat(frame.degrees, 2) > 0)
        linear, local = known & (np.repeat(frame.degrees, 2) == 1), np.repeat(self._local, 2)
        slabs = np.flatnonzero(linear[::2] & linear[1::2])
        pairs = [(2 * q, 2 * q + 1) for q in slabs if self._local[q]]
        pairs += [(side, ONE) for side in np.flatnonzero(known & local & self._given)]
        pairs += [(side, ONE) for side in np.flatnonzero(linear & local) if not linear[side ^ 1]]
        if end is not None and end >= 0 and linear[end ^ 1] and self._local[end // 2]:
            pairs += [(end ^ 1, side) for side in _ends(self._axes)]
        border = [(side, ONE) for side in np.flatnonzero(known & ~(local & (linear | self._given)))]
        apart = np.flatnonzero(linear & ~local)
        border += [(a, b) for i, a in enumerate(apart) for b in apart[i + 1 :]]
        return tuple(np.array(found, int) if found else NO_PAIRS for found in (pairs, border))  # type: ignore[return-value]

    @staticmethod
    def _widths(region: np.ndarray) -> np.ndarray:
        return np.asarray(region[:, 1] - region[:, 0])


def _seek(oracle: Oracle, end: int | None, start: Sample | np.ndarray, seconds: float) -> Sample | None:
    return oracle.seek(end, start, seconds)


def _sign(end: int) -> float:
    return -1.0 if end % 2 else 1.0


def _ends(quantities: Any) -> list[int]:
    return [2 * int(quantity) + side for quantity in quantities for side in (0, 1)]
