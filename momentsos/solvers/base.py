"""The interface that every solver implements."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..conic.program import ConicProgram, Solution


class SolverUnavailable(RuntimeError):
    """A solver is not installed, or has no licence."""


class OptionError(ValueError):
    """A solver does not know an option, or refuses its value."""


@dataclass(frozen=True)
class Settings:
    """What the caller asks of one solve.

    Attributes
    ----------
    time_limit : float
        Seconds, over all attempts.
    options : mapping
        The solver's own settings, by its own names.
    tolerance : float, optional
        The accuracy that suffices, where less than the solver's default does.
    verbose : bool
        Whether to print the iterations.
    """

    time_limit: float = np.inf
    options: Mapping[str, Any] = field(default_factory=dict)
    tolerance: float | None = None
    verbose: bool = False


@runtime_checkable
class Solver(Protocol):
    """Anything with a name and this method can be passed as `solver=`."""

    name: str

    def solve(self, program: ConicProgram, objective: np.ndarray, settings: Settings) -> Solution:
        """Minimize objective @ y over the program. A numerical failure is a status, not an exception."""
        ...
