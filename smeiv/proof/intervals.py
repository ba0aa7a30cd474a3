"""From the ranges proved for each output, and the witnesses, to the intervals of a result."""

from collections.abc import Sequence

import numpy as np

import momentsos as ms
from momentsos.algebra import down, interval_product, up
from momentsos.proofs import implied_ranges, intersect, is_empty
from momentsos.ranges import contradicted

from ..model.task import Task
from ..simulation.model import Witness

# How far, as a share of its size, a witness may pass an end by rounding, and where an equality that holds
# to nine digits has a double root.
_SLACK, _SLACK_WITH_EQUALITIES = 1e-9, 1e-4


def unknown_ranges(task: Task) -> np.ndarray:
    """The ranges of an output of which nothing is proved."""
    return np.tile([-np.inf, np.inf], (len(task.structure.parameters) + 1, 1))


def outer_intervals(task: Task, by_output: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """A row (lower, upper) for each parameter of the structure, then for each offset; None if falsified.

    The priors, including those that tie outputs together, narrow the rows by interval propagation.
    """
    constraints, known = task.constraints, [ranges for ranges in by_output if ranges is not None]
    if len(known) < len(by_output):
        return None
    rows = np.column_stack([constraints.lower, constraints.upper])
    for ranges in known:
        rows = intersect(rows, ranges[:-1])
    if is_empty(rows):
        return None
    box = ms.Box.of(constraints.variables, *rows.T)
    if constraints.inequalities.size or constraints.equalities.size:
        box = implied_ranges(ms.Problem(0.0, constraints.inequalities, constraints.equalities), box) & box
        for part, top in ((constraints.inequalities, np.inf), (constraints.equalities, 0.0)):
            low, high = box.enclose(part)
            if (high < 0).any() or (low > top).any():
                return None
    rows = intersect(
        intersect(rows, np.column_stack(box.bounds(constraints.variables.ids))),
        np.column_stack(box.enclose(constraints.values)),
    )
    if is_empty(rows):
        return None
    return np.vstack([rows, [_offset(task, m, ranges[-1], rows) for m, ranges in enumerate(known)]])


def _offset(task: Task, output: int, level: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The range of an offset: that of the equation's level, less the effects of constant inputs."""
    if not task.structure.offset:
        return np.zeros(2)
    low, high = level
    for u, beta, alpha in task.equation(output).absorbed:
        least, most = interval_product(u, u, *quotient_range(rows[beta], rows[alpha]))
        low, high = down(low - most), up(high - least)
    return np.array([low, high])


def quotient_range(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Enclose the ratio of two ranges; it is infinite if the denominator can be zero."""
    if denominator[0] <= 0 <= denominator[1]:
        return np.array([-np.inf, np.inf])
    low, high = numerator
    return np.array(interval_product(low, high, down(1 / denominator[1]), up(1 / denominator[0])))


def inner_intervals(task: Task, witnesses: Sequence[Witness]) -> np.ndarray:
    """The rows that the witnesses span, in the order of `outer_intervals`; NaN without any."""
    nothing = np.full(len(task.structure.parameters) + task.structure.shape[0], np.nan)
    values = np.array([nothing, *(np.append(w.model.values, w.model.offsets) for w in witnesses)])
    return np.column_stack([np.fmin.reduce(values), np.fmax.reduce(values)])


def witness_slack(task: Task) -> float:
    """The share of its size by which a witness may pass a proved end without contradicting it."""
    return _SLACK_WITH_EQUALITIES if task.constraints.equalities.size else _SLACK


def witnesses_contradict(task: Task, outer: np.ndarray | None, inner: np.ndarray) -> bool:
    """Whether witnesses that span `inner` lie outside these rows, or exist although none should."""
    if outer is None:
        return not np.isnan(inner).all()
    return bool(contradicted(outer, inner, witness_slack(task) * np.abs(inner).max(axis=1)).any())


def gaps(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """(outer width − inner width)/inner width for each row. It is infinite where either is unknown."""
    with np.errstate(all="ignore"):
        wide, narrow = outer[:, 1] - outer[:, 0], inner[:, 1] - inner[:, 0]
        pinned = np.isfinite(wide) & (wide <= 1e-12 * np.abs(outer).max(axis=1))
        return np.where(
            pinned, 0.0, np.nan_to_num(np.maximum(wide / narrow - 1, 0.0), nan=np.inf, posinf=np.inf)
        )
