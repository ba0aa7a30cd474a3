"""Compile kernels on the other cores, while this process is busy with the first ones that it needs.

A list has a line "module name (argument types)" for each kernel of a usual run, in the order of their first
use. Helper processes work through it from its end, and leave what they compile in the cache on disk. A list
that is out of date costs only time.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from pathlib import Path

from numba.core import sigutils

from .process import run_in_helper

_MAX_HELPERS = 4  # With more, all wait for the largest kernel.
_expected: ContextVar[tuple[Path, int] | None] = ContextVar("expected", default=None)
_begun = threading.Lock()


@contextmanager
def expect_kernels(kernels: Path, cores: int) -> Iterator[None]:
    """Within this block, the first kernel that is not in the cache sets helpers to work on this list."""
    token = _expected.set((kernels, cores))
    try:
        yield
    finally:
        _expected.reset(token)


def start_helpers() -> None:
    """A kernel must be compiled. Start the helpers, if any are expected and none has run yet."""
    if (expected := _expected.get()) is not None and _begun.acquire(blocking=False):
        kernels, cores = expected
        for _ in range(min(cores - 1, _MAX_HELPERS)):
            threading.Thread(target=_run_helper, args=(kernels,), daemon=True).start()


def _run_helper(kernels: Path) -> None:
    with suppress(BaseException):  # Whatever a helper leaves undone is compiled when it is needed.
        lines = kernels.read_text().splitlines()
        run_in_helper(
            partial(_compile, [line for line in lines[::-1] if line[0] != "#"]), float("inf"), keep=False
        )


def _compile(lines: Sequence[str]) -> None:
    for module, name, signature in (line.split(" ", 2) for line in lines):
        with suppress(Exception):
            getattr(import_module(module), name).compile_if_free(sigutils.normalize_signature(signature)[0])
