"""Which samples to drop in the next case, given a choice of outliers that no settled case covers yet.

The more a case drops, the more choices it covers, and the wider its ranges are.
"""

import numpy as np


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
