"""Runs the jobs of several searches on an executor.

A *job* is a function and its arguments, the first of which is its search's `shared` object. A *strand*
is a generator that yields lists of jobs and is sent their results. A *phase* is a function that gives
the next strand, or None while it has none; it ends when it has none and none is running.

Results are taken in the order in which the jobs were made, with a fixed number in flight, so a search
takes the same path however long its jobs happen to run.
"""

import os
import pickle
import uuid
from collections import OrderedDict, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Protocol

from ..solvers.threads import one_blas_thread

Job = tuple[Any, ...]
Strand = Generator[list[Job], list[Any], Any]
Phase = Callable[[], Strand | None]

_unpacked: OrderedDict[str, Any] = OrderedDict()


class Plan(Protocol):
    """What the scheduler needs of a search."""

    def phases(self) -> Iterator[Phase]:
        """Its phases, in order."""
        ...

    def stopped(self) -> bool:
        """Whether it needs no further job."""
        ...


def each(strands: Iterable[Strand]) -> Phase:
    """The phase that runs these strands, starting each as late as possible."""
    remaining = iter(strands)
    return lambda: next(remaining, None)


def cores() -> int:
    """How many processors this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class _Track:
    plan: Plan
    phases: Iterator[Phase]
    phase: Phase | None
    running: int = 0


@dataclass
class _Batch:
    track: _Track
    strand: Strand
    size: int = 0
    results: list[Any] = field(default_factory=list)


class Scheduler:
    """Threads of its own by default. `workers` is how many jobs can run at once, here or on `executor`."""

    def __init__(self, executor: Executor | None = None, workers: int | None = None) -> None:
        self._executor, self._workers = executor, workers or cores()
        self._ready: deque[tuple[_Batch, Job]] = deque()
        self._packed: dict[int, tuple[Any, str, bytes]] = {}

    def run(self, plans: Sequence[Plan], progress: Callable[[], None], stop: Callable[[], None]) -> None:
        """Run the plans to their ends, calling `progress` after each result and `stop` on leaving early."""
        tracks = deque(_Track(plan, plan.phases(), None) for plan in plans)
        flying: deque[tuple[_Batch, Job, Future[Any]]] = deque()
        threads = ThreadPoolExecutor(self._workers)
        with one_blas_thread():
            try:
                while True:
                    while len(flying) < max(4, 2 * self._workers) and (self._ready or self._start(tracks)):
                        batch, job = self._ready.popleft()
                        flying.append((batch, job, self._submit(job, threads)))
                    if not flying:
                        return
                    batch, job, future = flying.popleft()
                    batch.results.append(self._result(job, future))
                    if len(batch.results) == batch.size:
                        self._resume(batch, batch.results)
                    progress()
            except BaseException:
                stop()
                for _, _, future in flying:
                    future.cancel()
                raise
            finally:
                threads.shutdown(wait=False)
                self._ready.clear()
                self._packed.clear()

    def _start(self, tracks: deque[_Track]) -> bool:
        """Begin strands, taking the plans in turn, until one has a job."""
        for _ in range(len(tracks)):
            tracks.rotate(-1)
            track = tracks[-1]
            while not self._ready and not track.plan.stopped():
                if (strand := track.phase() if track.phase else None) is not None:
                    track.running += 1
                    self._resume(_Batch(track, strand), None)
                elif track.running:
                    break
                else:
                    track.phase = next(track.phases, None)
                    if track.phase is None:
                        break
            if self._ready:
                return True
        return False

    def _resume(self, batch: _Batch, results: Any) -> None:
        try:
            while not (jobs := batch.strand.send(results)):
                results = []
        except StopIteration:
            jobs = []
        if not jobs or batch.track.plan.stopped():
            batch.track.running -= 1
            return
        batch.size, batch.results = len(jobs), []
        self._ready.extend((batch, job) for job in jobs)

    def _submit(self, job: Job, threads: Executor) -> Future[Any]:
        executor, sent = self._executor or threads, job
        if not isinstance(executor, ThreadPoolExecutor):
            function, shared, *arguments = job
            if id(shared) not in self._packed:
                self._packed[id(shared)] = shared, uuid.uuid4().hex, pickle.dumps(shared)
            sent = _run_packed, function, *self._packed[id(shared)][1:], pickle.dumps(arguments)
        try:
            return executor.submit(*sent)
        except RuntimeError:  # The pool is broken or shut down.
            return threads.submit(*job)

    def _result(self, job: Job, future: Future[Any]) -> Any:
        """A job that another executor lost runs here instead, where a fault of its own shows again."""
        try:
            return future.result()
        except (Exception, CancelledError):
            if self._executor is None:
                raise
        return job[0](*job[1:])


def _run_packed(function: Callable[..., Any], key: str, shared: bytes, arguments: bytes) -> Any:
    """In a worker, unpack the shared object once for all its jobs."""
    if (unpacked := _unpacked.get(key)) is None:
        unpacked = _unpacked[key] = pickle.loads(shared)
        while len(_unpacked) > 8:
            _unpacked.popitem(last=False)
    with one_blas_thread():
        return function(unpacked, *pickle.loads(arguments))
