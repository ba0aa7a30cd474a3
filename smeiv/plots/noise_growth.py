"""How the intervals depend on the noise bound."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from momentsos import clock
from momentsos.display import add_legend, panels
from momentsos.runtime import one_blas_thread

from ..effort import DEFAULT_GAP, Effort
from ..feasible.exploring import explore
from ..outcome.inner import inner_intervals
from ..outcome.outcome import Outcome
from .drawing import PROVED, SAMPLED, check

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FACTORS = (0.8, 0.9, 1.2, 1.5, 2.0)
_MOST_SHOWN, _COLUMNS = 12, 3


def growth(result: Outcome, figure: Figure | None = None, *, time_limit: float | None = 20.0) -> Figure:
    """The range that witnesses reach when all noise bounds are scaled, beside the proved interval.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in. By default pyplot makes one.
    time_limit : float or None
        Seconds for finding witnesses. A factor that is not done by then is left out.
    """
    check(result)
    task, deadline = result.task, Effort.of(DEFAULT_GAP, time_limit).deadline
    reached, names = {1.0: result.inner}, task.structure.row_names
    with one_blas_thread():
        for factor in sorted(_FACTORS, key=lambda x: abs(x - 1)):
            inner = np.full(result.inner.shape, np.nan)
            for outputs in task.independent_outputs if clock.now() < deadline else ():
                rows = np.concatenate([task.structure.rows_of(m) for m in outputs])
                inner[rows] = inner_intervals(
                    task, explore(task.scaled(factor), outputs, deadline).witnesses
                )[rows]
            if clock.now() < deadline:
                reached[factor] = inner
    shown = list((result.intervals | result.delays).items())[:_MOST_SHOWN]
    columns, factors = min(max(len(shown), 1), _COLUMNS), sorted(reached)
    lines = max(-(-len(shown) // columns), 1)
    figure, table = panels(figure, lines, columns, (9, 1.2 + 2.0 * lines))
    for axes, (name, interval) in zip(table.flat, shown, strict=False):
        low, high = np.array([reached[factor][names.index(name)] for factor in factors]).T
        axes.fill_between(
            factors, low, high, color=SAMPLED, alpha=0.4, lw=0, label="reached by witnesses (not proved)"
        )
        axes.plot([1, 1], interval[:2], "_-", color=PROVED, ms=10, label="proved")
        axes.set(title=name, xlabel="factor on the noise bounds", xlim=(_FACTORS[0], _FACTORS[-1]))
    for axes in table.flat[len(shown) :]:
        axes.set_axis_off()
    add_legend(figure, 2)
    return figure
