"""Which samples must be outliers for a simulated output to fit."""

import numpy as np

from .bands import Bands
from .sampling import Case
from .task import Task


def bands_at(task: Task, delays: tuple[float, ...]) -> Bands:
    """The bands for known delays, with no sample taken as an outlier."""
    return task.within(Case.clean(task.structure, delays)).bands if task.has_cases else task.bands


def outliers_needed(task: Task, bands: Bands, output: int, y: np.ndarray, room: float = 1.0) -> list[int]:
    """The fewest positions in the record that excuse all samples where `y` leaves `room` times its band."""
    inside = np.isfinite(y) & (np.abs(y - bands.y[:, output]) <= bands.y_radius[:, output] * room)
    needed: list[int] = []
    for first, last in task.sampling.windows[~inside].tolist():
        if not needed or needed[-1] < first:
            needed.append(last)
    return needed
