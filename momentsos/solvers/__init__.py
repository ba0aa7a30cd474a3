"""Conic solvers behind one interface."""

from importlib import import_module

from .base import Settings, Solver

__all__ = ["Settings", "Solver", "get_solver"]

# Each solver's package loads only when it is asked for.
_ADAPTERS = {
    "clarabel": ("clarabel", "Clarabel"),
}


def get_solver(solver: str | Solver) -> Solver:
    """The solver with this name, or the given one."""
    if isinstance(solver, Solver):
        return solver
    if not isinstance(solver, str) or solver.lower() not in _ADAPTERS:
        raise ValueError(f"unknown solver {solver!r}; choose from {', '.join(_ADAPTERS)}, or pass a Solver")
    module, name = _ADAPTERS[solver.lower()]
    return getattr(import_module(f".{module}", __name__), name)()
