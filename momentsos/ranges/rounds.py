"""Which axes the next round bounds, and when the caps are worth a try instead."""

from typing import Protocol

import numpy as np

from .goals import widths

_TAME = 0.45  # The change of the noise's gains across the region, below which most caps take one solve.
_WORTHWHILE = 0.12  # The least share of that change's square which a round should remove.


class Rounds(Protocol):
    """A rule. It sees the axes' ranges, and the witnesses' values on the axes, a row each."""

    def promising(self, ranges: np.ndarray, points: np.ndarray) -> bool:
        """Whether to try the caps now. There is a witness."""
        ...

    def choose(self, ranges: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Which axes to bound next; none once the rounds no longer pay."""
        ...


class EveryAxis:
    """Bound all axes while they shrink, but with `tied` spare those that the ties alone keep narrow."""

    def __init__(self, tied: bool) -> None:
        self._tied, self._chosen = tied, np.zeros(0, bool)
        self._before: np.ndarray | None = None

    def promising(self, ranges: np.ndarray, points: np.ndarray) -> bool:
        """Whether the ranges are not far beyond the witnesses."""
        return bool(np.abs(ranges).max() < 3 * np.linalg.norm(points, axis=1).max())

    def choose(self, ranges: np.ndarray, points: np.ndarray) -> np.ndarray:
        """See `Rounds`."""
        before, now, self._before = self._before, widths(ranges), widths(ranges)
        if before is None:
            self._chosen = np.ones(len(now), bool)
        elif np.mean((now / (before + 1e-300))[self._chosen]) < 0.7:
            self._chosen = now >= 0.3 * self._tied * np.median(now)
        else:
            self._chosen = np.zeros(len(now), bool)
        return self._chosen


class BentAxes:
    """Bound the axes along which the noise's gains change most, for only they loosen the relaxation.

    The *harm* of an axis is its bending times its width. Its *hope* is the share of that width which a
    further solve may remove: little after a solve that removed little, and more again as the others shrink.
    """

    def __init__(self, bending: np.ndarray) -> None:
        self._bending, self._hope, self._tame = bending, np.full(len(bending), 0.9), _TAME
        self._chosen, self._before = np.zeros(len(bending), bool), np.zeros(len(bending))
        self._bounded = np.zeros(len(bending), bool)

    def promising(self, ranges: np.ndarray, points: np.ndarray) -> bool:
        """Whether the harm is small, and much smaller than at the last try."""
        harm = float(np.linalg.norm(self._bending * self._widths(ranges)))
        if promising := harm <= self._tame:
            self._tame = harm / 2
        return promising

    def choose(self, ranges: np.ndarray, points: np.ndarray) -> np.ndarray:
        """See `Rounds`."""
        now, bending = self._widths(ranges), self._bending
        harm = np.linalg.norm(bending * now)
        if self._chosen.any():
            relief = 1 - harm / np.linalg.norm(bending * self._before)
            own = np.maximum(1 - now / (self._before + 1e-300), relief)
            self._hope = np.where(self._chosen, 0.7 * own, self._hope + 0.7 * relief * (1 - self._hope))
        least = np.maximum(np.ptp(points, axis=0) if len(points) else 0.0, now * (1 - self._hope))
        gains = bending**2 * (now**2 - least**2)
        self._chosen, self._before = (
            (gains >= 0.15 * gains.max()) & (gains.max() > _WORTHWHILE * harm**2),
            now,
        )
        self._bounded |= self._chosen
        return np.asarray(self._chosen)

    def _widths(self, ranges: np.ndarray) -> np.ndarray:
        """The axes are whitened, so the relaxation itself keeps each within a few times the others' range."""
        sizes = widths(ranges)
        return np.asarray(np.minimum(sizes, 3 * sizes[self._bounded].max()) if self._bounded.any() else sizes)
