"""Pictures of a result. Each function returns a matplotlib figure, whose legend says what is proved."""

from .noise_growth import growth
from .parameters import intervals, pairs
from .relaxations import sweep
from .responses import bode, step
from .signals import inputs, outputs, residuals

__all__ = ["bode", "growth", "inputs", "intervals", "outputs", "pairs", "residuals", "step", "sweep"]
