"""One parameter's interval over several relaxations of the paper's problem."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from momentsos.display import panels

from ..data.errors import InputError
from .drawing import MEASURED, PROVED

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sweep(table: Iterable[Any], figure: Figure | None = None) -> Figure:
    """The proved interval and the time for each ρ, term sparsity, t and solver.

    Parameters
    ----------
    table : SweepTable
        From `smeiv.sweep`.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in. By default pyplot makes one.
    """
    rows = list(table)
    if not rows or not all(hasattr(row, "upper") for row in rows):
        raise InputError("expected the rows of smeiv.sweep")
    size = 9, 1 + 0.4 * len(rows)
    figure, ((left, right),) = panels(figure, 1, 2, size, sharey=True, width_ratios=[2, 1])
    names = []
    for i, row in enumerate(rows):
        terms = "no term sparsity" if row.term is None else f"{row.term}, t = {row.term_order}"
        names.append(f"ρ = {row.order}, {terms}, {row.solver}")
        if 0 <= row.upper - row.lower < math.inf:
            left.barh(i, row.upper - row.lower, 0.6, row.lower, color=(PROVED, 0.2), edgecolor=PROVED)
        else:
            place = left.get_yaxis_transform()
            left.text(0.5, i, f"no finite interval ({row.status})", ha="center", va="center", transform=place)
        right.barh(i, row.seconds, 0.6, color=MEASURED)
    left.use_sticky_edges = False
    left.set_yticks(range(len(rows)), names)
    left.set(xlabel="proved interval", ylim=(len(rows) - 0.5, -0.5))
    right.set_xlabel("seconds")
    return figure
