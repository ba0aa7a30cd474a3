"""From the ranges proved for each output to the intervals of a result."""

from collections.abc import Sequence

import numpy as np

from momentsos.algebra import (
    Box,
    down,
    intersect,
    interval_product,
    is_empty,
    quotient_range,
    up,
    whole_lines,
)
from momentsos.problems import Problem
from momentsos.proofs import implied_ranges

from ..model.task import Task
from .equation import Equation


def unknown_ranges(task: Task) -> np.ndarray:
    """The ranges of an output of which nothing is proved."""
    return whole_lines(len(task.structure.parameters) + 1)


def stated_intervals(task: Task) -> np.ndarray:
    """The rows of `outer_intervals` as far as the priors state them outright."""
    structure, constraints = task.structure, task.constraints
    rows = np.column_stack([constraints.lower, constraints.upper])
    rows = intersect(rows, np.column_stack(Box.of().enclose(constraints.values)))
    outputs = structure.shape[0]
    return np.vstack([rows, whole_lines(outputs) if structure.offset else np.zeros((outputs, 2))])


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
    box = Box.of(constraints.variables, *rows.T)
    if constraints.inequalities.size or constraints.equalities.size:
        box = implied_ranges(Problem(0.0, constraints.inequalities, constraints.equalities), box) & box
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
    for u, beta, alpha in Equation.of(task, output).absorbed:
        least, most = interval_product(u, u, *quotient_range(rows[beta], rows[alpha]))
        low, high = down(low - most), up(high - least)
    return np.array([low, high])
