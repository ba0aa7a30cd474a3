"""A simulated model with the shares of the bounds that it takes, and its linearization."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....model.simulation.model import Witness


@dataclass(frozen=True, eq=False)
class Point:
    """The `variables` of a finder, the input noise, and the model that they simulate.

    `loads` has the squared share of its bound that each output's noise takes, and then each noisy input's.
    """

    values: np.ndarray
    noise: np.ndarray
    witness: Witness
    loads: np.ndarray


@dataclass(frozen=True, eq=False)
class Tangent:
    """After a step s, each load is about ‖factor @ (1, s)‖². The step moves the values, then the noise."""

    point: Point
    factors: list[np.ndarray]
    directions: list[tuple[int, np.ndarray]]

    def loads(self, step: np.ndarray) -> np.ndarray:
        """Those that it predicts."""
        return np.array([np.sum((factor @ np.append(1.0, step)) ** 2) for factor in self.factors])

    def weighted_loads(self, weights: np.ndarray) -> "Objective":
        """The sum of the first few loads that it predicts, as the values move and the noise stays."""
        origin = self.point.values
        rows = np.vstack(
            [np.sqrt(x) * own[:, : 1 + len(origin)] for x, own in zip(weights, self.factors, strict=False)]
        )

        def objective(values: np.ndarray) -> tuple[float, np.ndarray]:
            residual = rows @ np.append(1.0, values - origin)
            return float(residual @ residual), 2 * residual @ rows[:, 1:]

        return objective


Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""Its value and its gradient, at values of a finder's `variables`."""
