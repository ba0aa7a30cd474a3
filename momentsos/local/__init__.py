"""Local solvers. They find feasible points, and prove nothing."""

from .descent import Compiled, Descent, Objective, Point, ratio_gradient, whitening
from .shooting import Shooting, descent_for

__all__ = [
    "Compiled",
    "Descent",
    "Objective",
    "Point",
    "Shooting",
    "descent_for",
    "ratio_gradient",
    "whitening",
]
