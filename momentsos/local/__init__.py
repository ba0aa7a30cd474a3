"""Local solvers. They find feasible points, and prove nothing."""

from .descent import Compiled, Descent, Objective, Point, ratio_gradient, whitening

__all__ = ["Compiled", "Descent", "Objective", "Point", "ratio_gradient", "whitening"]
