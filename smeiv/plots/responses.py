"""Step responses of the witnesses. They are samples: other feasible models may lie outside."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg

from momentsos.display import add_legend, panels

from ..analysis.response import typical_model
from ..model.simulation.model import Model
from ..search.outcome.outcome import Outcome, Status
from .drawing import ALERT, AS_TEXT, MEASURED, SAMPLED, check, extreme_witnesses, label, say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Curve = tuple[Model, dict[str, Any]]
_POINTS = 300


def step(result: Outcome, figure: Figure | None = None) -> Figure:
    """The step response of the witnesses at the ends of the intervals, for at most the record's length.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in. By default pyplot makes one.
    """
    check(result)
    structure, duration = result.task.structure, result.task.bands.steps.sum()
    rows, columns = structure.shape
    figure, table = panels(figure, rows, columns, (max(9, 2.5 * columns), 1 + 2.6 * rows))
    for (m, j), axes in np.ndenumerate(table):
        if not titled(axes, result, m, j):
            continue
        drawn = curves(result, m)
        decay = -np.roots(drawn[0][0].transfer_function(m, j)[1]).real.max()
        t = np.linspace(0, min(duration, 6 / decay) if decay > 0 else duration, _POINTS)
        responses = [_step_response(*model.transfer_function(m, j), t[1]) for model, _ in drawn]
        for response, (model, style) in zip(responses, drawn, strict=True):
            axes.plot([0, model.delays[j], *(t + model.delays[j])], [0, 0, *response], **style)
        # An unstable witness must not flatten the others.
        size = 10 * np.nanmax(np.abs(responses[0]))
        if size and np.nanmax(np.abs(responses)) > size:
            axes.set_ylim(-size / 4, size / 4)
        axes.set(xlabel="time", ylabel="step response")
    add_legend(figure)
    return figure


def titled(axes: Any, result: Outcome, m: int, j: int) -> bool:
    """Name a channel; False if the model has none."""
    record = result.task.record
    name = f"{label(record.input_names[j])} → {label(record.output_names[m])}"
    if not result.task.structure.orders[m][j]:
        say(axes, f"{name}\nno channel")
        return False
    axes.set_title(name, size=10, **AS_TEXT)
    return True


def curves(result: Outcome, output: int) -> list[Curve]:
    """The models to draw. The first is a typical one."""
    task = result.task
    if not result.witnesses:
        return [(typical_model(result), {"color": ALERT, "label": "least-squares fit (not a witness)"})]
    sampled = {"color": SAMPLED, "lw": 0.8, "label": "witnesses (samples, not a proved envelope)"}
    ends = extreme_witnesses(result, task.structure.positions_of(output))
    found: list[Curve] = [(witness.model, sampled) for witness in (result.witnesses[0], *ends)]
    if result.status is Status.BOUNDED:
        name = "central model" + ("" if result.center_feasible else " (not shown to be feasible)")
        found.append((result.central_model, {"color": MEASURED, "lw": 1.0, "ls": "--", "label": name}))
    return found


def _step_response(numerator: np.ndarray, denominator: np.ndarray, period: float) -> np.ndarray:
    """Exact samples, from the companion form with the period as its unit of time. NaN after overflow."""
    n = len(denominator) - 1
    scale = period ** np.arange(n + 1)
    a, b = denominator * scale, np.pad(numerator, (n + 1 - len(numerator), 0)) * scale
    matrix = np.pad(linalg.companion(a), (0, 1))
    matrix[0, n] = 1.0
    states = np.tile(np.eye(n + 1)[n], (_POINTS, 1))
    with np.errstate(all="ignore"):
        transition = linalg.expm(matrix)
        for k in range(1, _POINTS):
            states[k] = transition @ states[k - 1]
        response = states @ np.append((b - b[0] * a)[1:], b[0])
    response[0] = b[0]
    return np.where(np.abs(response) < 1e100, response, np.nan)
