"""The witnesses of a search, and the cutoffs that follow from them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

_SHARE = 0.45  # Of the allowed gap, for each of the two ends.
_SHORT_OF_AIM = 0.9  # An end counts as reached a little beyond its cutoff, which must be within its aim.
_AIMED_GAPS = 1e-7, 1e6  # Below the solvers' accuracy, and as good as infinite.


@dataclass(frozen=True, eq=False)
class Sample:
    """The quantities at a point that is known to be feasible, and whatever shows that it is.

    In a long recursion, `stages` marks those that keep the point from going further.
    """

    values: np.ndarray
    witness: Any
    stages: np.ndarray | None = None


class Oracle(Protocol):
    """A local solver."""

    def seek(self, end: int | None, start: Sample | np.ndarray, seconds: float) -> Sample | None:
        """Push one end from a sample or from values of the parameters; without an end, find any point."""
        ...


class Goals:
    """The wanted ends, each with the gap that it may leave, and the feasible points found so far.

    An end in `aims` is to be proved up to that value. Its gap is then whatever the samples leave of it.
    """

    def __init__(
        self, gaps: Mapping[int, float], samples: Iterable[Sample], aims: Mapping[int, float] | None = None
    ) -> None:
        self.gaps, self._aims = dict(gaps), dict(aims or {})
        self.samples: list[Sample] = []
        self.inner = np.zeros((0, 2))
        self.add(*samples)

    def add(self, *samples: Sample | None) -> None:
        """Widen `inner`, the region that the samples span. None stands for a local solve that failed."""
        for sample in filter(None, samples):
            low, high = self.inner.T if self.samples else (sample.values, sample.values)
            self.inner = np.column_stack([np.fmin(low, sample.values), np.fmax(high, sample.values)])
            self.samples.append(sample)
        for end in filter(self.known, self._aims):
            room = inward(end) * (self.inner.flat[end] - self._aims[end]) / self.scale(end)
            self.gaps[end] = float(np.clip(_SHORT_OF_AIM * room / _SHARE, *_AIMED_GAPS))

    def best(self, end: int) -> Sample:
        """The sample that reaches furthest."""
        reach = [inward(end) * sample.values[end // 2] for sample in self.samples]
        return self.samples[int(np.argmin(np.nan_to_num(reach, nan=np.inf)))]

    def stages(self, end: int | None) -> np.ndarray | None:
        """The stages that limit this end, or any end; None unless they are few."""
        samples = [self.best(end)] if end is not None and self.known(end) else self.samples
        marks = [sample.stages for sample in samples if sample.stages is not None]
        if not marks or len(marks) < len(samples) or len({len(mark) for mark in marks}) > 1:
            return None
        union = np.any(marks, axis=0)
        return np.asarray(union) if 0 < union.mean() < 0.6 else None

    def known(self, end: int) -> bool:
        """Whether this end is wanted, and a sample gives it a value."""
        return bool(self.samples and end in self.gaps and np.isfinite(self.inner[end // 2]).all())

    def scale(self, end: int) -> float:
        """The inner width; where the other end is not sought, at most twice the size of this one."""
        inner = self.inner[end // 2]
        size, width = np.fmax(abs(inner[end % 2]), abs(self.samples[0].values[end // 2])), inner[1] - inner[0]
        return float(max(width if end ^ 1 in self.gaps else min(width, 2 * size), 1e-9 * size, 1e-300))

    def cutoff(self, end: int) -> float:
        """The value, a little beyond the best sample, at which an end is good enough."""
        return float(self.inner.flat[end] - inward(end) * _SHARE * self.gaps[end] * self.scale(end))

    def excess(self, end: int, value: float) -> float:
        """How far a value lies beyond the cutoff, in inner widths. Zero when that is not worth any work."""
        if not self.known(end):
            return np.inf
        excess = float(inward(end) * (self.cutoff(end) - value) / self.scale(end))
        return excess if excess > 0.02 * self.gaps[end] else 0.0


def inward(end: int) -> float:
    """The direction in which an end moves as it gets tighter."""
    return -1.0 if end % 2 else 1.0


def ends_of(quantities: Iterable[Any]) -> list[int]:
    """Both ends of each quantity."""
    return [2 * int(quantity) + side for quantity in quantities for side in (0, 1)]


def widths(region: np.ndarray) -> np.ndarray:
    """The length of each range."""
    with np.errstate(invalid="ignore"):
        return np.asarray(region[:, 1] - region[:, 0])
