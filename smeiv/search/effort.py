"""How hard and how long a search tries."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from momentsos import clock
from momentsos.jobs import Budget
from momentsos.runtime import OutOfTime, interruptible
from momentsos.solvers import GENERAL_SOLVER, OptionError, Solver, SolverUnavailable, get_solver

from ..errors import InputError

DEFAULT_GAP = 0.01
DEFAULT_TIME_LIMIT = 300.0
_MOST_ORDER = 1000  # Up to here, the size of a relaxation can at least be written as a float.


@dataclass(frozen=True, eq=False)
class Effort(Budget):
    """The solver and its time, with the gap to reach and the order of the relaxation."""

    solver: Solver | None = None
    gap: float = DEFAULT_GAP
    order: int = 1

    @staticmethod
    def of(
        gap: Any, time_limit: Any, solver: Any = None, solver_options: Any = None, order: Any = 1
    ) -> "Effort":
        """Check the options of `identify` that have these names, and start the clock."""
        if not _is_number(gap) or not gap > 0:
            raise InputError(f"gap must be a positive share such as 0.01, not {gap!r}")
        if time_limit is not None and not (_is_number(time_limit) and time_limit >= 0):
            raise InputError(f"time_limit must be a number of seconds from 0 up, or None, not {time_limit!r}")
        if isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 1:
            raise InputError(f"relaxation_order must be a whole number from 1 up, not {order!r}")
        if int(order) > _MOST_ORDER:
            raise InputError(
                f"relaxation_order is above {_MOST_ORDER}, which no machine could hold; lower it"
            )
        if not isinstance(solver_options, Mapping | None):
            raise InputError(f"solver_options must map names to values, not {solver_options!r}")
        try:
            chosen = None if solver is None or solver == "auto" else get_solver(solver)
        except (ValueError, SolverUnavailable) as error:
            raise InputError(str(error)) from None
        deadline = clock.now() + (np.inf if time_limit is None else time_limit)
        return Effort(
            chosen, dict(solver_options or {}), deadline, gap=min(float(gap), 1e6), order=int(order)
        )

    @property
    def general_solver(self) -> str | Solver:
        """The solver for a relaxation that the structured solver cannot take."""
        return self.solver or GENERAL_SOLVER

    def check_licence(self) -> None:
        """Refuse, before anything is fitted, a solver that cannot run on this machine."""
        if (check := getattr(self.solver, "check_licence", None)) is not None:
            with suppress(OutOfTime):
                interruptible(check, self.deadline)


@contextmanager
def solver_refusals() -> Iterator[None]:
    """Report a solver that cannot run, or that refuses its options, as bad input."""
    try:
        yield
    except (OptionError, SolverUnavailable) as error:
        raise InputError(str(error)) from error


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
