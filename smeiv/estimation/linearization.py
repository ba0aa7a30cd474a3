"""The linear least-squares problem of one Gauss–Newton step, with limits on some unknowns."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Linearization:
    """After a step s, the squared error is about ‖residual − slopes @ s‖².

    `limits` has a row (least, greatest) for each entry of s. Damping acts on the first `nonlinear` entries.
    """

    slopes: np.ndarray
    residual: np.ndarray
    limits: np.ndarray
    nonlinear: int

    def find_step(self, damping: float) -> np.ndarray:
        """Return the step of Levenberg and Marquardt.

        An entry that would pass a limit stays at that limit, and the others are solved for again.
        """
        norms = np.linalg.norm(self.slopes, axis=0) + 1e-300
        matrix = np.vstack([self.slopes / norms, np.sqrt(damping) * np.eye(self.nonlinear, len(norms))])
        target = np.append(self.residual, np.zeros(self.nonlinear))
        step, free = np.zeros(len(norms)), np.ones(len(norms), bool)
        while True:
            rest = target - matrix @ (step * norms * ~free)
            step[free] = np.linalg.lstsq(matrix[:, free], rest, rcond=1e-12)[0] / norms[free]
            if not (beyond := (step < self.limits[:, 0]) | (step > self.limits[:, 1])).any():
                return step
            step, free = np.clip(step, *self.limits.T), free & ~beyond

    def predict_gain(self, step: np.ndarray) -> float:
        """By how much a step lowers the squared error."""
        change = self.slopes @ step
        return float(change @ (2 * self.residual - change))
