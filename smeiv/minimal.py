"""The paper's d*: the least discretization error that leaves some model feasible."""

import numpy as np

from .discretization import Discretization
from .task import Task
from .widening import least_widening


def minimal_error(task: Task, shape: np.ndarray) -> Discretization:
    """A local minimum of d, raised a little so that the feasible set has an interior."""
    finder = task.finder()
    residual = np.abs(finder.begin(task.fitted()).noise[:, : len(finder.outputs)] * task.bands.y_radius)
    guess = residual[np.isfinite(residual)].max() / max(shape.mean(), 1e-300)
    finder = task.with_error(Discretization("minimal", np.zeros(0), guess * shape)).finder()
    point = least_widening(finder, finder.begin(task.fitted()), task.bands.y_noise, False, np.inf)
    size = guess * point.scale * 1.001 if point.scale > 1e-5 else 0.0
    return Discretization("minimal", np.full(len(finder.outputs), size), size * shape)
