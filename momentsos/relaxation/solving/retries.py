"""The policy for solving a relaxation again, until a certificate agrees with an accurate answer.

`Retries._list_attempts` is the list of all attempts, in their order. `Retries.run` makes them.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ... import clock
from ...conic.program import Status
from ...runtime.stopping import interruptible
from ...solvers.accuracy import allowed_error
from ...solvers.base import Settings, Solver
from ...solvers.memory import TooLargeError
from ...solvers.precise import count_operations
from ...solvers.progress import announce
from ...solvers.registry import get_solver
from .attempts import Attempt, make_attempt
from .centring import move_box
from .evidence import Evidence
from .frames import Frame, Recentre, propose_frames
from .incumbent import find_incumbent
from .margins import lower_objective
from .proving import prove
from .task import Task

_GOOD_ERROR = 2e-5  # Relative to 1 + |value|. A proved answer with this error is worth no other frame.
_FAIR_ERROR = 1e-3  # An answer with this one is worth only a very different frame.
_FAIR_DOUBLINGS = 4  # Very different is a scale that differs by more than so many factors of 2.
_SPARE_SHARE = 2.0  # Retries that are unlikely to help get this multiple of the time so far.
_LOCAL_SEARCH_SHARE = 0.5  # The same multiple, for the local search.
_MIN_SPARE_SECONDS = 5.0  # Either gets this much, however quick the solves so far were.
_MAX_PRECISE_OPERATIONS = 8e5  # In one iteration. A solve then takes up to ten seconds.


@dataclass(eq=False)
class Retries:
    """One solve of one objective.

    Attributes
    ----------
    task : Task
        About the first centre.
    solvers : list of Solver
        In the order to try them. Several make an automatic choice, which may also turn to SCS and to the
        precise solver.
    iterations, proof_seconds
        Totals over all attempts.
    """

    task: Task
    recentre: Recentre
    solvers: list[Solver]
    settings: Settings
    memory_limit: float | None
    iterations: int = 0
    proof_seconds: float = 0.0
    _begun: float = field(default_factory=clock.now)
    _spare_deadline: float = np.inf
    _searched_locally: bool = False
    _refusals: dict[str, TooLargeError] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.evidence = Evidence(self.settings.tolerance)
        self._deadline = self._begun + self.settings.time_limit

    def run(self) -> None:
        """Gather the evidence. Raises `TooLargeError` if no solver can take the program."""
        for solver, frame in self._list_attempts():
            try:
                attempt = self._solve(solver, frame)
            except TooLargeError as error:
                self._refusals[solver.name] = error
                continue
            self.evidence.attempts.append(attempt)
            self._prove(attempt)
            if self._lacks_only_a_proof(attempt):
                self._prove_with_margin(attempt, solver)
            if self._may_miss_a_point(attempt):
                self._search_locally(attempt)
            if self._lacks_only_a_proof(attempt):
                self._limit_spare_time()
        if not self.evidence.attempts:
            raise min(self._refusals.values(), key=lambda error: error.needed)

    def _list_attempts(self) -> Iterator[tuple[Solver, Frame]]:
        """Yield each solver in each frame, and then the precise solver, while the evidence calls for more.

        SCS stands in if all solvers of an automatic choice are too large.
        """
        evidence, automatic = self.evidence, len(self.solvers) > 1
        for solver in self.solvers:
            yield from self._list_frames(solver)
            if evidence.attempts:
                self._limit_spare_time()
                if self._is_settled() or not self._seconds_left:
                    break
        if automatic and not evidence.attempts:
            yield from self._list_frames(get_solver("scs"))
        if automatic and evidence.attempts and not self._is_settled() and self._precision_may_help():
            self._spare_deadline = np.inf  # Its size limits it, so that a busy machine gets the same answer.
            yield get_solver("precise"), next(propose_frames(self.task, self.recentre, evidence))

    def _list_frames(self, solver: Solver) -> Iterator[tuple[Solver, Frame]]:
        """Yield the solver with one frame after another, but with none that is much like an earlier one."""
        evidence, tried = self.evidence, list[Frame]()
        for frame in propose_frames(self.task, self.recentre, evidence):
            fair = len(tried) > 1 and evidence.doubt(evidence.best) <= _FAIR_ERROR
            if any(frame.is_near(old, _FAIR_DOUBLINGS if fair else 1) for old in tried):
                continue
            tried.append(frame)
            yield solver, frame
            if solver.name in self._refusals or self._is_good() or not self._seconds_left:
                return

    def _solve(self, solver: Solver, frame: Frame) -> Attempt:
        settings = replace(self.settings, time_limit=self._seconds_left)
        attempt = make_attempt(frame.task, solver, frame.exponents, settings, self.memory_limit)
        self.iterations += attempt.solution.iterations
        return attempt

    def _prove(self, attempt: Attempt) -> None:
        begun = time.perf_counter()
        announce("proof")
        certificate = interruptible(partial(prove, attempt, allowed_error(self.settings.tolerance)))
        self.evidence.add_certificate(certificate, attempt.task.centre)
        self.proof_seconds += time.perf_counter() - begun

    def _prove_with_margin(self, attempt: Attempt, solver: Solver) -> None:
        """Prove the attempt's value with the multipliers of a slightly lower objective."""
        if (lowered := lower_objective(attempt)) is None:
            return
        if solver.name == "clarabel":  # The error must stay below the margin, and Schur's is smaller.
            solver = next((each for each in self.solvers if each.name == "schur"), solver)
        with suppress(TooLargeError):
            found = self._solve(solver, Frame(lowered, attempt.exponents)).solution
            if found.status != Status.INFEASIBLE:
                self._prove(replace(attempt, solution=replace(found, value=attempt.solution.value)))

    def _search_locally(self, attempt: Attempt) -> None:
        announce("local search")
        self._searched_locally = True
        evidence, task, sublevel = self.evidence, attempt.task, attempt.task.box
        if evidence.certificate is not None and evidence.centre is not None:
            ids = task.layout.constraints.ids
            sublevel = move_box(evidence.certificate.ranges, ids, evidence.centre - task.centre)
        deadline = min(self._deadline, self._allot_time(_LOCAL_SEARCH_SHARE))
        evidence.incumbent = find_incumbent(attempt, sublevel, deadline)

    def _is_open(self) -> bool:
        """Whether there is time left, and the best answer is neither proved nor good enough without."""
        return bool(self._seconds_left) and not (
            self.evidence.confirms(self.evidence.best) or self._is_good()
        )

    def _lacks_only_a_proof(self, attempt: Attempt) -> bool:
        optimal = attempt.solution.status == Status.OPTIMAL
        return optimal and self._is_open() and not self.evidence.refutes(attempt)

    def _may_miss_a_point(self, attempt: Attempt) -> bool:
        """Whether the one local search is due: it could refute the solver, or show where to look."""
        converged = attempt.solution.status in (Status.OPTIMAL, Status.INFEASIBLE)
        due = self._is_open() and not self._searched_locally
        return due and (converged or bool(attempt.task.free_moments.any()))

    def _is_good(self) -> bool:
        """Whether no other frame is worth a try."""
        best, enough = self.evidence.best, max(_GOOD_ERROR, 10 * (self.settings.tolerance or 0.0))
        if best.solution.moments is None:
            return self.evidence.doubt(best) == 0
        return best.error <= enough and self.evidence.confirms(best)

    def _is_settled(self) -> bool:
        """Whether no other solver is worth a try."""
        best = self.evidence.best
        if best.solution.status == Status.OPTIMAL:
            return self.evidence.confirms(best)
        return self._is_good() and (best.solution.moments is None or self.settings.tolerance is not None)

    def _precision_may_help(self) -> bool:
        task, unbounded = self.task, self.evidence.best.solution.status == Status.UNBOUNDED
        return (
            task.presolved
            and clock.now() < self._deadline
            and count_operations(task.assembly.program) <= _MAX_PRECISE_OPERATIONS
            and (not unbounded or bool(task.free_moments.any()))
        )

    def _limit_spare_time(self) -> None:
        self._spare_deadline = min(self._spare_deadline, self._allot_time(_SPARE_SHARE))

    def _allot_time(self, share: float) -> float:
        """Return the deadline for work that gets this multiple of the time so far."""
        return clock.now() + max(share * (clock.now() - self._begun), _MIN_SPARE_SECONDS)

    @property
    def _seconds_left(self) -> float:
        return clock.left(min(self._deadline, self._spare_deadline))
