"""Pictures of a `Result`. Each function returns a matplotlib figure, whose legend says what is proved.

Each takes an empty `figure` to draw in. Without one, pyplot makes it.
"""

from .frequency import bode, nyquist
from .noise_growth import growth
from .parameters import intervals, pairs
from .relaxations import sweep
from .responses import prediction, step
from .second_record import validation
from .signals import inputs, outputs, residuals

__all__ = [
    "bode",
    "growth",
    "inputs",
    "intervals",
    "nyquist",
    "outputs",
    "pairs",
    "prediction",
    "residuals",
    "step",
    "sweep",
    "validation",
]
