"""Sparse moment-SOS relaxations of polynomial problems, with proved bounds."""

from .box import Box
from .conic import ConicProgram, Solution, Status
from .polynomial import Polynomial, as_polynomial, concatenate, constant, stack, variables
from .problem import Problem
from .recursion import Recursion
from .solvers import Settings, Solver

__all__ = [
    "Box",
    "ConicProgram",
    "Polynomial",
    "Problem",
    "Recursion",
    "Settings",
    "Solution",
    "Solver",
    "Status",
    "as_polynomial",
    "concatenate",
    "constant",
    "stack",
    "variables",
]
