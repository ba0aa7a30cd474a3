"""A relaxation as the goal of the retry policy: a certificate must agree with an accurate answer."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from ...conic.program import Status
from ...runtime.stopping import interruptible
from ...solvers.accuracy import allowed_error
from ...solvers.base import Solver
from ...solvers.precise import count_operations
from ...solvers.progress import announce
from ...solvers.retries import Policy, Request
from .attempts import Attempt, pose_task
from .centring import move_box
from .evidence import Evidence
from .frames import Frame, Recentre, propose_frames
from .incumbent import find_incumbent
from .margins import lower_objective
from .proving import is_close, prove
from .task import Task

_GOOD_ERROR = 2e-5  # Relative to 1 + |value|. A proved answer with this error is worth no other frame.
_FAIR_ERROR = 1e-3  # An answer with this one is worth only a very different frame.
_FAIR_DOUBLINGS = 4  # Very different is a scale that differs by more than so many factors of 2.
_LOCAL_SEARCH_SHARE = 0.5  # The multiple of the time so far that the local search gets.
_MAX_PRECISE_OPERATIONS = 8e5  # In one iteration. A solve then takes up to ten seconds.
_CHEAP_PRECISE_OPERATIONS = 2e4  # A quarter of a second, which is worth a closer proof of a settled answer.


@dataclass(eq=False)
class Inquiry:
    """One solve of one objective, whose `task` is about the first centre. See `Goal`."""

    task: Task
    recentre: Recentre
    solvers: list[Solver]
    policy: Policy
    proof_seconds: float = 0.0
    _searched_locally: bool = False

    def __post_init__(self) -> None:
        self.settings, self.evidence = self.policy.settings, Evidence(self.policy.settings.tolerance)

    def pose(self, solver: Solver, once: bool = False) -> Iterator[Request]:
        """Ask in one frame after another, but in none that is much like an earlier one."""
        evidence, tried = self.evidence, list[Frame]()
        for frame in propose_frames(self.task, self.recentre, evidence):
            fair = len(tried) > 1 and evidence.doubt(evidence.best) <= _FAIR_ERROR
            if any(frame.is_near(old, _FAIR_DOUBLINGS if fair else 1) for old in tried):
                continue
            tried.append(frame)
            request, read = pose_task(frame.task, solver, frame.exponents, self.settings)
            yield request
            if request.answer is None:
                return
            evidence.attempts.append(attempt := read(request.answer))
            self._prove(attempt)
            if self._lacks_only_a_proof(attempt):
                yield from self._prove_with_margin(attempt, solver)
            if self._may_miss_a_point(attempt):
                self._search_locally(attempt)
            if self._lacks_only_a_proof(attempt):
                self.policy.limit_spare_time()
            if once or self._is_good() or not self.policy.seconds_left:
                return

    def _prove(self, attempt: Attempt) -> None:
        begun = time.perf_counter()
        announce("proof")
        certificate = interruptible(partial(prove, attempt, allowed_error(self.settings.tolerance)))
        self.evidence.add_certificate(certificate, attempt.task.centre)
        self.proof_seconds += time.perf_counter() - begun

    def _prove_with_margin(self, attempt: Attempt, solver: Solver) -> Iterator[Request]:
        """Prove the attempt's value with the multipliers of a slightly lower objective."""
        if (lowered := lower_objective(attempt)) is None:
            return
        if solver.name == "clarabel":  # The error must stay below the margin, and Schur's is smaller.
            solver = next((each for each in self.solvers if each.name == "schur"), solver)
        request, read = pose_task(lowered, solver, attempt.exponents, self.settings)
        yield request
        if request.answer and (found := read(request.answer).solution).status != Status.INFEASIBLE:
            self._prove(replace(attempt, solution=replace(found, value=attempt.solution.value)))

    def _search_locally(self, attempt: Attempt) -> None:
        announce("local search")
        self._searched_locally = True
        evidence, task, sublevel = self.evidence, attempt.task, attempt.task.box
        if evidence.certificate is not None and evidence.centre is not None:
            ids = task.layout.constraints.ids
            sublevel = move_box(evidence.certificate.ranges, ids, evidence.centre - task.centre)
        evidence.incumbent = find_incumbent(attempt, sublevel, self.policy.allot_time(_LOCAL_SEARCH_SHARE))

    def _is_open(self) -> bool:
        """Whether there is time left, and the best answer is neither proved nor good enough without."""
        return bool(self.policy.seconds_left) and not (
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

    @property
    def _good_error(self) -> float:
        return max(_GOOD_ERROR, 10 * (self.settings.tolerance or 0.0))

    def _is_good(self) -> bool:
        """Whether no other frame is worth a try."""
        best = self.evidence.best
        if best.solution.moments is None:
            return self.evidence.doubt(best) == 0
        return best.error <= self._good_error and self.evidence.confirms(best)

    def is_settled(self) -> bool:
        """Whether no other solver in doubles is worth a try."""
        best = self.evidence.best
        if best.solution.status == Status.OPTIMAL:
            return self.evidence.confirms(best)
        return self._is_good() and (best.solution.moments is None or self.settings.tolerance is not None)

    def needs_precision(self) -> bool:
        """Whether the precise solver is worth a try."""
        task, best, settled = self.task, self.evidence.best.solution, self.is_settled()
        if settled and (best.moments is None or is_close(self.evidence.proved, best.value, self._good_error)):
            return False
        most = _CHEAP_PRECISE_OPERATIONS if settled else _MAX_PRECISE_OPERATIONS
        return (
            task.presolved
            and count_operations(task.assembly.program) <= most
            and (best.status != Status.UNBOUNDED or bool(task.free_moments.any()))
        )
