"""From the ranges proved for each output to the intervals of a result."""

from collections.abc import Sequence
from functools import reduce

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

from ..model.constraints import stated_gains
from ..model.task import Task
from .equation import Equation
from .formulation import Formulation


def ranges_of(formulation: Formulation, region: np.ndarray) -> np.ndarray | None:
    """A row (lower, upper) for each of the structure's `row_names`, with offsets as in `Equation.further`.

    Rows that the region says nothing of are infinite. None means that no model is feasible.
    """
    if is_empty(region):
        return None
    table = formulation.table
    ranges = whole_lines(len(formulation.lifting.equation.constraints.structure.row_names))
    ranges[list(table.rows)] = region[list(table.rows.values())]
    return ranges


def common_ranges(shown: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """What several lemmas show together, each as from `ranges_of`."""
    known = [ranges for ranges in shown if ranges is not None]
    return None if len(known) < len(shown) or is_empty(rows := reduce(intersect, known)) else rows


def unknown_ranges(task: Task) -> np.ndarray:
    """The ranges of an output of which nothing is proved."""
    return whole_lines(len(task.structure.row_names))


def stated_intervals(task: Task) -> np.ndarray:
    """The rows of `outer_intervals` as far as the priors state them outright."""
    constraints = task.constraints
    rows = np.column_stack([constraints.lower, constraints.upper])
    rows = intersect(rows, np.column_stack(Box.of().enclose(constraints.values)))
    return np.vstack([rows, _further(task, [unknown_ranges(task)], rows)])


def outer_intervals(task: Task, by_output: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """A row (lower, upper) for each of the structure's `row_names`; None if falsified.

    The priors, including those that tie outputs together, narrow the rows by interval propagation.
    """
    constraints, known = task.constraints, [ranges for ranges in by_output if ranges is not None]
    if len(known) < len(by_output):
        return None
    rows = np.column_stack([constraints.lower, constraints.upper])
    for ranges in known:
        rows = intersect(rows, ranges[: len(rows)])
    for alpha, beta, *gain in stated_gains(constraints.priors, task.structure):
        # As polynomials, these hold α₀ twice, which interval propagation would pay for.
        if np.isfinite([*gain, *rows[alpha]]).all() and not is_empty(rows):
            rows[[beta]] = intersect(rows[[beta]], np.array([interval_product(*gain, *rows[alpha])]))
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
    if is_empty(rows) or is_empty(further := _further(task, known, rows)):
        return None
    return np.vstack([rows, further])


def _further(task: Task, by_output: Sequence[np.ndarray], rows: np.ndarray) -> np.ndarray:
    """The ranges of the structure's further rows, given those of its parameters."""
    structure, further = task.structure, reduce(intersect, by_output)[len(rows) :].copy()
    delays = structure.delay_ranges if task.has_cases else task.case.delays
    for ends, row in zip(further, structure.further_rows, strict=True):
        if row.kind == "delay" and row.input is not None:
            ends[:] = intersect(ends[None], np.array([delays[row.input]]))[0]
        elif row.kind == "offset" and not structure.offset:
            ends[:] = 0.0
        elif row.kind == "offset" and row.output is not None and np.isfinite(ends).any():
            # Each case has done this already, with its own equation.
            ends[:] = ends if task.has_cases else _less_absorbed(Equation.of(task, row.output), ends, rows)
    return further


def _less_absorbed(equation: Equation, level: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The range of an offset: that of the equation's level, less the effects of constant inputs."""
    (low, high), box = level, Box.of(equation.constraints.variables, *rows.T)
    for u, beta, alpha in equation.absorbed:
        least, most = interval_product(u, u, *quotient_range(rows[beta], np.array(box.enclose(alpha))))
        low, high = down(low - most), up(high - least)
    return np.array([low, high])
