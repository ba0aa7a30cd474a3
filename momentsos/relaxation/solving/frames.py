"""The frames in which a task can be solved. A frame is a centre for the variables, and a scale for each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...presolve import scaling
from .attempts import Attempt
from .evidence import Evidence
from .task import Task

Recentre = Callable[[Task, np.ndarray], Task]
"""Gives the task about a centre near a point, or the one that it was given if that is near enough."""

_MAX_RESCALED_ROWS = 500_000  # Beyond this a solve takes minutes, and scales from ranges have to do.
_MAX_CENTRES = 3  # Each solve about a centre places the next one better.
_SURELY_LARGE = 32  # A size that the coefficients suggest is used at once only above this.


@dataclass(frozen=True, eq=False)
class Frame:
    """A task about its centre. The solver sees the variables over 2 to the power of `exponents`."""

    task: Task
    exponents: np.ndarray

    def is_near(self, other: "Frame", doublings: int) -> bool:
        """Whether both have one centre, and no scale differs by more than so many factors of 2."""
        distance = np.abs(self.exponents - other.exponents).max(initial=0)
        return np.array_equal(self.task.centre, other.task.centre) and bool(distance <= doublings)


def propose_frames(task: Task, recentre: Recentre, evidence: Evidence) -> Iterator[Frame]:
    """Yield frames, the most promising first. Each is made from the evidence that there is by then."""
    constraints, ranges = task.layout.constraints, _measure_ranges(task)
    if not task.presolved:
        yield _make_frame(task, np.ones(len(ranges)))
        return
    yield _make_frame(task, _guess_sizes(task, evidence))
    if np.isinf(ranges).any() or task.assembly.program.matrix.shape[0] <= _MAX_RESCALED_ROWS:
        yield _make_frame(task, _guess_sizes(task, evidence))  # It differs once there is an incumbent.
        yield from _propose_from_moments(evidence.best)
        yield _make_frame(task, _guess_first_sizes(task))
        yield _make_frame(task, np.fmin(ranges, scaling.sizes_from_coefficients(constraints, task.objective)))
        yield _make_frame(task, np.fmin(ranges, 1.0))
    for _ in range(_MAX_CENTRES):
        incumbent = evidence.incumbent
        moved = recentre(task, incumbent.points[0] if incumbent else evidence.attempts[-1].means)
        if moved is task:
            return
        task = moved
        yield _make_frame(task, _guess_first_sizes(task))
        yield from _propose_from_moments(evidence.attempts[-1])


def _make_frame(task: Task, sizes: np.ndarray) -> Frame:
    return Frame(
        task, scaling.round_to_exponents(sizes, task.layout.constraints, task.assembly.moments.shape[1])
    )


def _measure_ranges(task: Task) -> np.ndarray:
    return scaling.sizes_from_ranges(task.layout.constraints, task.box)


def _guess_first_sizes(task: Task) -> np.ndarray:
    """Take the sizes of the ranges, and where there is none, a large size that the coefficients suggest.

    Too small a scale can hide a far minimum from the solver, while too large a one shows as an error.
    """
    ranges = _measure_ranges(task)
    if not np.isinf(ranges).any():
        return ranges
    balanced = scaling.sizes_from_coefficients(task.layout.constraints, task.objective)
    return np.where(np.isinf(ranges) & (balanced > _SURELY_LARGE), balanced, ranges)


def _guess_sizes(task: Task, evidence: Evidence) -> np.ndarray:
    """Take the sizes of an incumbent that a solver has missed, and otherwise the first sizes."""
    # Without need, the size of a variable that has merely drifted off would hide violated constraints.
    missed = (evidence.refutes(each) or each.moments is None for each in evidence.attempts)
    if evidence.incumbent is None or not any(missed):
        return _guess_first_sizes(task)
    offsets = np.abs(evidence.incumbent.points[0] - task.centre)
    return np.minimum(np.maximum(offsets, 1.0), _measure_ranges(task))


def _propose_from_moments(attempt: Attempt) -> Iterator[Frame]:
    task, moments = attempt.task, attempt.solution.moments
    if moments is not None:
        sizes = scaling.sizes_from_moments(task.layout.constraints, task.assembly, moments)
        yield _make_frame(task, np.fmin(_measure_ranges(task), sizes))
