"""A result against its record: inputs, outputs and residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from momentsos.display import add_legend, panels

from ..search.outcome.outcome import Outcome
from .drawing import (
    ALERT,
    AS_TEXT,
    MEASURED,
    SAMPLED,
    check,
    extreme_witnesses,
    fill,
    label,
    reference,
    thinned,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BAND: dict[str, Any] = {"color": "0.85", "label": "noise and discretization bound (assumed)"}
_RMS_BAND = _BAND | {"label": "± the bound on the root mean square (single samples may lie outside)"}
_TOUCHING = 0.999


def inputs(result: Outcome, figure: Figure | None = None) -> Figure:
    """Each measured input, as steps if it is held.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in. By default pyplot makes one.
    """
    check(result)
    record, style = (
        result.task.record,
        "steps-post" if result.task.structure.intersample == "hold" else "default",
    )
    figure, table = panels(
        figure, len(record.input_names), 1, (9, 0.8 + 1.4 * len(record.input_names)), sharex=True
    )
    for axes, name, u in zip(table[:, 0], record.input_names, record.u.T, strict=True):
        kept = np.union1d(thinned(u), [len(u) - 1])
        axes.plot(record.t[kept], u[kept], color=MEASURED, linewidth=1.0, drawstyle=style, label="measured")
        axes.set_ylabel(label(name), **AS_TEXT)
    table[-1, 0].set_xlabel("time")
    add_legend(figure)
    return figure


def outputs(result: Outcome, figure: Figure | None = None) -> Figure:
    """Each measured output with its band, and the response of a feasible model.

    Without a witness the least-squares fit is shown, and the samples that it misses are marked.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in. By default pyplot makes one.
    """
    return _drawn(result, figure, False)


def residuals(result: Outcome, figure: Figure | None = None) -> Figure:
    """Measured less simulated output, with the samples that limit the intervals marked.

    A sample is marked where a witness at the end of an interval touches its bound. A bound on the root mean
    square singles out none.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in. By default pyplot makes one.
    """
    return _drawn(result, figure, True)


def limiting_samples(result: Outcome, output: int) -> np.ndarray:
    """For each sample that is used, whether a witness at an inner end touches this output's bound there."""
    bands, positions = result.task.bands, result.task.structure.positions_of(output)
    touched, radius = np.zeros(len(bands), bool), bands.y_radius[:, output]
    for witness in extreme_witnesses(result, positions):
        touched |= np.abs(witness.y[:, output] - bands.y[:, output]) >= _TOUCHING * radius
    return touched


def _drawn(result: Outcome, figure: Figure | None, as_residual: bool) -> Figure:
    check(result)
    record, bands, (model, name) = result.task.record, result.task.bands, reference(result)
    t, count, sampling = record.t[bands.rows], record.y.shape[1], result.task.sampling
    seen, shift = sampling.filtered(record.y[sampling.stated.rows]), bands.centre - bands.y
    seen = (
        seen if sampling.treatment.window == 1 else np.where(np.isfinite(bands.y_noise), bands.centre, np.nan)
    )
    figure, table = panels(figure, count, 1, (9, 1.2 + 2.2 * count), sharex=True)
    for m, axes in enumerate(table[:, 0]):
        measured, centre, simulated = seen[:, m], bands.centre[:, m], model.y[:, m] + shift[:, m]
        radius = np.where(np.isfinite(bands.y_radius[:, m]), bands.y_radius[:, m], np.nan)
        title = label(record.output_names[m])
        if as_residual:
            centre, shown = measured - centre, measured - simulated
            title, dots = f"residual of\n{title}", f"measured − {name}"
        else:
            shown, dots = measured, "measured" + ", filtered" * (sampling.treatment.window > 1)
        fill(axes, t, centre - radius, centre + radius, **(_BAND if bands.rms is None else _RMS_BAND))
        kept = thinned(shown)
        dots += ", extremes only" * bool(len(kept) < np.isfinite(shown).sum())
        axes.plot(t[kept], shown[kept], ".", color=MEASURED, markersize=4 if len(t) < 400 else 2, label=dots)
        if not as_residual:
            kept = thinned(simulated)
            axes.plot(t[kept], simulated[kept], color=SAMPLED, linewidth=1.4, label=name)
        if bands.rms is None and not result.witnesses:
            missed = np.abs(model.y[:, m] - bands.y[:, m]) > radius
            _mark(axes, t, shown, missed, "x", "the fit leaves the band")
        elif bands.rms is None and as_residual:
            _mark(
                axes,
                t,
                shown,
                limiting_samples(result, m),
                "o",
                "limits an interval: a witness at its end meets the bound here",
            )
        axes.set_ylabel(title, **AS_TEXT)
    table[-1, 0].set_xlabel("time")
    add_legend(figure, 2 if as_residual or not result.witnesses else 3)
    return figure


def _mark(axes: Any, t: np.ndarray, values: np.ndarray, chosen: np.ndarray, marker: str, name: str) -> None:
    if chosen.any():
        kept = np.flatnonzero(chosen)[thinned(values[chosen])]
        axes.plot(
            t[kept], values[kept], marker, color=ALERT, markerfacecolor="none", markersize=6, label=name
        )
