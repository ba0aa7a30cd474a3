"""Newton directions to a wanted accuracy, from a factor that rounding has made inexact."""

from typing import NamedTuple

import numpy as np

from ...conic.program import ConicProgram
from .cones import Cones
from .factorization import Factorization

_MAX_ROUNDS = 10  # Each keeps a direction in memory, and costs a solve with the factor.
_STAGNANT = 0.7  # Refinement ends when two rounds leave this share of the error.


class Direction(NamedTuple):
    """The changes of the moments, of the equalities' multipliers, and of the scaled slacks and duals.

    `effect` is what that changes in Aᵀ·z, one entry for each moment, and then in the equality rows.
    """

    moments: np.ndarray
    multipliers: np.ndarray
    slack: np.ndarray
    dual: np.ndarray
    effect: np.ndarray

    def plus(self, factor: float, other: "Direction") -> "Direction":
        """This direction and a multiple of another."""
        return Direction(*[a + factor * b for a, b in zip(self, other, strict=True)])


class Newton:
    """The linear system of the present scaling, at a fixed τ."""

    def __init__(self, program: ConicProgram, cones: Cones, factorization: Factorization) -> None:
        self._program, self._transposed = program, program.matrix.T
        self._cones, self._factorization = cones, factorization

    def build_direction(
        self,
        moments: np.ndarray,
        multipliers: np.ndarray,
        slack: np.ndarray,
        dual: np.ndarray,
        drift: np.ndarray,
    ) -> Direction:
        """These changes with their effect. `drift` is that of the moments on the equality rows."""
        rows = self._cones.unscale(dual)
        rows *= self._program.weights
        rows[: len(multipliers)] = multipliers
        return Direction(moments, multipliers, slack, dual, np.concatenate((self._transposed @ rows, drift)))

    def refine(self, start: Direction, effect: np.ndarray, units: np.ndarray) -> Direction:
        """The direction with this effect, and with the same τ and the same slack + dual as `start`.

        The error times `units` is brought to a length of 1, if rounding allows. Each round starts from the
        error that the blocks themselves show, and minimizes it over the corrections of all rounds so far
        (generalized conjugate residuals).
        """
        found = start.plus(1.0, self._solve_correction(effect - start.effect))
        earlier: list[tuple[Direction, np.ndarray]] = []
        errors = [np.inf, np.inf]
        while len(earlier) < _MAX_ROUNDS:
            missing = effect - found.effect
            errors.append(float(np.linalg.norm(units * missing)))
            if not 1 < errors[-1] < _STAGNANT * errors[-3]:
                break
            change = self._solve_correction(missing)
            for other, image in earlier:
                change = change.plus(-_project(units * change.effect, image), other)
            earlier.append((change, units * change.effect))
            found = found.plus(_project(units * missing, earlier[-1][1]), change)
        return found

    def _solve_correction(self, effect: np.ndarray) -> Direction:
        count = self._program.matrix.shape[1]
        change, negated = self._factorization.solve(-effect[1:count], effect[count:])
        moments = np.concatenate(([0.0], change))
        rows = self._program.matrix @ moments
        slack = self._cones.scale(rows)
        return self.build_direction(moments, -negated, slack, -slack, rows[: len(negated)])


def _project(vector: np.ndarray, along: np.ndarray) -> float:
    return float(vector @ along / (along @ along or 1.0))
