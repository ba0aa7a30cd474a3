"""Local solvers. They find feasible points, and prove nothing."""

from .descent import Compiled, Descent, Objective, Point, ratio_gradient, whitening
from .driven import DrivenRecursion
from .norm_descent import NormDescent, ratio_objective
from .norm_steps import NormPoint, SmoothObjective, Tangent
from .shooting import Shooting, choose_descent
from .trajectories import TrajectoryProblem

__all__ = [
    "Compiled",
    "Descent",
    "DrivenRecursion",
    "NormDescent",
    "NormPoint",
    "Objective",
    "Point",
    "Shooting",
    "SmoothObjective",
    "Tangent",
    "TrajectoryProblem",
    "choose_descent",
    "ratio_gradient",
    "ratio_objective",
    "whitening",
]
