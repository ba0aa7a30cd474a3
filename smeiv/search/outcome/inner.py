"""The inner intervals that witnesses span, and how they compare with the proved ones."""

from collections.abc import Sequence

import numpy as np

from momentsos.proofs import contradicted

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


def witness_slack(task: Task) -> float:
    """The share of its size by which a witness may pass a proved end without contradicting it."""
    return _SLACK_WITH_EQUALITIES if task.constraints.equalities.size else _SLACK


def witnesses_contradict(task: Task, outer: np.ndarray | None, inner: np.ndarray) -> bool:
    """Whether witnesses that span `inner` lie outside these rows, or exist although none should."""
    if outer is None:
        return not np.isnan(inner).all()
    return bool(contradicted(outer, inner, witness_slack(task) * np.abs(inner).max(axis=1)).any())
