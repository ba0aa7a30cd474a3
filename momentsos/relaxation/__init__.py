"""Relaxations as users hold them: built, inspected, solved and swept."""

from .timing import SolverTable, time_solvers

__all__ = ["SolverTable", "time_solvers"]
