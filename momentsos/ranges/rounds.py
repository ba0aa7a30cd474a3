"""Rules for bound tightening at the root: which axes the next round bounds, and when to try the nodes."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..algebra.intervals import widths

_NEAR = 3  # Ranges within this many times the incumbents' norm are tight enough for a try.
_NEAR_TIED = 1.2  # The same with ties, which gain from a round twice over and make it cheap.
_STALLED = 0.7  # A round that leaves more of the widths, on average, is the last.
_STALLED_TIED = 0.92  # The same with ties, whose ranges shrink slowly at first and then with the square.
_NARROW = 0.3  # Of the median width. Ties keep so narrow an axis narrow without a solve of its own.

_LOW_LOSS = 0.45  # The change of the noise's gains across the region, below which most nodes take one solve.
_WORTHWHILE = 0.12  # The least share of that change's square which a round should remove.
_NEAR_BEST = 0.15  # A round takes each axis that promises this share of what the best one does.
_FIRST_PROMISE = 0.9  # The first ball is far wider than the set.
_DAMPING = 0.7  # A solve is expected to remove this much of the share that the last one did.
_WHITENED = 3  # The relaxation itself keeps a whitened axis within this many times the others' width.


def shrinkage(before: np.ndarray, after: np.ndarray, chosen: Sequence[int] | np.ndarray) -> float:
    """The mean share that is left of the chosen widths."""
    return float(np.mean(after[chosen] / (before[chosen] + 1e-300)))


class Rounds(Protocol):
    """A rule. It sees the axes' ranges, and the incumbents' values on the axes, a row each."""

    def promising(self, ranges: np.ndarray, points: np.ndarray) -> bool:
        """Whether to try to prune the nodes now. There is an incumbent."""
        ...

    def choose(self, ranges: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Which axes to bound next; none once the rounds no longer pay."""
        ...


class EveryAxis:
    """Bound all axes while they shrink. With `tied`, spare those that ties alone keep narrow."""

    def __init__(self, tied: bool) -> None:
        self._tied, self._chosen = tied, np.zeros(0, bool)
        self._before: np.ndarray | None = None

    def promising(self, ranges: np.ndarray, points: np.ndarray) -> bool:
        """Whether the ranges are not far beyond the incumbents."""
        return bool(
            np.abs(ranges).max()
            < (_NEAR_TIED if self._tied else _NEAR) * np.linalg.norm(points, axis=1).max()
        )

    def choose(self, ranges: np.ndarray, points: np.ndarray) -> np.ndarray:
        """See `Rounds`."""
        before, now, self._before = self._before, widths(ranges), widths(ranges)
        if before is None:
            self._chosen = np.ones(len(now), bool)
        elif shrinkage(before, now, self._chosen) < (_STALLED_TIED if self._tied else _STALLED):
            self._chosen = now >= _NARROW * self._tied * np.median(now)
        else:
            self._chosen = np.zeros(len(now), bool)
        return self._chosen


class NonlinearAxes:
    """Bound the axes along which the noise's gains change most, for only they loosen the relaxation.

    The *loss* is the norm of nonlinearity times width over the axes. The *promise* of an axis is the share of
    its width that a further solve may remove: little after a solve that removed little, and more again as
    the others shrink. It plays the part of a pseudocost.
    """

    def __init__(self, nonlinearity: np.ndarray) -> None:
        count = len(nonlinearity)
        self._nonlinearity, self._promise, self._low = nonlinearity, np.full(count, _FIRST_PROMISE), _LOW_LOSS
        self._chosen, self._bounded = np.zeros(count, bool), np.zeros(count, bool)
        self._before = np.zeros(count)

    def promising(self, ranges: np.ndarray, points: np.ndarray) -> bool:
        """Whether the loss is low, and at most half of what it was at the last try."""
        loss = self._loss(self._widths(ranges))
        if promising := bool(loss <= self._low):
            self._low = loss / 2
        return promising

    def choose(self, ranges: np.ndarray, points: np.ndarray) -> np.ndarray:
        """See `Rounds`."""
        now, promise = self._widths(ranges), self._promise
        if self._chosen.any():
            relief = 1 - self._loss(now) / self._loss(self._before)
            own = np.maximum(1 - now / (self._before + 1e-300), relief)
            self._promise = np.where(
                self._chosen, _DAMPING * own, promise + _DAMPING * relief * (1 - promise)
            )
        least = np.maximum(np.ptp(points, axis=0) if len(points) else 0.0, now * (1 - self._promise))
        gains = self._nonlinearity**2 * (now**2 - least**2)
        worthwhile = gains.max() > _WORTHWHILE * self._loss(now) ** 2
        self._chosen, self._before = (gains >= _NEAR_BEST * gains.max()) & worthwhile, now
        self._bounded |= self._chosen
        return np.asarray(self._chosen)

    def _loss(self, sizes: np.ndarray) -> float:
        return np.linalg.norm(self._nonlinearity * sizes).astype(float)

    def _widths(self, ranges: np.ndarray) -> np.ndarray:
        sizes, bounded = widths(ranges), self._bounded
        return np.asarray(np.minimum(sizes, _WHITENED * sizes[bounded].max()) if bounded.any() else sizes)
