"""A measurement in a process of its own, so that its memory and its compilations are its alone."""

import multiprocessing
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

from .ratios import Row

_T = TypeVar("_T")


def isolated(seconds: float, function: Callable[..., Row], *arguments: Any) -> Row:
    """The function's row from a new interpreter, or only a status if that overruns `seconds` or dies."""
    with _spawned(_send, function, arguments) as receiver:
        try:
            return receiver.recv() if receiver.poll(seconds) else {"status": f"killed after {seconds:g} s"}
        except EOFError:
            return {"status": "crashed"}


def _send(sender: Connection, function: Callable[..., Row], arguments: tuple[Any, ...]) -> None:
    sender.send(function(*arguments))


def peak_megabytes() -> float:
    """The most resident memory that this process has held."""
    if sys.platform == "linux":  # There, getrusage starts from the peak of the parent.
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def streamed(function: Callable[..., Iterable[_T]], *arguments: Any) -> Iterator[_T]:
    """The function's rows from a new interpreter, as they come. Raises `ChildProcessError` if it dies."""
    with _spawned(_send_each, function, arguments) as receiver:
        try:
            yield from iter(receiver.recv, None)
        except EOFError:
            raise ChildProcessError(f"{function.__name__} ended before its last row") from None


def _send_each(
    sender: Connection, function: Callable[..., Iterable[object]], arguments: tuple[Any, ...]
) -> None:
    for row in function(*arguments):
        sender.send(row)
    sender.send(None)


@contextmanager
def _spawned(target: Callable[..., None], *arguments: Any) -> Iterator[Connection]:
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=target, args=(sender, *arguments))
    process.start()
    sender.close()
    try:
        yield receiver
    finally:
        process.kill()
        process.join()
        receiver.close()
