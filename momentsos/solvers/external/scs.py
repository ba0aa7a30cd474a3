"""SCS, a first-order solver: less accurate than Clarabel, but able to hold much larger blocks."""

from dataclasses import replace
from numbers import Real

import numpy as np
import scipy.sparse
import scs

from ...conic.program import ConicProgram, Solution, Status
from ...runtime.blas import one_blas_thread
from ..accuracy import build_answer
from ..base import OptionError, Settings
from ..memory import estimate_row_memory
from ..native import NativeSolver, list_scalar_rows, order_by_columns

_STATUSES = {
    scs.SOLVED: Status.OPTIMAL,
    scs.SOLVED_INACCURATE: Status.INACCURATE,
    scs.INFEASIBLE: Status.INFEASIBLE,
    scs.UNBOUNDED: Status.UNBOUNDED,
}
_TOLERANCE = 1e-7  # SCS's own default, 1e-4, leaves too large a residual for a useful proof.


class SCS(NativeSolver):
    """The splitting conic solver. Its guesses at infeasibility, when stopped early, count as failures.

    Its options are the keywords of `scs.SCS`.
    """

    name = "scs"

    def check(self, settings: Settings) -> None:
        """See `NativeSolver`. SCS judges the other options itself."""
        if not isinstance(seconds := settings.options.get("time_limit_secs", 0), Real):
            raise OptionError(f"SCS's option 'time_limit_secs' must be a number, not {seconds!r}")

    def runs_in_process(self, program: ConicProgram) -> bool:
        """However small the program, SCS would take the Ctrl-C that is meant for this process."""
        return False

    def estimate_memory(self, sides: np.ndarray, program: ConicProgram | None) -> float:
        """See `Solver`."""
        return estimate_row_memory(sides, program)

    def attempt(self, program: ConicProgram, objective: np.ndarray, settings: Settings) -> Solution:
        """See `NativeSolver`."""
        if settings.time_limit <= 0:
            return Solution(Status.FAILED, np.nan, message="no time left")
        order, factors = _order_rows(program), np.sqrt(program.weights)
        rows = scipy.sparse.csc_matrix((scipy.sparse.diags_array(factors) @ program.matrix)[order])
        data = {"A": -rows[:, 1:], "b": rows[:, 0].toarray().ravel(), "c": objective[1:].copy()}
        sides = program.sides
        cone = {"z": int(program.equalities), "l": int((sides == 1).sum()), "s": sides[sides > 1].tolist()}
        tolerance = settings.tolerance or _TOLERANCE
        options = {
            "verbose": settings.verbose,
            "eps_abs": tolerance,
            "eps_rel": tolerance,
            **settings.options,
        }
        if settings.time_limit < np.inf:  # To SCS, a limit of 0 is none.
            options["time_limit_secs"] = min(
                float(settings.time_limit), options.get("time_limit_secs") or np.inf
            )
        with one_blas_thread():
            try:
                solver = scs.SCS(data, cone, **options)
            except (TypeError, ValueError, OverflowError) as error:
                if settings.options:
                    raise OptionError(f"SCS refused the options {dict(settings.options)}: {error}") from None
                return Solution(Status.FAILED, np.nan, message=str(error))
            raw = solver.solve()
        info, dual = raw["info"], np.empty(len(order))
        if info["status_val"] == scs.SIGINT:
            raise KeyboardInterrupt
        dual[order] = raw["y"]
        status = _STATUSES.get(info["status_val"], Status.FAILED)
        found = build_answer(
            program, objective, status, raw["x"], dual / factors, settings.tolerance, info["status"]
        )
        return replace(found, iterations=int(info["iter"]))


def _order_rows(program: ConicProgram) -> np.ndarray:
    """SCS wants equalities, then scalars, then each block's lower triangle by columns."""
    order, scalars = np.arange(program.matrix.shape[0]), list_scalar_rows(program)
    for side, rows in program.blocks_by_side():
        order[rows] = rows[:, order_by_columns(side)]
    return np.append(scalars, np.delete(order, scalars))
