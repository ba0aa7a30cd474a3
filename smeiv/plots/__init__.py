"""Pictures of a result. Each function returns a matplotlib figure, whose legend says what is proved."""

from .frequency import bode, nyquist
from .noise_growth import growth
from .parameters import intervals, pairs
from .relaxations import sweep
from .responses import step
from .signals import inputs, outputs, residuals

__all__ = [
    "bode",
    "growth",
    "inputs",
    "intervals",
    "nyquist",
    "outputs",
    "pairs",
    "residuals",
    "step",
    "sweep",
]
