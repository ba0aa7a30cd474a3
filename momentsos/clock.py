"""The clock that every deadline is set on: seconds since the epoch, less those spent on preparing kernels."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

IMPORTED = time.time()  # The package imports this module first, so every other one is read later.


class _Pauses(NamedTuple):
    """The seconds of all past pauses, how many threads hold the present one, and when that began."""

    past: float = 0.0
    holders: int = 0
    since: float = 0.0


_pauses, _lock = _Pauses(), threading.Lock()
_shift: ContextVar[float] = ContextVar("shift", default=0.0)


def now() -> float:
    """The time to compare a deadline with."""
    pauses = _pauses
    return (pauses.since if pauses.holders else time.time()) - pauses.past - _shift.get()


def left(deadline: float) -> float:
    """The seconds until a deadline; zero once it has passed."""
    return max(deadline - now(), 0.0)


def lag() -> float:
    """How many seconds this clock is behind the system's."""
    return time.time() - now()


@contextmanager
def paused() -> Iterator[None]:
    """Stop the clock for the whole process. Pauses that overlap count once."""
    _hold(1)
    try:
        yield
    finally:
        _hold(-1)


def credit(seconds: float) -> None:
    """Set the clock back, for a pause that another process took."""
    global _pauses
    with _lock:
        _pauses = _pauses._replace(past=_pauses.past + seconds)


@contextmanager
def following(other_lag: float) -> Iterator[None]:
    """In this thread, read the time of the process whose `lag` this is, so that its deadlines hold here."""
    token = _shift.set(_shift.get() + other_lag - lag())
    try:
        yield
    finally:
        _shift.reset(token)


def _hold(change: int) -> None:
    global _pauses
    with _lock:
        (past, holders, since), moment = _pauses, time.time()
        _pauses = _Pauses(past + (moment - since if holders else 0.0), holders + change, moment)


def _resume_in_child() -> None:
    """The threads that held a pause do not survive a fork."""
    global _pauses, _lock
    _pauses, _lock = _Pauses(lag()), threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_resume_in_child)
