"""The last check on a range: no witness may lie beyond a proved end.

Proofs and witnesses come from separate code, so a contradiction between them shows a fault in one of the two.
"""

import warnings

import numpy as np

from ...algebra.intervals import hull

FAULT = "Internal fault"
"""How each report of a contradiction begins."""


class InternalFault(RuntimeWarning):
    """A witness contradicted a proof. The ends concerned were given up, so the answer is wider but holds."""


def find_contradictions(outer: np.ndarray, inner: np.ndarray, slack: np.ndarray | float) -> np.ndarray:
    """For each row (lower, upper), whether a witness passes one of its ends by more than `slack`.

    `inner` holds the ranges that the witnesses span, with NaN where there is none. `slack` allows for the
    tolerance to which they are feasible.
    """
    return np.asarray((inner[:, 0] + slack < outer[:, 0]) | (inner[:, 1] - slack > outer[:, 1]))


def reconcile(outer: np.ndarray, inner: np.ndarray, slack: float, what: str) -> tuple[float, float]:
    """One range (lower, upper) that holds its witnesses. If they contradict it, it is given up."""
    if find_contradictions(outer[None], inner[None], slack)[0]:
        warnings.warn(fault_text(what), InternalFault, stacklevel=4)
        return -np.inf, np.inf
    lower, upper = hull(outer[None], inner[None])[0].tolist()
    return lower, upper


def fault_text(what: str) -> str:
    """The report of a contradiction."""
    return (
        f"{FAULT}: a feasible point contradicts the proof for {what}, so that proof was given up. "
        "Please report this, with the data and the call."
    )
