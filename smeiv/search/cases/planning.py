"""Cases that drop as many samples as the cutoffs allow, chosen by linear programs. Nothing here is trusted.

Few samples hold each end back, and others could stand in for most of those. So half of a record can often go
at little cost in width, and a few such cases cover every choice of the spare outliers.
"""

from collections.abc import Sequence

import numpy as np

from momentsos.algebra import hull

from ...equations.cases import OutputCase
from .linearization import LinearEnd, Linearization, Reach

_FEWEST_BLOCKS = 16  # With fewer, nearly every block holds a sample that some end needs.
_MOST_BLOCKS = 32  # Each costs a few linear programs in every case.
_PARTS = 4  # A run that cannot be dropped is cut into so many.
_FURTHER_TRIALS = 14  # Beyond one for each block. Later ones cover hardly any more choices.
_ODDS = 4.0  # About one in so many of the samples that a plan still keeps will yet be dropped.
_TINY = 1e-100  # In the place of a width that is zero or unknown.
_MOST_SPREAD = 3.0  # Short gaps may widen the first ball by this factor. Beyond it, a proof is much slower.


class Plan:
    """A case that grows from that of a linearization. At first it drops just the `chosen` samples too.

    Attributes
    ----------
    dropped : ndarray of bool
        For each sample of the record.
    bridge : int
        The longest gap that the state is carried across: at most the one given, and at most one block.
    """

    def __init__(self, linear: Linearization, chosen: Sequence[int], bridge: int) -> None:
        samples = len(linear.whole.record)
        self._linear = linear
        self._block_count = int(np.clip(np.ceil(samples / bridge), _FEWEST_BLOCKS, _MOST_BLOCKS))
        self.bridge = min(bridge, -(-samples // self._block_count))
        self.dropped = linear.mark_dropped(chosen)
        self._gaps = linear.mark_gaps(self.dropped, self.bridge)
        self._reaches = {end: linear.estimate_reach(end, self._gaps) for end in linear.ends}

    @property
    def case(self) -> OutputCase:
        """The case so far."""
        return self._linear.case._replace(dropped=tuple(np.flatnonzero(self.dropped).tolist()))

    def estimate_rows(self) -> np.ndarray:
        """The rows of a result for that case. Those that do not vary are NaN."""
        return self._list_rows()[: len(self._linear.whole.structure.row_names)]

    def _list_rows(self) -> np.ndarray:
        rows = np.full(self._linear.furthest.shape, np.nan)
        for end, reach in self._reaches.items():
            rows[end.row, end.side] = reach.value
        return rows

    def grow(self, uncovered: np.ndarray, wanted: np.ndarray, side_room: float, share: float) -> bool:
        """Drop runs of samples, so as to cover many choices of outliers. False if not even a block can go.

        The run that brings the most choices nearest to being covered is tried next, and one that fails gives
        way to its parts.

        Parameters
        ----------
        uncovered : ndarray
            A row for each choice.
        wanted : ndarray
            Limits for the rows of a result.
        side_room : float
            Other rows, and those with NaN, may pass their `furthest` by this share of their width.
        share : float
            Of the way to its limit, which each end may go.
        """
        own = self._list_rows()
        limits = hull(own, self._linear.furthest)
        limits += np.outer(np.ptp(limits, axis=1), [-side_room, side_room])
        np.copyto(limits[: len(wanted)], wanted, where=~np.isnan(wanted))
        limits = own + share * (limits - own)
        blocks = runs = _cut(range(len(self.dropped)), self._block_count)
        needed = np.zeros(len(self.dropped), bool)
        most_spread = _MOST_SPREAD * self._linear.measure_spread(self._gaps)
        for _ in range(len(blocks) + _FURTHER_TRIALS):
            kept = ~self.dropped[uncovered]
            chances = ~needed[uncovered].any(axis=1) * _ODDS ** -kept.sum(axis=1)
            gains = np.bincount(uncovered.ravel(), (kept * chances[:, None]).ravel(), len(needed))
            if not (runs := [run for run in runs if not self.dropped[run].all()]):
                break
            runs.remove(run := max(runs, key=lambda run: (gains[run].sum(), len(run))))
            if self._drop(run, limits, np.inf if run in blocks else most_spread):
                continue
            if len(run) > 1:
                runs += _cut(run, _PARTS)
            else:
                needed[run] = True
        return any(self.dropped[block].all() for block in blocks)

    def _drop(self, run: range, limits: np.ndarray, most_spread: float) -> bool:
        """Drop these samples too, unless an end would then pass its limit, or the ball grow too wide."""

        def measure_room(end: LinearEnd, reach: Reach) -> float:
            return float(end.outward * (limits[end.row, end.side] - reach.value) / widths[end.row])

        linear, widths = self._linear, np.fmax(np.ptp(self._list_rows(), axis=1), _TINY)
        dropped, reaches = self.dropped.copy(), dict(self._reaches)
        dropped[run] = True
        gaps = linear.mark_gaps(dropped, self.bridge)
        if most_spread < np.inf and not linear.measure_spread(gaps) <= most_spread:
            return False
        for end, reach in sorted(reaches.items(), key=lambda pair: measure_room(*pair)):
            if reach.may_move(self._gaps, gaps):
                reaches[end] = linear.estimate_reach(end, gaps)
                if not measure_room(end, reaches[end]) >= 0:
                    return False
        self.dropped = dropped
        self._gaps = gaps
        self._reaches = reaches
        return True


def _cut(run: range, count: int) -> list[range]:
    """At most so many parts of nearly equal lengths."""
    edges = np.unique(np.linspace(run.start, run.stop, count + 1).round().astype(int)).tolist()
    return list(map(range, edges, edges[1:]))
