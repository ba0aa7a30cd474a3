"""Rough ranges from growing excerpts, which come long before a search of the whole record has any."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from momentsos.jobs import Phase
from momentsos.ranges import RangeSearch

from .excerpts import Excerpts
from .stages import Stages

_CHEAP = 3  # A survey has at most one in so many of the samples of the search that it comes before.
_STALLED = 0.7  # A survey that leaves more of most widths is the last.


@dataclass(frozen=True, eq=False)
class Surveys:
    """`begun` gives the search of an excerpt, or None, and has `stages` keep what it proves.

    `rows` are those of the output's coefficients, and no excerpt has more than `most` samples.
    """

    excerpts: Excerpts
    stages: Stages
    begun: Callable[[np.ndarray], RangeSearch | None]
    rows: np.ndarray
    most: int

    def before(self, later: float, until_bounded: bool = False) -> Iterator[Phase]:
        """Those that pay, and cost little beside a search of `later` samples; or just until one is of use."""
        while (excerpt := self.excerpts.growing(min(later / _CHEAP, self.most))) is not None:
            widths = self._widths()
            if (search := self.begun(excerpt)) is not None:
                yield from search.survey(until_bounded)
                if search.well_bounded and (
                    until_bounded or np.mean(self._widths() > _STALLED * widths) > 0.5
                ):
                    return

    def largest(self) -> Iterator[Phase]:
        """That of as many samples as a relaxation may hold."""
        if (search := self.begun(self.excerpts.informative(self.most))) is not None:
            yield from search.survey()

    def _widths(self) -> np.ndarray:
        ranges = self.stages.ranges()
        return np.zeros(len(self.rows)) if ranges is None else np.ptp(ranges[self.rows], axis=1)
