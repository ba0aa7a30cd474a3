"""Long work that can be left at any moment, for Ctrl-C or a time limit.

Python handles Ctrl-C in the main thread only, and not while that runs native code. So long work runs on
daemon threads, and its caller merely waits. Work that nobody waits for any more ends at its next
`checkpoint`, which every call of a kernel is.
"""

import atexit
import contextvars
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from .. import clock

GRACE = 2.0  # Seconds past a deadline in which work can still hand in what it has.
POLL = 0.05  # Seconds between looks at the clock: too short to notice, too long to cost anything.

_T = TypeVar("_T")
_stops: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar("stops", default=())
_running: dict[threading.Thread, threading.Event] = {}


class _Relay(threading.local):
    interrupt: threading.Event | None = None


_relay = _Relay()


class Abandoned(BaseException):
    """Ends work that nobody waits for. It is no Exception, so that the work cannot take it for a failure."""


class OutOfTime(TimeoutError):
    """Work was given up, because it had not answered in time."""


def is_abandoned() -> bool:
    """Whether nobody waits for the work of this thread any more."""
    return any(map(threading.Event.is_set, _stops.get()))


def checkpoint() -> None:
    """End the work of this thread if nobody waits for it, and raise a Ctrl-C that was relayed to it."""
    for stop in _stops.get():
        if stop.is_set():
            raise Abandoned
    if (interrupt := _relay.interrupt) is not None and interrupt.is_set():
        interrupt.clear()
        raise KeyboardInterrupt


def relay_interrupts(interrupt: threading.Event) -> None:
    """Let this thread stand in for the main one: whenever the event is set, it gets a KeyboardInterrupt."""
    _relay.interrupt = interrupt


class Threads:
    """Up to `count` daemon threads. Closing them abandons their work, and does not wait for it."""

    def __init__(self, count: int) -> None:
        self._count, self._started, self._stop = count, 0, threading.Event()
        self._queue: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()

    def bind(self, function: Callable[..., _T], *arguments: Any) -> Callable[[], _T]:
        """Wrap a call so that any thread can make it in the present context, and `close` abandons it."""
        context = contextvars.copy_context()
        context.run(_stops.set, (*_stops.get(), self._stop))

        def call() -> _T:
            checkpoint()
            return function(*arguments)

        return lambda: context.run(call)

    def submit(self, function: Callable[..., _T], *arguments: Any) -> Future[_T]:
        """Make the call on one of the threads. Calls begin in the order in which they were submitted."""
        future: Future[_T] = Future()
        self._queue.put((future, self.bind(function, *arguments)))
        if self._started < self._count:
            self._started += 1
            threading.Thread(target=self._serve, daemon=True).start()
        return future

    def close(self) -> None:
        """Abandon what runs, and drop what waits."""
        self._stop.set()
        self._queue.put(None)

    def _serve(self) -> None:
        _running[threading.current_thread()] = self._stop
        while (item := self._queue.get()) is not None:
            future, call = item
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except BaseException as error:  # Whoever waits for the future gets it.
                    future.set_exception(error)
        self._queue.put(None)  # For the next thread.
        del _running[threading.current_thread()]


def await_result(future: Future[_T], overdue: Callable[[], bool]) -> _T:
    """The future's result. Raises `OutOfTime` if `overdue` holds before there is one."""
    while not future.done():
        checkpoint()
        if overdue():
            raise OutOfTime("the time limit was reached")
        with suppress(TimeoutError):
            return future.result(POLL)
    return future.result()


def run_on_thread(work: Callable[[], _T], deadline: float = math.inf) -> _T:
    """Do work on a thread of its own, and wait for it until `GRACE` seconds past the deadline.

    Raises `OutOfTime` after that. A deadline that has already passed counts from now.
    """
    threads, last = Threads(1), max(deadline, clock.now()) + GRACE
    try:
        return await_result(threads.submit(work), lambda: clock.now() > last)
    finally:
        threads.close()


def interruptible(work: Callable[[], _T], deadline: float = math.inf) -> _T:
    """As `run_on_thread`, but with no new thread where neither Ctrl-C nor a deadline can reach the caller."""
    reachable = threading.current_thread() is threading.main_thread() or _relay.interrupt is not None
    if deadline == math.inf and not reachable:
        return work()
    return run_on_thread(work, deadline)


@contextmanager
def stop_on_interrupt(stop: threading.Event) -> Iterator[None]:
    """Ctrl-C ends the block and sets `stop`, so that the steps after it can be cut short too."""
    try:
        yield
    except KeyboardInterrupt:
        stop.set()


def settle(seconds: float = GRACE) -> bool:
    """Abandon all work, and wait so long for it to end. Returns whether it has."""
    running, last = _running.copy(), time.monotonic() + seconds
    for stop in running.values():
        stop.set()
    for thread in running:
        thread.join(max(last - time.monotonic(), 0.0))
    return not any(thread.is_alive() for thread in running)


# Native libraries free their memory at exit, so a thread should not be inside one by then.
atexit.register(settle)
