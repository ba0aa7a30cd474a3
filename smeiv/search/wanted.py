"""Which ends the range search of one output works on, and how far."""

from collections.abc import Sequence

import numpy as np

from momentsos.proofs import LOWER, UPPER, End, ends_of

from ..equations.formulation import Formulation
from ..equations.quantities import Table
from ..model.simulation.model import Witness
from ..model.structure import Structure
from .witnesses.remoteness import FAR

_SIDE_GAP = 0.25  # For offsets, which are not what is asked for, and for the finite ends of an unbounded set.


def list_wanted_ends(
    structure: Structure, table: Table, gap: float, usual: Sequence[Witness], distant: Sequence[Witness]
) -> dict[End, float]:
    """Each end with its gap, but for those that a distant witness shows to be infinite."""
    side_gap = max(gap, _SIDE_GAP)
    gaps = dict.fromkeys(ends_of(table.parameters.values()), side_gap if distant else gap)
    for row, quantity in table.further.items():
        gaps |= dict.fromkeys(ends_of([quantity]), gap if row in structure.delay_rows else side_gap)
    for values in (witness.model.values for witness in distant):
        for i, quantity in table.parameters.items():
            if abs(values[i]) > np.sqrt(FAR) * abs(usual[0].model.values[i]):
                gaps.pop(End(quantity, UPPER if values[i] > 0 else LOWER), None)
    return gaps


def list_aimed_ends(formulation: Formulation, aims: np.ndarray | None) -> dict[End, float]:
    """From aims in the rows of `Result.outer`, those that are not NaN."""
    if aims is None:
        return {}
    table = formulation.table
    rows = table.parameters if formulation.lifting.equation.absorbed else table.rows
    found = {end: float(aims[row, end.side]) for row, q in rows.items() for end in ends_of([q])}
    return {end: aim for end, aim in found.items() if not np.isnan(aim)}
