"""The solvers by name, and the automatic choice among them."""

from collections.abc import Mapping
from importlib import import_module

from ..conic.program import ConicProgram
from .base import OptionError, Settings, Solver, SolverUnavailable

GENERAL_SOLVER = "schur"
"""The automatic choice for a large program of any shape."""

# Each solver's package loads only when it is asked for.
_ADAPTERS = {
    "schur": ("schur.solver", "Schur"),
    "structured": ("structured.solver", "Structured"),
    "precise": ("precise", "Precise"),
    "clarabel": ("external.clarabel", "Clarabel"),
    "scs": ("external.scs", "SCS"),
    "csdp": ("external.csdp", "CSDP"),
    "mosek": ("external.mosek", "Mosek"),
}
# Clarabel factors a dense matrix with a row for each entry of a block. Up to so many operations, it measures
# faster than the Schur solver, and it needs no kernels.
_CLARABELS_WORK = 2e6
_PER_ENTRY = 500  # The operations that an entry of the program's matrix counts for.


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
        wanted = '"mosek>=10"' if name == "Mosek" else f"--upgrade {solver.lower()}"
        raise SolverUnavailable(f"{name} cannot be imported ({error}); run pip install {wanted}") from None


def is_automatic(solver: str | Solver | None) -> bool:
    """Whether this argument leaves the choice of the solver open."""
    return solver is None or (isinstance(solver, str) and solver.lower() == "auto")


def rank_solvers(program: ConicProgram) -> list[str]:
    """The solvers for a program of this shape, best first."""
    if program.arrow is not None:
        return ["structured"]
    work = ((program.sides * (program.sides + 1) / 2) ** 3).sum() + _PER_ENTRY * program.matrix.nnz
    return ["clarabel", GENERAL_SOLVER] if work <= _CLARABELS_WORK else [GENERAL_SOLVER, "clarabel"]


def check_options(solver: Solver, options: Mapping[str, object], automatic: bool) -> None:
    """Raise `OptionError` for options that a solver refuses without a program, and say how it was chosen."""
    try:
        if options and solver.name in _ADAPTERS and (check := getattr(solver, "check", None)):
            check(Settings(options=options))
    except OptionError as error:
        if not automatic:
            raise
        raise OptionError(
            f'{error}. "{solver.name}" is the automatic choice for this program; '
            'to give options to another solver, name it, as in solver="clarabel" or solver="schur"'
        ) from None


def choose_solver(
    program: ConicProgram, solver: str | Solver | None = None, options: Mapping[str, object] | None = None
) -> Solver:
    """The solver that was asked for, or else the best one for this program.

    Parameters
    ----------
    program : ConicProgram
    solver : str or Solver, optional
        None or "auto" gives the structured solver where the program has its shape, Clarabel where it is
        small, and the Schur solver elsewhere.
    options : mapping, optional
        The solver's own settings. They never change the choice, and raise `OptionError` if it refuses them.
    """
    chosen = get_solver(rank_solvers(program)[0] if solver is None or is_automatic(solver) else solver)
    check_options(chosen, options or {}, is_automatic(solver))
    return chosen
