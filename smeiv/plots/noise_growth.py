"""How the intervals depend on the noise bound."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from momentsos import clock
from momentsos.display import add_legend, make_panels
from momentsos.runtime import one_blas_thread

from ..model.task import Task
from ..search.effort import DEFAULT_GAP, Effort
from ..search.outcome.inner import inner_intervals
from ..search.outcome.outcome import Outcome
from ..search.witnesses.energy import EnergyFinder
from ..search.witnesses.exploring import explore
from .drawing import PROVED, SAMPLED, WIDTH, check_result

_FACTORS = (0.8, 0.9, 1.2, 1.5, 2.0)  # On bounds for each sample. Much less than 1 rarely leaves a model.
_WIDTH_FACTORS = (0.3, 0.6, 1.4, 2.0, 3.0)  # Under an RMS bound, about what the ranges are to grow by.
_MAX_PANELS = 12  # More would not fit a page.
_COLUMNS = 3  # Of panels.


def growth(result: Outcome, figure: Figure | None = None, *, time_limit: float | None = 20.0) -> Figure:
    """The range that witnesses reach when all noise bounds are scaled, beside the proved interval.

    Parameters
    ----------
    time_limit : float or None
        Seconds for finding witnesses. A factor that is not done by then is left out.
    """
    check_result(result)
    task, deadline = result.task, Effort.of(DEFAULT_GAP, time_limit).deadline
    reached, names = {1.0: result.inner}, task.structure.row_names
    with one_blas_thread():
        tried = _choose_factors(result)
        for factor in sorted(tried, key=lambda x: abs(x - 1)):
            if clock.now() < deadline:
                inner = _find_inner_ranges(task.scale_noise(factor), deadline)
                reached |= {factor: inner} if clock.now() < deadline else {}
    shown = list((result.intervals | result.delays).items())[:_MAX_PANELS]
    columns, factors = min(max(len(shown), 1), _COLUMNS), sorted(reached)
    lines = max(-(-len(shown) // columns), 1)
    figure, table = make_panels(figure, lines, columns, (WIDTH, 1.2 + 2.0 * lines))
    for axes, (name, interval) in zip(table.flat, shown, strict=False):
        low, high = np.array([reached[factor][names.index(name)] for factor in factors]).T
        axes.fill_between(
            factors, low, high, color=SAMPLED, alpha=0.4, lw=0, label="reached by witnesses (not proved)"
        )
        axes.plot([1, 1], interval[:2], "_-", color=PROVED, ms=10, label="proved")
        axes.set(title=name, xlabel="factor on the\nnoise bounds", xlim=(tried[0], tried[-1]))
    for axes in table.flat[len(shown) :]:
        axes.set_axis_off()
    add_legend(figure, 2)
    return figure


def _choose_factors(result: Outcome) -> Sequence[float]:
    """The factors to try. An RMS bound acts only by its excess over the best fit, so that is scaled."""
    if result.task.rms is None or not result.witnesses:
        return _FACTORS
    least = min(point.loads.max() for point in EnergyFinder(result.task).resume(result.witnesses))
    return [float(np.sqrt(least + (1 - least) * factor**2)) for factor in _WIDTH_FACTORS]


def _find_inner_ranges(task: Task, deadline: float) -> np.ndarray:
    """For each parameter, the range of the witnesses that a local search finds."""
    if task.rms is not None:
        return inner_intervals(task, [point.witness for point in EnergyFinder(task).explore(deadline, 1.0)])
    inner = np.full((len(task.structure.row_names), 2), np.nan)
    for outputs in task.independent_outputs:
        rows = np.concatenate([task.structure.rows_of(m) for m in outputs])
        inner[rows] = inner_intervals(task, explore(task, outputs, deadline).witnesses)[rows]
    return inner
