"""Estimate the memory that a solve needs, and refuse it before the system kills the process."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .. import clock
from ..conic.program import ConicProgram
from ..runtime.stopping import POLL, checkpoint
from .base import Solver
from .registry import get_solver

_ADVICE = 'lower the order, or use correlative=True, term="chordal", sign_symmetry=True or a smaller basis'
_OTHERS: dict[object, str] = dict.fromkeys(
    ("clarabel", "csdp", "mosek"), ', or try solver="schur" or solver="scs"'
)
_OTHERS["schur"] = ', or try solver="scs"'
_room, _reserved = threading.Condition(), list[float]()


class TooLargeError(MemoryError):
    """A relaxation would need more memory than the limit.

    `needed` and `limit` are in bytes. They are infinite where a solver raises this without an estimate.
    """

    needed: float = np.inf
    limit: float = np.inf


def default_limit() -> float:
    """Half of the memory of this machine, or of its container, in bytes."""
    sizes = []
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            sizes.append(float(Path(file).read_text()))
        except (OSError, ValueError):
            continue
    if hasattr(os, "sysconf"):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(sizes, default=16e9) / 2


def estimate_memory(program: ConicProgram | ArrayLike, solver: str | Solver | None = "clarabel") -> float:
    """Roughly how many bytes a solve takes.

    Parameters
    ----------
    program : ConicProgram or sequence of int
        The program, or the sides of its blocks. The Schur solver and CSDP factor a matrix that the sides
        do not show, and their estimate from these alone leaves it out.
    solver : str or Solver, optional
        A solver with a method `program_memory(program)` or `memory(sides)` speaks for itself; another
        unknown one is taken to need as much as Clarabel. None counts the assembly alone.
    """
    sides, name = _sides(program), getattr(solver, "name", solver)
    whole = program if isinstance(program, ConicProgram) else None
    if whole and (
        own := getattr(get_solver("schur") if solver == "schur" else solver, "program_memory", None)
    ):
        return float(own(whole))
    if (own := getattr(solver, "memory", None)) is not None:
        return float(own(sides))
    packed = sides * (sides + 1) / 2
    rows = packed.sum() + (whole.equalities if whole else 0)
    if name is None:
        return float(200 * rows)
    if name in ("schur", "scs", "structured", "csdp"):
        return float(1500 * rows + (8.0 * whole.matrix.shape[1] ** 2 if whole and name == "csdp" else 0))
    # Clarabel and Mosek factor a dense matrix with a row for each entry of a block. Clarabel holds it
    # several times, with indices.
    return float(1500 * rows + (8 if name == "mosek" else 56) * (packed**2).sum())


def check_memory(
    program: ConicProgram | ArrayLike, solver: str | Solver | None = "clarabel", limit: float | None = None
) -> None:
    """Raise `TooLargeError` if a solve would need too much memory.

    Parameters
    ----------
    program, solver
        As for `estimate_memory`.
    limit : float, optional
        Bytes; by default half of the machine's memory.
    """
    checked_memory(program, solver, limit)


def checked_memory(
    program: ConicProgram | ArrayLike, solver: str | Solver | None, limit: float | None
) -> float:
    """The estimate in bytes, if `check_memory` lets it pass."""
    sides, name = _sides(program), getattr(solver, "name", solver)
    what = f"{len(sides):,} block(s) of side up to {sides.max(initial=0):,.0f}"
    task = f"assembling {what}" if name is None else f"solving {what} with {name}"
    needed = estimate_memory(program, solver)
    require(needed, limit, task, _ADVICE + _OTHERS.get(name, ""))
    return needed


def require(needed: float, limit: float | None, task: str, advice: str = _ADVICE) -> None:
    """Raise `TooLargeError` if a task needs more bytes than the limit."""
    limit = default_limit() if limit is None else limit
    if not limit > 0:
        raise ValueError(f"`memory_limit` must be a positive number of bytes, not {limit!r}")
    if needed > limit:
        error = TooLargeError(
            f"{task} needs about {needed / 1e9:.3g} GB, and the limit is {limit / 1e9:.3g} GB; "
            f"{advice}. `memory_limit` (in bytes) raises the limit"
        )
        error.needed, error.limit = needed, limit
        raise error


def _sides(program: ConicProgram | ArrayLike) -> np.ndarray:
    return np.asarray(program.sides if isinstance(program, ConicProgram) else program, float)


@contextmanager
def reserved(needed: float, limit: float | None, deadline: float) -> Iterator[None]:
    """Wait until the solves on other threads leave room for this one, or until the deadline."""
    limit = default_limit() if limit is None else limit
    with _room:
        while _reserved and sum(_reserved) + needed > limit and clock.now() < deadline:
            checkpoint()
            _room.wait(POLL)
        _reserved.append(needed)
    try:
        yield
    finally:
        with _room:
            _reserved.remove(needed)
            _room.notify_all()
