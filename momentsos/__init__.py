"""Sparse moment-SOS relaxations of polynomial problems, with proved bounds."""

from . import clock as clock
from .box import Box
from .checker import InvalidCertificate, check_certificate
from .conic import ConicProgram, Solution, Status
from .decomposition import Certificate, Decomposition
from .local import LocalSolution, LocalSolver, local_solve
from .memory import TooLargeError, check_memory, estimate_memory
from .options import Options
from .polynomial import Polynomial, as_polynomial, concatenate, constant, stack, variables
from .problem import Problem
from .propagation import implied_ranges
from .ranges.consistency import InternalFault
from .ranges.variable import Range, variable_range
from .recursion import Recursion
from .relaxation import Relaxation, relax
from .result import Result
from .sdpa import read_sdpa, write_sdpa
from .solvers import Settings, Solver, SolverUnavailable
from .sweeping import SweepRow, SweepTable, sweep

__all__ = [
    "Box",
    "Certificate",
    "ConicProgram",
    "Decomposition",
    "InternalFault",
    "InvalidCertificate",
    "LocalSolution",
    "LocalSolver",
    "Options",
    "Polynomial",
    "Problem",
    "Range",
    "Recursion",
    "Relaxation",
    "Result",
    "Settings",
    "Solution",
    "Solver",
    "SolverUnavailable",
    "Status",
    "SweepRow",
    "SweepTable",
    "TooLargeError",
    "as_polynomial",
    "check_certificate",
    "check_memory",
    "concatenate",
    "constant",
    "estimate_memory",
    "implied_ranges",
    "local_solve",
    "read_sdpa",
    "relax",
    "stack",
    "sweep",
    "variable_range",
    "variables",
    "write_sdpa",
]
