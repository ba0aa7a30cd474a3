"""The retry policy, for relaxations, range searches and direct calls of a solver alike.

1. After a numerical failure, Clarabel follows the structured solver, and each of its `VARIANTS` the last.
2. A `Goal` poses its problem in further ways, until it is content with an answer.
3. The next solver starts again, or SCS if all were too large, and last the precise one.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import clock
from ..conic.cuts import Cuts, with_cuts
from ..conic.program import ConicProgram, Solution, Status
from ..runtime.stopping import checkpoint
from .base import Settings, Solver
from .memory import TooLargeError, check_memory, default_limit, estimate_memory, reserve_memory
from .registry import get_solver

_SPARE_SHARE = 2.0  # Retries that are unlikely to help get this multiple of the time so far.
_MIN_SPARE_SECONDS = 5.0  # They get this much, however quick the solves so far were.
_MIN_SEARCH_SECONDS = 2.0  # The same in a search, which has other ways forward than one slow solve.
_MAX_SEARCH_ROWS = 50_000  # Clarabel's time limit does not cover its set-up, which is long beyond this.


class Variant(NamedTuple):
    """Whether Clarabel's variables are squares or moments, its options, and the error that suffices."""

    squares: bool
    options: Mapping[str, Any]
    enough: float


# Dependent rows make Clarabel's linear systems singular, which regularization cures.
_REGULARIZED = {"static_regularization_constant": 1e-6, "iterative_refinement_max_iter": 30}
VARIANTS = (
    Variant(True, {}, 1e-5),
    Variant(False, _REGULARIZED, 1e-3),
    Variant(True, {**_REGULARIZED, "max_step_fraction": 0.9, "equilibrate_enable": False}, 0.0),
)


@dataclass(frozen=True, eq=False)
class Tentative(Solution):
    """A solution with its error. Unless it is `final`, as a verdict is, a further attempt may do better."""

    error: float = np.inf
    final: bool = False


@dataclass(eq=False)
class Request:
    """A program for a solver. The policy fills in the `answer`, unless the program is too large."""

    solver: Solver
    program: ConicProgram
    objective: np.ndarray
    cuts: Sequence[Cuts] = ()
    guidance: Any = None  # For the structured solver in a search.
    answer: Solution | None = None


class Goal(Protocol):
    """A problem that can be posed in several ways, and that judges the answers itself."""

    def pose(self, solver: Solver, once: bool = False) -> Iterator[Request]:
        """Yield requests while they may help, or in one way only. Each is answered before the next."""

    def is_settled(self) -> bool:
        """Whether no other solver in doubles is worth a try."""

    def needs_precision(self) -> bool:
        """Whether the precise solver is."""


