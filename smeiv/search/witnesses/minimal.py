"""The paper's d*: the least discretization error that leaves some model feasible.

The problem is not convex. Every answer here is confirmed by simulation, so it bounds d* from above.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from momentsos import clock
from momentsos.local import Point
from momentsos.runtime import GRACE

from ...errors import InputError
from ...model.discretization import Discretization
from ...model.task import Task
from .finder import Finder
from .trajectories import least_factor, output_units
from .widening import least_widening

_ROOM = (1.001, 1.01, 1.1)  # d is raised by the least of these that simulation confirms.


def minimal_error(task: Task, shape: np.ndarray, deadline: float = np.inf) -> Discretization:
    """A local minimum of d, one for all outputs, raised a little so that the feasible set has an interior.

    Linear programs find a start, and Ipopt goes on from there. The lesser confirmed answer counts. At
    the deadline the descents stop where they are, which leaves a larger d.
    """
    finder, starts = Finder.of(task), task.starts(range(len(task.fits)))
    if finder.confirm(finder.first(starts, deadline)) is not None:
        return _error(0.0, shape)
    found, answers, last = [], [], max(deadline, clock.now()) + GRACE
    with np.errstate(all="ignore"):
        for pair in (
            pair for start in starts if shape.any() for pair in descents(task, shape, start, deadline)
        ):
            found.append(pair)
            answers.append(confirmed_error(task, shape, *pair))
            if clock.now() > last:
                break
        if found and (seconds := clock.left(deadline)):
            finder, point = found[int(np.argmin(answers))]
            point = least_factor(finder, point, task.bands.y_noise, False, seconds)
            answers.append(confirmed_error(task, shape, finder, point))
    if (size := min(answers, default=np.inf)) == np.inf:
        if clock.now() > deadline:
            raise InputError('the time limit was reached before any "minimal" discretization error was found')
        raise InputError(
            "no discretization error of this shape was found that leaves a feasible model; where the shape "
            "is 0 only the noise bound is left, so widen that, take the uniform shape, or check the priors"
        )
    return _error(size, shape)


def descents(
    task: Task, shape: np.ndarray, values: np.ndarray, deadline: float = np.inf
) -> Iterator[tuple[Finder, Point]]:
    """These parameters, and then points of smaller d, each with the finder that gives its noise a unit."""
    finder = Finder.of(task)
    residual = np.abs(finder.begin(values).noise[:, : len(finder.outputs)]) * output_units(finder)
    size = residual.max() / shape.mean()
    for _ in range(3):
        if not 0 < size < np.inf:
            return
        finder = Finder.of(task.with_error(_error(size, shape)))
        start = finder.begin(values)
        point = least_widening(finder, start, task.bands.y_noise, False, deadline)
        yield from ((finder, p) for p in (start, point) if np.isfinite([*p.values, *p.noise.flat]).all())
        size, values = size * point.scale, finder.parameters(point.values)
        if 0.1 < point.scale < 10 or clock.now() > deadline:
            return


def needed_error(finder: Finder, point: Point, shape: np.ndarray) -> float:
    """The least d that admits the point's output, at the samples where d has any effect."""
    bands = finder.bands
    used = shape[bands.rows]
    excess = np.abs(point.noise[:, : len(finder.outputs)]) * output_units(finder) - bands.y_noise * (1 - 2e-7)
    return float((excess[used > 0] / used[used > 0]).max(initial=0.0))


def confirmed_error(task: Task, shape: np.ndarray, finder: Finder, point: Point) -> float:
    """A d for which simulation confirms the point's model; infinite if there is none near the needed one."""
    least, count = needed_error(finder, point, shape), len(finder.outputs)
    for room in _ROOM if np.isfinite(least) else ():
        wider, noise = Finder.of(task.with_error(_error(least * room, shape))), point.noise.copy()
        noise[:, :count] *= output_units(finder) / output_units(wider)
        moved = replace(point, noise=noise, scale=1.0)
        if wider.confirm(moved) is not None or wider.fitted(wider.parameters(point.values)) is not None:
            return least * room
    return np.inf


def _error(size: float, shape: np.ndarray) -> Discretization:
    return Discretization.of("minimal", np.full(shape.shape[1], size), shape)
