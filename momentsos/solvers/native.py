"""What the adapters of native solvers share: a solve that Ctrl-C and the time limit can always end."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .. import clock
from ..conic.program import ConicProgram, Solution, Status
from ..runtime.process import HelperDied, NoHelper, in_helper
from ..runtime.stopping import OutOfTime, interruptible
from .accuracy import checked_objective, without_solver
from .base import Settings

Attempt = Callable[[ConicProgram, np.ndarray, Settings], Solution]

_SMALL_ROWS = 1000  # Up to here an iteration takes a fraction of a second, even if the program is dense.
_OVERRUN = 0.1  # The share of its time limit that a solver gets on top, to finish an iteration.


def is_small(program: ConicProgram) -> bool:
    """Whether an interior-point solver heeds its own time limit well enough to stay in this process."""
    return max(program.matrix.shape) <= _SMALL_ROWS


def solve_natively(
    name: str, attempt: Attempt, program: ConicProgram, objective: np.ndarray, settings: Settings, here: bool
) -> Solution:
    """Run a solver on a thread if `here` is true, and otherwise in a helper process."""
    objective, seconds = checked_objective(program, objective), settings.time_limit * (1 + _OVERRUN)
    work = partial(_timed, attempt, replace(program, arrow=None), objective, settings)
    begun = time.perf_counter()
    try:
        if (found := without_solver(program, objective)) is None:
            found = interruptible(work) if here else _apart(work, seconds, settings)
    except OutOfTime:
        found = Solution(Status.FAILED, np.nan, message="MaxTime: it was stopped before it had an answer")
    except HelperDied as error:
        found = Solution(Status.FAILED, np.nan, message=f"{error}, perhaps for lack of memory")
    return replace(found, solver=name, seconds=found.seconds or time.perf_counter() - begun)


def _apart(work: Callable[[], Solution], seconds: float, settings: Settings) -> Solution:
    try:
        return in_helper(work, seconds, show=bool(settings.options.get("verbose")))
    except NoHelper as error:
        logging.getLogger("momentsos").info("solving in this process, as no other starts: %s", error)
        return interruptible(work, clock.now() + seconds)


def _timed(attempt: Attempt, program: ConicProgram, objective: np.ndarray, settings: Settings) -> Solution:
    begun = time.perf_counter()
    return replace(attempt(program, objective, settings), seconds=time.perf_counter() - begun)
