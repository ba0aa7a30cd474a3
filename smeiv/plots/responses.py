"""Step responses of the witnesses. They are samples: other feasible models may lie outside."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import linalg

from momentsos.display import add_legend

from ..analysis.response import typical_model
from ..model.simulation.model import Model
from ..search.outcome.outcome import Outcome, Status
from .drawing import ALERT, MEASURED, NOT_A_WITNESS, SAMPLED, channel_panels, check_result, extreme_witnesses

Curve = tuple[Model, dict[str, Any]]
_POINTS = 300  # Of a curve, which then looks smooth.


def step(result: Outcome, figure: Figure | None = None) -> Figure:
    """The step response of the witnesses at the ends of the intervals, for at most the record's length."""
    check_result(result)
    duration = result.task.bands.steps.sum()
    figure, channels = channel_panels(result, figure, 2.6)
    for m, j, (axes,) in channels:
        drawn = choose_curves(result, m)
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


def choose_curves(result: Outcome, output: int) -> list[Curve]:
    """The models to draw for an output, each with its style. The first is a typical one."""
    if not result.witnesses:
        return [(typical_model(result), {"color": ALERT, "label": NOT_A_WITNESS})]
    sampled = {"color": SAMPLED, "lw": 0.8, "label": "witnesses (samples, not a proved envelope)"}
    ends = extreme_witnesses(result, result.task.structure.positions_of(output))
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
