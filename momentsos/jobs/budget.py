"""What the solves of a search may use."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .. import clock
from ..solvers.base import Solver


@dataclass(frozen=True, eq=False)
class Budget:
    """A solver, and the time that it has.

    Attributes
    ----------
    solver : str or Solver, optional
        By default the best one for each program.
    options : mapping
        For that solver.
    deadline : float
        A time of `momentsos.clock.now`.
    stop : threading.Event
        Set it to end the search. It reaches the jobs of this process only.
    """

    solver: str | Solver | None = None
    options: Mapping[str, object] = field(default_factory=dict)
    deadline: float = np.inf
    stop: threading.Event = field(default_factory=threading.Event)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "stop"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, stop=threading.Event())

    @property
    def seconds_left(self) -> float:
        """Zero once the search should end."""
        return 0.0 if self.stop.is_set() else clock.left(self.deadline)

    @property
    def late(self) -> bool:
        """Whether the time is up."""
        return clock.now() >= self.deadline

    @property
    def over(self) -> bool:
        """Whether the time is up, or the search was told to stop."""
        return self.stop.is_set() or self.late
