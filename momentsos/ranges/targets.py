"""The incumbents of a search, and the cutoffs that follow from them."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..algebra.intervals import hull
from ..proofs.ranges.regions import End
from .hints import Incumbent

_CUTOFF_SHARE = 0.45  # Of the allowed gap, for each of the two ends. The rest covers `_NEGLIGIBLE`.
_NEGLIGIBLE = 0.02  # An end within this share of the gap beyond its cutoff is not worth another solve.
_SHORT_OF_AIM = 0.9  # So the cutoff must lie a little inside a value that the end is to reach.
_AIMED_GAPS = 1e-7, 1e6  # Below the solvers' accuracy, and as good as infinite.
_LEAST_SCALE = 1e-9  # Of an end's size. A narrower inner range is a point, up to rounding.
_FEW_STAGES = 0.6  # With a larger share of active stages, leaving the others out saves too little.
_MANY_STAGES = 2000  # From so many on, a ball from all active ones costs more than the tightening it saves.


class Targets:
    """The wanted ends, each with the gap that it may leave, and the feasible points found so far.

    An end in `aims` is to be proved up to that value. Its gap is then whatever the incumbents leave of it.
    Once one of them has passed the aim, that cannot be proved, and the end has its own gap again.

    Attributes
    ----------
    inner : ndarray
        The region that the incumbents span.
    """

    def __init__(
        self, gaps: Mapping[End, float], incumbents: Iterable[Incumbent], aims: Mapping[End, float]
    ) -> None:
        self.gaps, self._own_gaps, self._aims = dict(gaps), dict(gaps), dict(aims)
        self.incumbents: list[Incumbent] = []
        self.inner = np.zeros((0, 2))
        self.add(*incumbents)

    def add(self, *found: Incumbent | None) -> None:
        """Take in the results of local solves. None stands for one that failed."""
        for incumbent in filter(None, found):
            point = np.column_stack([incumbent.values, incumbent.values])
            self.inner = hull(self.inner, point) if self.incumbents else point
            self.incumbents.append(incumbent)
        for end in filter(self.has_cutoff, self._aims):
            room = end.inward * (self.inner[end] - self._aims[end]) / self.scale(end)
            gap = _SHORT_OF_AIM * room / _CUTOFF_SHARE if room >= 0 else self._own_gaps.get(end, np.inf)
            self.gaps[end] = float(np.clip(gap, *_AIMED_GAPS))

    def best(self, end: End) -> Incumbent:
        """The incumbent that reaches furthest towards an end."""
        depths = [end.inward * incumbent.values[end.quantity] for incumbent in self.incumbents]
        return self.incumbents[int(np.argmin(np.nan_to_num(depths, nan=np.inf)))]

    def active_stages(self, end: End | None = None) -> np.ndarray | None:
        """Those of the best incumbent for an end, or of all incumbents; None unless they are few."""
        chosen = [self.best(end)] if end is not None and self.has_cutoff(end) else self.incumbents
        marks = [incumbent.stages for incumbent in chosen if incumbent.stages is not None]
        if not marks or len(marks) < len(chosen) or len({len(mark) for mark in marks}) > 1:
            return None
        union = np.any(marks, axis=0)
        return np.asarray(union) if 0 < union.mean() < _FEW_STAGES else None

    def choose_ball_stages(self) -> np.ndarray | None:
        """The stages for a first ball. In a long recursion, those of the first incumbent give a rough one."""
        first = self.incumbents[0].stages if self.incumbents else None
        if first is not None and len(first) >= _MANY_STAGES and 0 < first.mean() < _FEW_STAGES:
            return first
        return self.active_stages()

    def has_cutoff(self, end: End) -> bool:
        """Whether this end is wanted, and an incumbent gives it a value."""
        return bool(self.incumbents and end in self.gaps and np.isfinite(self.inner[end.quantity]).all())

    def scale(self, end: End) -> float:
        """What the gap is a share of: the inner width, but at most twice the size of an end wanted alone."""
        low, high = self.inner[end.quantity]
        size = np.fmax(abs(self.inner[end]), abs(self.incumbents[0].values[end.quantity]))
        width = high - low if end.opposite in self.gaps else min(high - low, 2 * size)
        return float(max(width, _LEAST_SCALE * size, 1e-300))

    def cutoff(self, end: End) -> float:
        """The value, a little beyond the best incumbent, at which an end is good enough."""
        return float(self.inner[end] - end.inward * _CUTOFF_SHARE * self.gaps[end] * self.scale(end))

    def is_open(self, end: End, region: np.ndarray) -> bool:
        """Whether an end has an `excess`; but a pair of ends without aims may share their gap unevenly."""
        if end.opposite not in self.gaps or not self._aims.keys().isdisjoint([end, end.opposite]):
            return bool(self.excess(end, region))
        beyond = np.abs(region[end.quantity] - self.inner[end.quantity]).sum()
        return bool(beyond > (1 - _NEGLIGIBLE) * self.gaps[end] * self.scale(end))

    def excess(self, end: End, region: np.ndarray) -> float:
        """How far a region reaches beyond the cutoff, over `scale`. Zero when that is not worth any work."""
        if not self.has_cutoff(end):
            return np.inf
        excess = float(end.inward * (self.cutoff(end) - region[end]) / self.scale(end))
        return excess if excess > _NEGLIGIBLE * self.gaps[end] else 0.0
