"""Runs the jobs of several searches on an executor.

A *job* is a function and its arguments, the first of which is its search's `shared` object. A *routine*
is a generator that yields lists of jobs and is sent their results. A *phase* is a function that gives
the next routine, or None while it has none; it ends when it has none and none is running.

Results are taken in the order in which the jobs were made, with a fixed number in flight, so a search
takes the same path however long its jobs happen to run. A job is given up if it has not answered soon
after its search has stopped.
"""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Protocol

from .. import clock
from ..runtime.blas import one_blas_thread
from ..runtime.stopping import GRACE, OutOfTime
from ..runtime.team import cores
from .dispatch import Dispatch, Job

Routine = Generator[list[Job], list[Any], Any]
Phase = Callable[[], Routine | None]


class Schedulable(Protocol):
    """What the scheduler needs of a search."""

    def phases(self) -> Iterator[Phase]:
        """Its phases, in order."""
        ...

    def stopped(self) -> bool:
        """Whether it needs no further job."""
        ...


def run_each(routines: Iterable[Routine]) -> Phase:
    """The phase that runs these routines, starting each as late as possible."""
    remaining = iter(routines)
    return lambda: next(remaining, None)


@dataclass
class _SearchState:
    """A search, its present phase, and how many of its routines are running."""

    search: Schedulable
    phases: Iterator[Phase]
    phase: Phase | None
    running: int = 0
    stopped_at: float = math.inf

    def overdue(self) -> bool:
        """Whether the search stopped so long ago that its jobs are no longer waited for."""
        self.stopped_at = min(self.stopped_at, clock.now()) if self.search.stopped() else math.inf
        return clock.now() > self.stopped_at + GRACE


@dataclass
class _Batch:
    """The jobs that a routine yielded at once, and their results so far."""

    state: _SearchState
    routine: Routine
    size: int = 0
    results: list[Any] = field(default_factory=list)


class Scheduler:
    """Threads of its own by default. `workers` is how many jobs can run at once, here or on `executor`."""

    def __init__(self, executor: Executor | None = None, workers: int | None = None) -> None:
        self._executor, self._workers = executor, workers or cores()
        self._ready: deque[tuple[_Batch, Job]] = deque()

    @property
    def is_local(self) -> bool:
        """Whether the jobs are known to run on this machine."""
        return self._executor is None or isinstance(self._executor, ThreadPoolExecutor | ProcessPoolExecutor)

    def run(
        self, searches: Sequence[Schedulable], progress: Callable[[], None], stop: Callable[[], None]
    ) -> None:
        """Run the searches, calling `progress` after each result and `stop` on leaving early."""
        states = deque(_SearchState(search, search.phases(), None) for search in searches)
        in_flight: deque[tuple[_Batch, Job, Future[Any]]] = deque()
        jobs = Dispatch(self._executor, self._workers)
        with one_blas_thread():
            try:
                while True:
                    while len(in_flight) < max(4, 2 * self._workers) and (self._ready or self._start(states)):
                        batch, job = self._ready.popleft()
                        in_flight.append((batch, job, jobs.submit(job)))
                    if not in_flight:
                        return
                    batch, job, future = in_flight.popleft()
                    try:
                        batch.results.append(jobs.result(job, future, batch.state.overdue))
                    except OutOfTime:
                        continue
                    if len(batch.results) == batch.size:
                        self._resume(batch, batch.results)
                    progress()
            except BaseException:
                stop()
                raise
            finally:
                self._ready.clear()
                jobs.close()

    def _start(self, states: deque[_SearchState]) -> bool:
        """Begin routines, taking the searches in turn, until one has a job."""
        for _ in range(len(states)):
            states.rotate(-1)
            state = states[-1]
            while not self._ready and not state.search.stopped():
                if (routine := state.phase() if state.phase else None) is not None:
                    state.running += 1
                    self._resume(_Batch(state, routine), None)
                elif state.running:
                    break
                else:
                    state.phase = next(state.phases, None)
                    if state.phase is None:
                        break
            if self._ready:
                return True
        return False

    def _resume(self, batch: _Batch, results: Any) -> None:
        try:
            while not (jobs := batch.routine.send(results)):
                results = []
        except StopIteration:
            jobs = []
        if not jobs or batch.state.search.stopped():
            batch.state.running -= 1
            return
        batch.size, batch.results = len(jobs), []
        self._ready.extend((batch, job) for job in jobs)
