"""Pictures of a result. Each function returns a matplotlib figure, whose legend says what is proved."""

from .parameters import intervals, pairs
from .relaxations import sweep
from .responses import bode, step
from .signals import outputs, residuals

__all__ = ["bode", "intervals", "outputs", "pairs", "residuals", "step", "sweep"]
