"""Sends the jobs of a search to threads or to an executor, and never depends on that executor to answer."""

import logging
import pickle
import uuid
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import clock
from ..runtime.blas import one_blas_thread
from ..runtime.stopping import GRACE, OutOfTime, Threads, await_result

Job = tuple[Any, ...]

_KEPT_OBJECTS = 8  # Unpickled ones that a worker keeps: enough for the searches that run side by side.
_log = logging.getLogger("momentsos")
_unpacked: OrderedDict[str, Any] = OrderedDict()


@dataclass(frozen=True)
class _Remote:
    """The result of a job in another process, and the seconds that went into preparing kernels there."""

    result: Any
    compiling: float


class Dispatch:
    """The jobs of one run. Even an executor's `submit` and `cancel` can block, so a thread calls them."""

    def __init__(self, executor: Executor | None, workers: int) -> None:
        self._executor, self._threads, self._sender = executor, Threads(workers), Threads(1)
        self._packed: dict[int, tuple[Any, str, bytes]] = {}
        self._open: set[Future[Any]] = set()
        self._told: set[str] = set()
        self._blocked = False

    def submit(self, job: Job) -> Future[Any]:
        """Begin a job. Returns what `result` needs."""
        if self._executor is None:
            return self._threads.submit(*job)
        ticket = self._sender.submit(self._send, job)
        # The search rests meanwhile, so that it changes nothing that is being pickled, and holds no lock
        # when a process pool forks its workers.
        self._blocked = self._blocked or not wait([ticket], GRACE).done
        return ticket

    def result(self, job: Job, ticket: Future[Any], overdue: Callable[[], bool]) -> Any:
        """Wait for a job, as `await_result` does.

        A job that the executor lost runs here instead, where a fault of its own shows again.
        """
        if self._executor is None:
            return await_result(ticket, overdue)
        begun = clock.now()
        try:
            future = await_result(ticket, overdue)
            found = await_result(future, overdue)
        except OutOfTime:
            self._tell_once("The executor had not answered all its jobs when the search ended.")
            raise
        except (Exception, CancelledError):
            return await_result(self._threads.submit(*job), overdue)
        self._open.discard(future)
        if not isinstance(found, _Remote):
            return found
        clock.credit(max(min(found.compiling, clock.now() - begun), 0.0))
        return found.result

    def close(self) -> None:
        """Abandon the jobs that are left."""
        self._threads.close()
        try:
            if self._executor is not None:
                last = clock.now() + GRACE
                with suppress(Exception):
                    await_result(self._sender.submit(self._cancel), lambda: clock.now() > last)
        finally:
            self._sender.close()

    def _send(self, job: Job) -> Future[Any]:
        assert self._executor is not None
        sent = (
            (self._threads.bind(*job),) if isinstance(self._executor, ThreadPoolExecutor) else self._pack(job)
        )
        if sent is not None:
            with suppress(Exception):  # The pool is broken or shut down.
                self._open.add(future := self._executor.submit(*sent))
                return future
        return self._threads.submit(*job)

    def _pack(self, job: Job) -> Job | None:
        function, shared, *arguments = job
        try:
            if id(shared) not in self._packed:
                self._packed[id(shared)] = shared, uuid.uuid4().hex, pickle.dumps(shared)
            return _run_packed, function, *self._packed[id(shared)][1:], pickle.dumps(arguments), clock.lag()
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            self._tell_once(f"Jobs that cannot be pickled run here, and not on the executor: {error}")
            return None

    def _cancel(self) -> None:
        for future in list(self._open):
            future.cancel()

    def _tell_once(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            _log.warning(message)


@np.errstate(all="ignore")
def _run_packed(
    function: Callable[..., Any], key: str, shared: bytes, arguments: bytes, lag: float
) -> _Remote:
    """In a worker, unpack the shared object once for all its jobs."""
    with clock.following(lag), one_blas_thread():
        if (unpacked := _unpacked.get(key)) is None:
            unpacked = _unpacked[key] = pickle.loads(shared)
            while len(_unpacked) > _KEPT_OBJECTS:
                _unpacked.popitem(last=False)
        return _Remote(function(unpacked, *pickle.loads(arguments)), clock.lag() - lag)
