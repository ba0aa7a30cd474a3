"""The search of one case, in two parts: a look for its models, and then a proof if that is worth it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from momentsos.jobs import Phase, Scheduler

from ..per_sample.output_search import OutputSearch


class OneCase(OutputSearch):
    """An output's search that seeks no reason for infinite ends, and stops once it has reached its aims."""

    def probe(self, scheduler: Scheduler) -> float:
        """Find a witness for each end. Returns the least factor on the bounds at which a model was found."""
        self._phases = self._near.phases()
        scheduler.run([self], lambda: None, self.effort.stop.set)
        return np.inf if self._near.point is None else self._near.point.scale

    def prove(self, scheduler: Scheduler, aims: np.ndarray | None, attempts: float) -> None:
        """Without a probe before it, the chart lies around the fit."""
        if self._near.point is None:
            self._near.point = replace(self._finder.begin(self.task.fits[self.output][0]), scale=1.0)
        self._aims, self._most_attempts, self._phases = aims, attempts, self._proving()
        scheduler.run([self], lambda: None, self.effort.stop.set)

    def phases(self) -> Iterator[Phase]:
        """Those of the part that is running."""
        return self._phases
