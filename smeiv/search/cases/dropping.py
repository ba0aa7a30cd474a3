"""Which samples to drop in the next case, given a choice of outliers that no settled case covers yet.

The more a case drops, the more choices it covers, and the wider its ranges are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.task import Task

_DRAWS = 200  # Choices of outliers that stand for all those that are still uncovered.
_SWEEPS = 3  # Over the samples of each choice. After so many, the walks hardly resemble their start.
_MOST_CANDIDATES = 1000  # For one step of the walks, so that its cost does not grow with the record.


class Blocks:
    """A run of samples around each chosen outlier. At first the runs are parts of a record cut in Q + 1."""

    def __init__(self, chosen: list[int], samples: int, outliers: int) -> None:
        edges = np.linspace(0, samples, outliers + 2).round().astype(int)
        places = np.searchsorted(edges, chosen, "right") - 1
        # Parts without a chosen outlier are dropped too, until there are Q, around their first sample.
        unused = [part for part in range(outliers + 1) if part not in places][: outliers - len(chosen)]
        self.chosen = [*chosen, *edges[unused].tolist()]
        self.runs = [(int(edges[part]), int(edges[part + 1])) for part in (*places, *unused)]

    @property
    def dropped(self) -> tuple[int, ...]:
        """The samples of all runs."""
        return tuple(sorted({sample for run in self.runs for sample in range(*run)}))

    def shrink(self, wanted: int | None = None) -> bool:
        """Cut the runs short of a wanted sample, or else halve them all. False if nothing changed."""
        before = list(self.runs)
        for i, (centre, (begin, end)) in enumerate(zip(self.chosen, before, strict=True)):
            if wanted is None:
                middle = (begin + end) // 2
                self.runs[i] = (begin, middle) if centre < middle else (middle, end)
            elif wanted != centre and begin <= wanted < end:
                # A sample says little without its neighbours, so some of those are kept too.
                cut = wanted + int((centre - wanted) / 4)
                self.runs[i] = (begin, cut) if centre < wanted else (cut + 1, end)
        return self.runs != before

    def pin(self, samples: list[int]) -> None:
        """Drop just the sample itself where a chosen outlier is one of these."""
        self.runs = [
            (c, c + 1) if c in samples else run for c, run in zip(self.chosen, self.runs, strict=True)
        ]


def around_suspect(
    suspect: int, chosen: list[int], usable: np.ndarray, run: int, window: int
) -> np.ndarray | None:
    """Few samples that can refute a suspect: its `window`, and the nearest `run` of others beside that.

    None of them is among the `chosen` outliers. Returns a mark for each sample that is kept.
    """
    free = usable & ~np.isin(np.arange(len(usable)), chosen)
    counts = np.append(0, np.cumsum(free))
    begins = np.flatnonzero(counts[window:] - counts[:-window] == window)
    if not len(begins := begins[(begins <= suspect) & (suspect < begins + window)]):
        return None
    own = int(begins[len(begins) // 2])
    starts = np.flatnonzero(counts[run:] - counts[:-run] == run)
    distances = np.maximum(own - starts - run, starts - own - window)
    if not (distances >= 0).any():
        return None
    start, kept = starts[np.argmin(np.where(distances >= 0, distances, np.inf))], np.zeros(len(free), bool)
    kept[own : own + window] = kept[start : start + run] = True
    return kept


class Gaps(NamedTuple):
    """Marks on the samples of the bands: those that have no band, and those of them that a proof skips."""

    spoilt: np.ndarray
    skipped: np.ndarray

    @staticmethod
    def of(task: Task, dropped: np.ndarray, bridge: float) -> "Gaps":
        """For marks on the samples of the record. A run of more than `bridge` of these is skipped."""
        runs, (first, last) = np.cumsum(~dropped), task.sampling.windows.T
        long = dropped & (np.bincount(runs, dropped)[runs] > bridge)
        counts = (np.append(0, np.cumsum(marks)) for marks in (dropped, long))
        return Gaps(*(before[last + 1] > before[first] for before in counts))


def draw_uncovered(premises: np.ndarray, chosen: list[int], fixed: Sequence[int], size: int) -> np.ndarray:
    """Draw choices of `size` outliers that meet every premise, a row each, as `chosen` does.

    Each is a random walk from `chosen`, in which one sample at a time gives way to another that serves as
    well. Those that are `fixed` stay.
    """
    random, samples = np.random.default_rng(len(premises)), premises.shape[1]
    choices = random.integers(samples, size=(_DRAWS, size))
    choices[:, : len(chosen)] = chosen
    for place in [i for i in range(size) if i >= len(chosen) or chosen[i] not in fixed] * _SWEEPS:
        candidates = random.permutation(samples)[:_MOST_CANDIDATES]
        unmet = ~premises[:, np.delete(choices, place, axis=1)].any(axis=2)
        serving = unmet.T.astype(np.float32) @ ~premises[:, candidates] == 0
        drawn = candidates[np.argmax(serving * random.random(serving.shape), axis=1)]
        choices[:, place] = np.where(serving.any(axis=1), drawn, choices[:, place])
    return choices
