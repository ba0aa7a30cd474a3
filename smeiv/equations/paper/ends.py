"""The certificates of the method "cs-tssos" as plain arrays, and their check against a task.

The paper's problem is built anew from the ranges that the default method's proof gives. A saved
certificate contributes only monomials and multipliers, which can make a bound weak but never false.
"""

from dataclasses import dataclass

import numpy as np

from momentsos.algebra import Box, is_empty
from momentsos.proofs import REPLAY_TOLERANCE, LayoutTables, implied_ranges, proved_bound, proves_empty

from ...model.task import Task
from ..intervals import stated_intervals
from .problem import PaperStatement, paper_statement

SIDES = ("lower", "upper")


@dataclass(frozen=True, eq=False)
class EndProof:
    """One end with its sum of squares.

    Attributes
    ----------
    name, side : str
        The parameter, and "lower" or "upper".
    value : float
        The end; the opposite infinity where the claim is that nothing is feasible.
    tables : LayoutTables
    dual : ndarray
    bounded : bool
        Whether the tables count the constraints of `PaperStatement.bounded`, or those of its `problem`.
    """

    name: str
    side: str
    value: float
    tables: LayoutTables
    dual: np.ndarray
    bounded: bool = False


def relaxed_intervals(task: Task, outer: np.ndarray, proofs: tuple[EndProof, ...]) -> np.ndarray | None:
    """The rows of `Result.outer` from these ends and the priors; None if nothing is feasible.

    `outer` must be proved. An end that its certificate does not prove raises ValueError.
    """
    names, rows = task.structure.row_names, stated_intervals(task)
    if not proofs:
        return rows
    paper = paper_statement(task, outer)
    if paper.ranges is None:
        raise ValueError("the ranges on which the certificates rest are not proved")
    box = implied_ranges(paper.problem, paper.ranges)
    for proof in proofs:
        side, proved = SIDES.index(proof.side), _proved_end(proof, paper, box)
        sign, slack = 1 - 2 * side, REPLAY_TOLERANCE * paper.quantities[proof.name].scale
        if not sign * proved + slack >= sign * proof.value:
            raise ValueError(
                f"the {proof.side} end of {proof.name} is stated as {proof.value:.15g}, but its "
                f"certificate gives {proved:.15g}"
            )
        if sign * proof.value == np.inf:
            return None
        row = names.index(proof.name)
        rows[row, side] = sign * max(sign * rows[row, side], min(sign * proof.value, sign * proved))
    return None if is_empty(rows) else rows


def _proved_end(proof: EndProof, paper: PaperStatement, box: Box) -> float:
    quantity, sign = paper.quantities[proof.name], 1 if proof.side == "lower" else -1
    objective = sign * quantity.objective
    if (
        layout := proof.tables.layout(paper.bounded if proof.bounded else paper.problem, len(proof.dual))
    ) is None:
        raise ValueError(f"the certificate for the {proof.side} end of {proof.name} is of another problem")
    assembly = layout.assemble(objective.terms.monomials)
    if sign * proof.value == np.inf and proves_empty(assembly, proof.dual, box):
        return proof.value
    bound = proved_bound(assembly, objective, proof.dual, box)
    return quantity.end(bound if np.isfinite(bound) else -np.inf, sign)
