"""A limit on BLAS threads that overlapping solves can share."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_holders: list[Any] = []


@cache
def _get_controller() -> Any:
    import scipy.linalg  # noqa: F401  (The controller sees only the libraries that are loaded.)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _take_control() -> Iterator[None]:
    """Newer threadpoolctl silently ignores all but the first thread that has set a limit, until told."""
    from threadpoolctl import OpenBLASController

    release = getattr(OpenBLASController, "clear_controlling_thread", lambda force: None)
    release(force=True)
    try:
        yield
    finally:
        release(force=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. The limit is the whole process's, so the last to leave lifts it."""
    with _lock, _take_control():
        _holders.append(_holders[0] if _holders else _get_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock, _take_control():
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()
