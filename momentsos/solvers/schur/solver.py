"""The Schur solver's adapter."""

import hashlib
import threading
from contextlib import closing
from dataclasses import replace

import numpy as np

from ... import clock
from ...conic.program import ConicProgram, Solution, Status
from ...runtime.blas import one_blas_thread
from ...runtime.stopping import interruptible
from ...runtime.team import Team, cores
from ..accuracy import build_answer
from ..base import Settings, check_own_options
from ..embedding import Limits
from ..memory import estimate_row_memory
from ..native import OVERRUN, NativeSolver
from ..path_following import LIMIT
from ..progress import Reporter, announce
from .analysis import Analysis
from .correctors import start_iteration
from .iteration import SharedStarts

OPTIONS = ("tolerance", "ray_tolerance", "max_iterations", "patience", "threads")
_TOLERANCE = 1e-8  # As Clarabel's, so that the automatic choice does not change the accuracy.
# Where rounding keeps the default tolerance out of reach, this much still counts as optimal.
_ACCEPTED_ERROR = 5e-5
_MAX_ITERATIONS = 150  # Several times what a solve usually takes.
_KEPT_ANALYSES = 2  # Presolve can leave different rows for different objectives.


class Schur(NativeSolver):
    """The interior-point solver that factors the sparse Schur complement.

    Its options are `tolerance`, `ray_tolerance` (for a verdict of infeasible or unbounded), `max_iterations`,
    `patience` (the most steps without a smaller error) and `threads`, by default one for each core. An
    instance keeps the analysis and the first steps of the programs that it solved last, for further
    objectives.
    """

    name = "schur"

    def __init__(self) -> None:
        self._analyses: dict[tuple[bytes, int], tuple[Analysis, SharedStarts]] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(self), ()

    def check(self, settings: Settings) -> None:
        """See `NativeSolver`."""
        check_own_options("Schur", settings.options, OPTIONS)

    def runs_in_process(self, program: ConicProgram) -> bool:
        """Its kernels look for Ctrl-C, and its factorization at the clock."""
        return True

    def estimate_memory(self, sides: np.ndarray, program: ConicProgram | None) -> float:
        """See `Solver`. With a program, it follows the order of elimination that a solve will use."""
        if program is None:
            return estimate_row_memory(sides, program)
        if not min(program.matrix[:, 1:].shape):
            return 0.0
        return interruptible(lambda: self._analyse(program)[0].memory)

    def _analyse(self, program: ConicProgram, threads: int | None = None) -> tuple[Analysis, SharedStarts]:
        """What is known of an earlier program with the same numbers, or else a new analysis."""
        matrix, digest = (
            program.matrix,
            hashlib.blake2b(repr((program.equalities, program.matrix.shape)).encode()),
        )
        for array in (program.sides, matrix.indptr, matrix.indices, matrix.data):
            digest.update(np.ascontiguousarray(array).data)
        key = digest.digest(), threads or cores()
        with self._lock:
            if key not in self._analyses:
                announce("schur, analysis")
                self._analyses = dict(list(self._analyses.items())[-(_KEPT_ANALYSES - 1) :])
                self._analyses[key] = Analysis(program, key[1]), SharedStarts()
            return self._analyses[key]

    def attempt(self, program: ConicProgram, objective: np.ndarray, settings: Settings) -> Solution:
        """See `NativeSolver`."""
        if settings.time_limit <= 0:
            return Solution(Status.FAILED, np.nan, message="no time left")
        options, deadline = settings.options, clock.now() + settings.time_limit
        tolerance = options.get("tolerance", settings.tolerance)
        limits = Limits(
            tolerance or _TOLERANCE,
            options.get("max_iterations", _MAX_ITERATIONS),
            deadline,
            options.get("patience", np.inf),
            options.get("ray_tolerance", Limits.ray_tolerance),
        )

        def work() -> tuple[Solution, float]:
            analysis, starts = self._analyse(program, options.get("threads"))
            with self._lock:
                _ = analysis.arrays
            with closing(Team(analysis.threads)) as team:
                iteration = start_iteration(analysis, objective, team, limits)
                reporter = Reporter(self.name, settings.verbose)
                return iteration.run(limits, reporter, iteration.skip_ahead(starts, limits, reporter))

        # The analysis, and the eigenvalues of a huge block, do not look at the clock.
        with one_blas_thread():
            last, error = interruptible(work, deadline + OVERRUN * settings.time_limit)
        status, message = last.status, last.message
        if status in (Status.INACCURATE, Status.FAILED):
            message = f"{message} at an error of {error:.0e}"
            if tolerance is None and error <= _ACCEPTED_ERROR and last.message != LIMIT:
                status = Status.OPTIMAL
        assert last.moments is not None
        found = build_answer(program, objective, status, last.moments[1:], last.dual, tolerance, message)
        return replace(found, iterations=last.iterations)
