"""From the ranges proved for each output, and the witnesses, to the intervals of a result."""

from collections.abc import Sequence

import numpy as np

import momentsos as ms
from momentsos.propagation import implied_ranges
from momentsos.ranges.frame import intersect, is_empty

from .model import Witness
from .task import Task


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
    offsets = [ranges[-1] if task.structure.offset else np.zeros(2) for ranges in known]
    return None if is_empty(rows) else np.vstack([rows, offsets])


def inner_intervals(task: Task, witnesses: Sequence[Witness]) -> np.ndarray:
    """The rows that the witnesses span, in the order of `outer_intervals`; NaN without any."""
    nothing = np.full(len(task.structure.parameters) + task.structure.shape[0], np.nan)
    values = np.array([nothing, *(np.append(w.model.values, w.model.offsets) for w in witnesses)])
    return np.column_stack([np.fmin.reduce(values), np.fmax.reduce(values)])


def gaps(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """(outer width − inner width)/inner width for each row. It is infinite where either is unknown."""
    with np.errstate(all="ignore"):
        wide, narrow = outer[:, 1] - outer[:, 0], inner[:, 1] - inner[:, 0]
        pinned = np.isfinite(wide) & (wide <= 1e-12 * np.abs(outer).max(axis=1))
        return np.where(
            pinned, 0.0, np.nan_to_num(np.maximum(wide / narrow - 1, 0.0), nan=np.inf, posinf=np.inf)
        )
