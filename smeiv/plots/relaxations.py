"""One parameter's interval over several relaxations of the paper's problem."""

from collections.abc import Iterable

from matplotlib.figure import Figure

from momentsos.display import SweepPoint, draw_sweep

from ..errors import InputError
from ..paper.sweep import SweepRow


def sweep(table: Iterable[SweepRow], figure: Figure | None = None) -> Figure:
    """The proved ends and the time against ρ, with a line for each term sparsity, t and solver.

    Where all rows have one order, they are drawn against t.

    Parameters
    ----------
    table : SweepTable
        From `smeiv.sweep`.
    """
    rows = list(table)
    if not rows or not all(isinstance(row, SweepRow) for row in rows):
        raise InputError("expected the rows of smeiv.sweep")
    points = [
        SweepPoint(
            row.order,
            row.term_order,
            f"{row.term or 'no term sparsity'}, {row.solver}",
            row.status,
            row.seconds,
            (row.lower, row.upper),
        )
        for row in rows
    ]
    return draw_sweep(points, "proved interval", figure)
