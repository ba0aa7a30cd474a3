"""The search of one case, in two parts: a look for its models, and then a proof if that is worth it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from momentsos.jobs import Phase, Scheduler, run_each

from ...equations.formulation import Formulation
from ..per_sample.output_search import OutputSearch
from .dropping import Gaps


class OneCase(OutputSearch):
    """An output's search that seeks no reason for infinite ends, and stops once it has reached its aims."""

    def probe(self, scheduler: Scheduler, enough: Callable[[], object] | None = None) -> float:
        """Find a witness for each end, or for one end after another until that is `enough`.

        Returns the least factor on the bounds at which a model was found.
        """
        self._phases = self._near.phases() if enough is None else self._push_until(enough)
        scheduler.run([self], lambda: None, self.effort.stop.set)
        return np.inf if self._near.point is None else self._near.point.scale

    def prove(self, scheduler: Scheduler, aims: np.ndarray | None, attempts: float, bridge: int) -> None:
        """Search, and skip the gaps of more than `bridge` dropped samples.

        Without a probe before it, the chart lies around the fit.
        """
        dropped = np.isin(np.arange(len(self.task.record)), self.case.dropped)
        self._skipped = Gaps.of(self.task, dropped, bridge).skipped
        if self._near.point is None:
            self._near.point = replace(self._finder.begin(self.task.fits[self.output][0]), scale=1.0)
        self._aims, self._most_attempts, self._phases = aims, attempts, self._proving()
        scheduler.run([self], lambda: None, self.effort.stop.set)

    def phases(self) -> Iterator[Phase]:
        """Those of the part that is running."""
        return self._phases

    def _push_until(self, enough: Callable[[], object]) -> Iterator[Phase]:
        yield run_each([self._near.begin()])
        for push in takewhile(lambda _: not enough(), self._near.pushes()):
            yield run_each([push])

    def _formulation(self, excerpt: np.ndarray | None) -> Formulation | None:
        if self._skipped.any():
            excerpt = ~self._skipped if excerpt is None else excerpt & ~self._skipped
        return super()._formulation(excerpt)
