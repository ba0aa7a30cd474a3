"""Mehrotra's predictor-corrector iteration (1992), which every built-in interior-point solver runs.

A step factors the Newton system once and solves it twice. The predictor aims at complementarity 0, and how
far it gets sets the centring σ. The corrector aims at σ·μ, less the predictor's second-order term, and the
iterate follows it nearly to the boundary of the cones. A subclass brings the cones, the linear algebra and
the test for an answer.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

LIMIT = "limit reached"
_MIN_CENTRING = 1e-6  # Keeps the corrector's target inside the cones after a full predictor.


class Lengths(NamedTuple):
    """Step lengths for the primal and the dual variables: floats, or arrays with one for each objective."""

    primal: Any
    dual: Any


class Ending(NamedTuple):
    """The number of the last iterate, and why the iteration gave up there. None if it has its answer."""

    iterations: int
    reason: str | None


class PathFollowing(ABC):
    """One solve, which holds its iterate and its last direction.

    Attributes
    ----------
    step_fraction : float
        The share of the way to the boundary of the cones that a step goes.
    """

    step_fraction: float

    def iterate(self, max_iterations: int, first: int = 0) -> Ending:
        """Step until there is an answer, a limit is reached or progress ends. `first` numbers the start."""
        number = first
        with np.errstate(all="ignore"):
            while not self.assess(number):
                if reason := LIMIT if number >= max_iterations else self.find_reason_to_stop():
                    return Ending(number, reason)
                try:
                    self._step()
                except TimeoutError:
                    return Ending(number, LIMIT)
                except np.linalg.LinAlgError as breakdown:
                    if not self.recover():
                        return Ending(number, str(breakdown))
                number += 1
        return Ending(number, None)

    def _step(self) -> None:
        self.factorize()
        longest = self.correct(self.choose_centring(self.predict()))
        self.advance(Lengths(*(np.minimum(self.step_fraction * length, 1.0) for length in longest)))

    def choose_centring(self, predicted: Lengths) -> Any:
        """σ = (1 − α)³, for the shorter length α of the predictor."""
        return np.maximum((1 - np.minimum(np.minimum(*predicted), 1.0)) ** 3, _MIN_CENTRING)

    def find_reason_to_stop(self) -> str | None:
        """Say why no further step is taken, although there is no answer yet. None goes on."""
        return None

    def recover(self) -> bool:
        """Handle a breakdown of the linear algebra, and return whether the iteration can go on."""
        return False

    @abstractmethod
    def assess(self, number: int) -> bool:
        """Measure the iterate with this number, and return whether it is the answer."""

    @abstractmethod
    def factorize(self) -> None:
        """Prepare the Newton system of the iterate. A breakdown, here or later, is a `LinAlgError`."""

    @abstractmethod
    def predict(self) -> Lengths:
        """Find the predictor, and return how far it stays within the cones."""

    @abstractmethod
    def correct(self, sigma: Any) -> Lengths:
        """Find the corrector for this centring, and return how far it stays within the cones."""

    @abstractmethod
    def advance(self, lengths: Lengths) -> None:
        """Go so far along the corrector."""
