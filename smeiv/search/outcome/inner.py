"""The inner intervals that witnesses span, and how they compare with the proved ones."""

from collections.abc import Sequence

import numpy as np

from momentsos.algebra import Polynomial
from momentsos.proofs import find_contradictions

from ...equations.derived.ratios import row_variables
from ...model.simulation.model import Witness
from ...model.task import Task

# How far, as a share of its size, a witness may pass an end by rounding, and where an equality that holds
# to nine digits has a double root.
_SLACK, _SLACK_WITH_EQUALITIES = 1e-9, 1e-4


def inner_intervals(task: Task, witnesses: Sequence[Witness]) -> np.ndarray:
    """The rows that the witnesses span, in the order of `outer_intervals`; NaN without any."""
    nothing = np.full(len(task.structure.row_names), np.nan)
    values = np.array([nothing, *(witness.model.rows(task.structure) for witness in witnesses)])
    return np.column_stack([np.fmin.reduce(values), np.fmax.reduce(values)])


def list_points(task: Task, witnesses: Sequence[Witness]) -> np.ndarray:
    """Give a row for each witness, with the values of `row_variables`."""
    rows = row_variables(task)[1]
    return np.reshape([witness.model.rows(task.structure)[rows] for witness in witnesses], (-1, len(rows)))


def evaluate_ratios(task: Task, ratios: Polynomial, witnesses: Sequence[Witness]) -> np.ndarray:
    """Give a row for each pair of a numerator and a denominator, and a column for each witness."""
    both = ratios.evaluate(row_variables(task)[0], list_points(task, witnesses))
    return np.asarray((both[..., 0] / both[..., 1]).T)


def witness_slack(task: Task) -> float:
    """The share of its size by which a witness may pass a proved end without contradicting it."""
    return _SLACK_WITH_EQUALITIES if task.constraints.equalities.size else _SLACK


def witnesses_contradict(task: Task, outer: np.ndarray | None, inner: np.ndarray) -> bool:
    """Whether witnesses that span `inner` lie outside these rows, or exist although none should."""
    if outer is None:
        return not np.isnan(inner).all()
    return bool(find_contradictions(outer, inner, witness_slack(task) * np.abs(inner).max(axis=1)).any())
