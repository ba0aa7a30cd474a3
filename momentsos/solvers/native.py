"""What the adapters of native solvers share: a solve that Ctrl-C and the time limit can always end."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .. import clock
from ..conic.program import ConicProgram, Solution, Status, check_objective, triangle
from ..runtime.process import HelperDied, NoHelper, run_in_helper
from ..runtime.stopping import OutOfTime, interruptible
from .accuracy import solve_trivial
from .base import Settings
from .progress import announce

_SMALL_ROWS = 1000  # Up to here an iteration takes a fraction of a second, even if the program is dense.
OVERRUN = 0.1  # The share of its time limit that a solver gets on top, to finish an iteration.


def is_small(program: ConicProgram) -> bool:
    """Whether an interior-point solver heeds its own time limit well enough to stay in this process."""
    return max(program.matrix.shape) <= _SMALL_ROWS


class NativeSolver(ABC):
    """The steps that every adapter of a compiled solver shares. A subclass states `name` and `attempt`."""

    name: str

    def solve(self, program: ConicProgram, objective: np.ndarray, settings: Settings) -> Solution:
        """Minimize objective @ y over the program.

        Parameters
        ----------
        program : ConicProgram
        objective : ndarray
            One coefficient for each moment.
        settings : Settings
            Its options are the solver's own, by its own names.
        """
        self.check(settings)
        announce(self.name)
        objective, begun = check_objective(program, objective), time.perf_counter()
        work = partial(self._time_attempt, replace(program, arrow=None), objective, settings)
        try:
            if (found := solve_trivial(program, objective)) is None:
                found = (
                    interruptible(work) if self.runs_in_process(program) else _solve_in_helper(work, settings)
                )
        except OutOfTime:
            found = Solution(Status.FAILED, np.nan, message="MaxTime: it was stopped before it had an answer")
        except HelperDied as error:
            found = Solution(Status.FAILED, np.nan, message=f"{error}, perhaps for lack of memory")
        return replace(found, solver=self.name, seconds=found.seconds or time.perf_counter() - begun)

    @abstractmethod
    def attempt(self, program: ConicProgram, objective: np.ndarray, settings: Settings) -> Solution:
        """Call the solver, and pass what it returns through `accuracy.build_answer`."""

    def check(self, settings: Settings) -> None:  # noqa: B027
        """Raise `OptionError` for options that can be refused without a program."""

    def runs_in_process(self, program: ConicProgram) -> bool:
        """Whether to solve on a thread of this process, rather than in a helper, which can be killed."""
        return is_small(program)

    def _time_attempt(self, program: ConicProgram, objective: np.ndarray, settings: Settings) -> Solution:
        begun = time.perf_counter()
        return replace(self.attempt(program, objective, settings), seconds=time.perf_counter() - begun)


def list_scalar_rows(program: ConicProgram) -> np.ndarray:
    """The rows of the equalities, and then of the blocks of side 1."""
    return np.append(np.arange(program.equalities), program.starts[:-1][program.sides == 1])


def order_by_columns(side: int) -> np.ndarray:
    """The places of a block's entries with its lower triangle read by columns: 11, 21, 31, 22, …."""
    return np.lexsort(triangle(side)[::-1])


def _solve_in_helper(work: Callable[[], Solution], settings: Settings) -> Solution:
    seconds = settings.time_limit * (1 + OVERRUN)
    try:
        return run_in_helper(work, seconds, show=settings.verbose or bool(settings.options.get("verbose")))
    except NoHelper as error:
        logging.getLogger("momentsos").info("solving in this process, as no other starts: %s", error)
        return interruptible(work, clock.now() + seconds)
