"""A few threads that do the parts of one computation side by side."""

import os
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from .stopping import Threads

_T = TypeVar("_T")


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Team:
    """The calling thread and `size` − 1 others. They gain only on calls that release Python's lock."""

    def __init__(self, size: int) -> None:
        self.size, self._threads = size, Threads(size - 1)

    def map(self, function: Callable[..., _T], parts: Iterable[tuple[Any, ...]]) -> list[_T]:
        """function(*part) for up to `size` parts at once."""
        first, *rest = parts
        if not rest:
            return [function(*first)]
        futures = [self._threads.submit(function, *part) for part in rest]
        return [function(*first), *(future.result() for future in futures)]

    def close(self) -> None:
        """End the other threads."""
        self._threads.close()
