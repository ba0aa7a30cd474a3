"""A result in the space of its parameters."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from momentsos.display import add_legend, make_panels

from ..analysis.polygons import polygons
from ..errors import InputError
from ..model.expressions import known_name
from ..model.interval import Interval
from ..model.records.record import real_array
from ..search.outcome.outcome import Outcome, Status
from .drawing import MEASURED, PROVED, SAMPLED, WIDTH, check_result, show_message

_FALSIFIED = "Proved: no model of this structure fits these bounds and priors."
_MAX_PAIRED = 6  # Parameters. Their 15 panels are still legible.
_GAP = 0.2  # Of the search for a polygon. The eye sees no finer one.
_OUTER: dict[str, Any] = {"color": (PROVED, 0.2), "edgecolor": PROVED, "label": "outer: proved"}
_TRUE: dict[str, Any] = {"color": MEASURED, "ms": 5, "label": "true value"}


def intervals(result: Outcome, truth: ArrayLike | None = None, figure: Figure | None = None) -> Figure:
    """The outer and the inner interval of each parameter, each on its own scale.

    Parameters
    ----------
    truth : array_like, optional
        A value to mark for each of `result.names`.
    """
    true = _true_values(result, truth)
    if result.status is Status.FALSIFIED:
        return _message_figure(figure, _FALSIFIED)
    rows = result.rows
    figure, table = make_panels(figure, len(rows), 1, (WIDTH, 0.6 + 0.62 * len(rows)))
    for axes, (name, interval) in zip(table[:, 0], rows.items(), strict=True):
        view = _axis_limits(interval, true.get(name, np.nan))
        outer = np.clip(interval[:2], *view)
        axes.barh(0, outer[1] - outer[0], 1.4, outer[0], **_OUTER)
        if np.isfinite(interval.inner_lower):
            axes.plot(
                interval[2:], [0, 0], "|-", color=SAMPLED, lw=3, ms=9, label="inner: reached by witnesses"
            )
        for end, edge, marker in zip(interval[:2], view, "<>", strict=True):
            if np.isinf(end):
                axes.plot(edge, 0, marker, color=PROVED, ms=9, clip_on=False, label="no bound proved")
        if name in true:
            axes.plot(true[name], 0, "D", **_TRUE)
        axes.set(xlim=view, ylim=(-1, 1), yticks=[])
        axes.set_ylabel(name, rotation=0, ha="right", va="center", labelpad=10)
        axes.xaxis.set_major_formatter("{x:.12g}")
        axes.locator_params("x", nbins=6)
        axes.spines[["left", "right", "top"]].set_visible(False)
        if not np.isfinite(interval).any():
            axes.set_xticks([])
    add_legend(figure, 4)
    return figure


def pairs(
    result: Outcome,
    names: Sequence[str] | None = None,
    truth: ArrayLike | None = None,
    figure: Figure | None = None,
    *,
    time_limit: float | None = 60.0,
) -> Figure:
    """For each pair of parameters, the proved box, a proved polygon, and the witnesses within it.

    Parameters
    ----------
    names : sequence of str, optional
        The parameters. The default is the first six that are not fixed.
    truth : array_like, optional
        A value to mark for each of `result.names`.
    time_limit : float or None
        Seconds for the polygons. With 0 there are none, and nothing is searched for.
    """
    true, known = _true_values(result, truth), result.intervals
    free = [name for name, interval in known.items() if interval.lower != interval.upper]
    if isinstance(names, str) or (names is not None and len(names) < 2):
        raise InputError(f"names must list at least two parameters, not {names!r}")
    chosen = free[:_MAX_PAIRED] if names is None else [known_name(name, result.names) for name in names]
    if result.status is Status.FALSIFIED or len(chosen) < 2:
        return _message_figure(
            figure, _FALSIFIED if len(chosen) > 1 else "Fewer than two parameters are free."
        )
    count, every = len(chosen) - 1, list(combinations(chosen, 2))
    outlines = {}
    if time_limit != 0:
        found, result = polygons(result, every, _GAP, time_limit)
        outlines = dict(zip(every, found, strict=True))
    figure, table = make_panels(
        figure, count, count, (WIDTH, 4.5 if count == 1 else 7), sharex="col", sharey="row"
    )
    for (row, column), axes in np.ndenumerate(table):
        if column > row:
            axes.set_axis_off()
            continue
        both = chosen[column], chosen[row + 1]
        views = [_axis_limits(known[name], true.get(name, np.nan)) for name in both]
        x, y = (np.clip(known[name][:2], *view) for name, view in zip(both, views, strict=True))
        axes.bar(x[0], y[1] - y[0], x[1] - x[0], y[0], align="edge", **_OUTER)
        if (corners := outlines.get(both)) is not None:
            axes.fill(*corners.T, color=(PROVED, 0.3), edgecolor=PROVED, label="polygon: proved")
        if result.witnesses:
            points = ([witness.model[name] for witness in result.witnesses] for name in both)
            axes.plot(*points, "o", color=SAMPLED, ms=4, label="witnesses (samples of the feasible set)")
        if true:
            axes.plot(*(true[name] for name in both), "D", **_TRUE)
        titles = [name if np.isfinite(known[name][:2]).all() else f"{name}\n(open)" for name in both]
        axes.set(xlim=views[0], ylim=views[1], xlabel=titles[0], ylabel=titles[1])
        axes.locator_params(nbins=3)
        for axis, view in zip((axes.xaxis, axes.yaxis), views, strict=True):
            # Each tick is written in full: a common factor at the corner would run into the next label.
            digits = 3 + int(np.log10(max(map(abs, view)) / (view[1] - view[0])).clip(0))
            axis.set_major_formatter(f"{{x:.{digits}g}}")
        axes.tick_params(labelsize=8)
        axes.tick_params("x", labelrotation=90 if count > 3 else 0)  # Narrow panels have no room for them.
        axes.label_outer()
    if names is None and len(free) > len(chosen):
        figure.suptitle(f"the first {len(chosen)} of {len(free)} parameters", size=10)
    add_legend(figure, 4)
    return figure


def _message_figure(figure: Figure | None, text: str) -> Figure:
    figure, table = make_panels(figure, 1, 1, (WIDTH, 1))
    show_message(table[0, 0], text)
    return figure


def _true_values(result: Outcome, truth: Any) -> dict[str, float]:
    check_result(result)
    if truth is None:
        return {}
    values = real_array(truth, "truth")
    if values.shape != (len(result.names),):
        raise InputError(f"truth must have one value for each of {', '.join(result.names)}")
    return dict(zip(result.names, values.tolist(), strict=True))


def _axis_limits(interval: Interval, true: float) -> tuple[float, float]:
    """Limits that hold everything finite, with more room on a side that has no bound."""
    finite = [value for value in (*interval, true) if np.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    width = max(high - low, 1e-9 * abs(high)) if high > low else abs(high) or 1.0
    room = [width * (0.25 if np.isinf(end) else 0.06) for end in interval[:2]]
    return low - room[0], high + room[1]