@dataclass(eq=False)
class Policy:
    """The attempts of one solve. If it is `guarded`, each waits for memory or is refused."""

    settings: Settings
    guarded: bool = False
    memory_limit: float | None = None
    iterations: int = 0
    _last: Solution | None = None
    _spare_deadline: float = np.inf

    def __post_init__(self) -> None:
        self._begun = clock.now()
        self._deadline = self._begun + self.settings.time_limit

    def run(self, requests: Iterable[Request]) -> Solution:
        """Answer each request, and return the last answer. Raises `TooLargeError` if there is none."""
        refusals = []
        for request in requests:
            try:
                with ExitStack() as stack:
                    if self.guarded:
                        needed = check_memory(request.program, request.solver, self.memory_limit)
                        stack.enter_context(reserve_memory(needed, self.memory_limit, self._deadline))
                    self._last = request.answer = _choose_best(list(self._make_attempts(request)))
                self.iterations += request.answer.iterations
            except TooLargeError as error:
                refusals.append(error)
        if self._last is None:
            raise min(refusals, key=lambda error: error.needed)
        return self._last

    def list_requests(self, goal: Goal, solvers: Sequence[Solver]) -> Iterator[Request]:
        """Yield a goal's requests to each solver. Several are an automatic choice, which may try others."""
        for solver in solvers:
            yield from goal.pose(solver)
            if self._last is not None:
                self.limit_spare_time()
                if goal.is_settled() or not self.seconds_left:
                    break
        if len(solvers) > 1 and self._last is None:
            yield from goal.pose(get_solver("scs"))
        if len(solvers) > 1 and self._last is not None and goal.needs_precision():
            self._spare_deadline = np.inf  # Its size limits it, so that a busy machine gets the same answer.
            if self.seconds_left:
                yield from goal.pose(get_solver("precise"), once=True)

    def _make_attempts(self, request: Request) -> Iterator[Solution]:
        """Solve one program, again while the answer is tentative and not good enough."""
        solver: Any = request.solver
        program, settings, least = (
            request.program,
            replace(self.settings, time_limit=self.seconds_left),
            np.inf,
        )
        if not hasattr(solver, "solve_variant"):
            once = getattr(solver, "solve_once", None)
            found = once(request, settings) if once else solver.solve(program, request.objective, settings)
            yield replace(found, solver=found.solver or solver.name)
            if not (once and isinstance(found, Tentative)) or (taken := self._hand_over(request)) is None:
                return
            solver, program, settings = get_solver("clarabel"), taken, replace(settings, options={})
        for variant in VARIANTS:
            checkpoint()
            settings = replace(settings, time_limit=self.seconds_left)
            yield (found := solver.solve_variant(variant, program, request.objective, settings))
            if not isinstance(found, Tentative) or found.final or not self.seconds_left:
                return
            if (least := min(least, found.error)) <= max(variant.enough, 10 * (settings.tolerance or 0.0)):
                return

    def _hand_over(self, request: Request) -> ConicProgram | None:
        """The program for Clarabel after the structured solver's failure, or None if it cannot help."""
        program, in_search = request.program, request.guidance is not None
        if in_search and program.arrow is not None:
            if program.matrix.shape[0] > _MAX_SEARCH_ROWS:
                return None
            self.limit_spare_time(_MIN_SEARCH_SECONDS)
        program = with_cuts(program, request.cuts) if request.cuts else program
        # In a search, a product of huge constraints can overflow. Anywhere else that is bad input.
        overflowed = in_search and not np.isfinite(program.matrix.data).all()
        fits = estimate_memory(program, "clarabel") <= default_limit()
        return program if self.seconds_left and fits and not overflowed else None

    def limit_spare_time(self, least: float = _MIN_SPARE_SECONDS) -> None:
        """From now on, retries are unlikely to help."""
        self._spare_deadline = min(self._spare_deadline, self.allot_time(_SPARE_SHARE, least))

    def allot_time(self, share: float, least: float = _MIN_SPARE_SECONDS) -> float:
        """Return the deadline for work that gets this multiple of the time so far, within the time limit."""
        return min(self._deadline, clock.now() + max(share * (clock.now() - self._begun), least))

    @property
    def seconds_left(self) -> float:
        """For further attempts."""
        return clock.left(min(self._deadline, self._spare_deadline))


def _choose_best(tried: Sequence[Solution]) -> Solution:
    """The best solution, with the iterations, the seconds and the messages of all."""
    first, *others = tried
    if not others:
        return first
    if first.solver != others[0].solver and first.dual is not None:  # Its multipliers beat a mere iterate.
        others = [own for own in others if own.status is not Status.FAILED and "MaxTime" not in own.message]
    best = min([first, *others], key=_rank)
    iterations, seconds = sum(own.iterations for own in tried), sum(own.seconds for own in tried)
    message = "; then ".join(own.message for own in tried)
    return replace(best, iterations=iterations, seconds=seconds, message=message)


def _rank(solution: Solution) -> tuple[float, bool, bool]:
    failed = solution.status is Status.FAILED
    error = solution.error if isinstance(solution, Tentative) else np.inf if failed else 0.0
    return np.fmin(error, np.inf), solution.dual is None, failed
