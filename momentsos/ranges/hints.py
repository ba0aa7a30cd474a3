"""What the caller of a range search contributes beside the problem. None of it can affect a proof."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..proofs.ranges.regions import End


@dataclass(frozen=True, eq=False)
class Incumbent:
    """A point that is known to be feasible.

    Attributes
    ----------
    values : ndarray
        The quantities there.
    witness : object
        Whatever shows the caller that it is feasible.
    stages : ndarray of bool, optional
        In a long recursion, the active stages: those that keep the point from going further.
    """

    values: np.ndarray
    witness: Any
    stages: np.ndarray | None = None


class LocalSearch(Protocol):
    """A local solver, as a range search calls it. On an executor it is pickled."""

    def seek(self, end: End | None, start: Incumbent | np.ndarray, seconds: float) -> Incumbent | None:
        """Push one end as far out as it goes; without an end, find any feasible point. None is a failure.

        `start` is an incumbent, or values of the parameters that need not be feasible.
        """
        ...


class Separation(NamedTuple):
    """The key of the matrix inequalities that are strongest in a box, and how much they lose across it.

    Across a distance d from the box's centre they lose about Σ (nonlinearity·d)² of the set's width.
    """

    key: Hashable
    nonlinearity: np.ndarray


@dataclass(frozen=True, eq=False)
class Hints:
    """Knowledge of the problem that saves solves.

    Attributes
    ----------
    nonlinearity : ndarray, optional
        For each parameter, by what share a unit step in it changes the gains of the noise. The relaxation
        is loose only along parameters where this is large. Give it only for whitened parameters.
    pushed : bool
        Whether the incumbents are local optima for the wanted ends already.
    unbounded : bool
        Whether some quantities are known to be unbounded. No work then goes into bounding all of them.
    loose : bool
        Whether the relaxation leaves constraints out, so that branching cannot close the gap.
    max_attempts : float
        After this many solves for one end, it is left as it is.
    horizon_share : float
        Of the time that is left, the most that a horizon which resists may take. The rest is the caller's,
        to try another chart.
    adopt : callable, optional
        Gets the problem as `restate` on the region so far. If the search should go on with it, this
        returns the local search and the hints for it, and otherwise None.
    refresh : callable, optional
        In hints that `adopt` returns. Gives an earlier incumbent the stages of the restated problem.
    separate : callable, optional
        For a family of matrix inequalities. Gets a row (lower, upper) for each parameter, and returns the
        `Separation` for that box. On a `Horizon` the last row is that of t₀.
    dependent : ndarray of bool, optional
        The parameters that are small functions of the others, and whose ranges the problem's enclosure
        gives. They get no solves and no branches, and those without nonlinearity no place in the blocks.
    """

    nonlinearity: np.ndarray | None = None
    pushed: bool = False
    unbounded: bool = False
    loose: bool = False
    max_attempts: float = np.inf
    horizon_share: float = 1.0
    adopt: Callable[[Any], tuple[LocalSearch, Hints] | None] | None = None
    separate: Callable[[np.ndarray], Separation] | None = None
    dependent: np.ndarray | None = None
    refresh: Callable[[Incumbent], Incumbent] | None = None
