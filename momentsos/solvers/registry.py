"""The solvers by name, and the automatic choice among them."""

from importlib import import_module

from ..conic.program import ConicProgram
from .base import Solver, SolverUnavailable

# Each solver's package loads only when it is asked for.
_ADAPTERS = {
    "structured": ("structured.solver", "Structured"),
    "clarabel": ("clarabel", "Clarabel"),
    "scs": ("scs", "SCS"),
    "mosek": ("mosek", "Mosek"),
}


def get_solver(solver: str | Solver) -> Solver:
    """The solver with this name, or the given one."""
    if isinstance(solver, Solver):
        return solver
    if not isinstance(solver, str) or solver.lower() not in _ADAPTERS:
        raise ValueError(f"unknown solver {solver!r}; choose from {', '.join(_ADAPTERS)}, or pass a Solver")
    module, name = _ADAPTERS[solver.lower()]
    try:
        return getattr(import_module(f".{module}", __package__), name)()
    except ImportError as error:
        wanted = '"smeiv[mosek]"' if module == "mosek" else f"--upgrade {module}"
        raise SolverUnavailable(f"{name} cannot be imported ({error}); run pip install {wanted}") from None


def choose_solver(program: ConicProgram, solver: str | Solver | None = None) -> Solver:
    """The solver that was asked for, or else the best one for this program.

    Parameters
    ----------
    program : ConicProgram
    solver : str or Solver, optional
        None or "auto" gives the structured solver where the program has its shape, and Clarabel elsewhere.
    """
    if solver is None or solver == "auto":
        solver = "structured" if program.arrow is not None else "clarabel"
    return get_solver(solver)
