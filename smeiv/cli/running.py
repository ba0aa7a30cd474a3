"""Runs `identify` for a command: on a cluster if asked, and with a progress line on a terminal."""

from __future__ import annotations

import argparse
import logging
import math
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    from ..api.result import Result
    from ..model.records.record import Record
    from ..search.outcome.outcome import Progress


def run_search(
    search: Callable[..., Result], record: Record, options: argparse.Namespace, **keywords: Any
) -> Result:
    """`identify` or `fit` with these keywords, on the cluster that `options.scheduler` names, if any."""
    with _connect_cluster(options.scheduler) as cluster, _show_progress() as callback:
        return search(record, **(cluster | keywords), callback=callback)


@contextmanager
def watch_ctrl_c() -> Iterator[threading.Event]:
    """Give an event that Ctrl-C sets. The library swallows KeyboardInterrupt, to return what is proved."""
    pressed, before = threading.Event(), signal.getsignal(signal.SIGINT)
    if not callable(before) or threading.current_thread() is not threading.main_thread():
        yield pressed
        return

    def note(number: int, frame: Any) -> None:
        pressed.set()
        before(number, frame)

    signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def _connect_cluster(address: str | None) -> Iterator[dict[str, Any]]:
    """Give the keywords of `identify` that run its jobs on this Dask cluster."""
    if address is None:
        yield {}
        return
    from momentsos import clock
    from momentsos.runtime import interruptible

    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: in the checkout, run pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    try:
        threads = sum(client.nthreads().values())
        if not threads:
            raise InputError(f"the Dask scheduler at {address} has no workers")
        yield {"executor": client.get_executor(pure=False), "workers": threads}
    finally:
        # A scheduler that has died must not cost the result, nor bury it under Dask's tracebacks.
        logging.disable(logging.ERROR)
        with suppress(Exception, KeyboardInterrupt):
            interruptible(client.close, clock.now())
        logging.disable(logging.NOTSET)


@contextmanager
def _show_progress() -> Iterator[Callable[[Progress], None] | None]:
    """On a terminal, give a callback that keeps one line up to date. The engine's notices go above it."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    tqdm.set_lock(threading.RLock())  # Its own lock is for processes too, and can start one to clean up.
    width, height = shutil.get_terminal_size()  # tqdm would show nothing where the size is reported as 0.
    line = tqdm(desc="fitting a first model", bar_format="{desc}", leave=False, ncols=width - 1, nrows=height)
    with line, logging_redirect_tqdm([logging.getLogger("momentsos")]):
        yield lambda progress: line.set_description_str(_progress_text(progress))


def _progress_text(progress: Progress) -> str:
    ends = [*progress.lower, *progress.upper]
    state = f"{sum(map(math.isfinite, ends))} of {len(ends)} ends finite"
    state = f"at most {progress.gap:.1%} too wide" if math.isfinite(progress.gap) else state
    return f"{progress.seconds:.0f} s, {state}; Ctrl-C stops with what is proved"
