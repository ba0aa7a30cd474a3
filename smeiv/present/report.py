"""A result as one self-contained page, laid out by `templates/report.html`. This loads matplotlib."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from momentsos import clock

from .. import plots
from ..analysis.analysis import Analysed
from ..analysis.frequency_response import FrequencyResponse
from ..analysis.stability import analyse_stability
from ..errors import InputError
from ..plots.frequency import find_envelope
from ..search.effort import Effort
from ..search.outcome.outcome import Outcome, Status
from ..tables import interval_rows, render_html
from ..writing import FilePath, check_writable, write_text
from .description import assumptions
from .sections import Sections

# Shares of a report's time limit.
_ENVELOPE_SHARE = 0.6  # It has the most ends to prove: a gain and a phase at each frequency.
_POLYGON_SHARE = 0.3  # Some sides for each pair of parameters.
_STABILITY_SHARE = 0.1  # The intervals often settle it without a search.


@np.errstate(all="ignore")
def write_report(
    result: Analysed,
    path: FilePath,
    title: str | None,
    characteristics: Any,
    response: FrequencyResponse | None,
    time_limit: float | None,
) -> None:
    """See `Result.report`. In the place of True, `characteristics` is the function that finds them."""
    check_writable(path)
    seconds, envelope = clock.left(Effort.of(1.0, time_limit).deadline), None
    if result.witnesses or response is not None:
        envelope = find_envelope(result, response, seconds * _ENVELOPE_SHARE)
    if callable(characteristics):
        characteristics = result.status is not Status.FALSIFIED and characteristics()
    if not isinstance(characteristics, bool | Mapping):
        raise InputError(f"characteristics must be True, False or their table, not {characteristics!r}")
    proved = characteristics if isinstance(characteristics, Mapping) else {}
    stability = None
    if result.status is Status.BOUNDED:
        stability = analyse_stability(result, None, Effort.of(1.0, seconds * _STABILITY_SHARE)).answer
    pictures = _choose_plots(result, envelope, seconds * _POLYGON_SHARE)
    page = render_html(
        "report.html",
        title=result.settings.get("source", "Identification") if title is None else title,
        sections=Sections.of(result, proved),
        characteristics=interval_rows("characteristic", proved) if proved else None,
        stability=stability,
        response=response,
        assumptions=assumptions(result),
        pictures={heading: _draw_svg(plot, result) for heading, plot in pictures.items()},
        settings=[
            (key.replace("_", " "), _setting_text(value))
            for key, value in result.settings.items()
            if value != {} and key not in ("choices", "command")
        ],
    )
    write_text(path, page + "\n")


def _setting_text(value: object) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {entry}" for key, entry in value.items())
    return str(value)


def _choose_plots(
    result: Outcome, envelope: FrequencyResponse | None, polygon_seconds: float
) -> dict[str, Callable[..., Any]]:
    """The plots that have something to show for this result, by their headings."""
    chosen: dict[str, Callable[..., Any]] = {
        "Inputs": plots.inputs,
        "Outputs": plots.outputs,
        "Residuals": plots.residuals,
    }
    if result.status is not Status.FALSIFIED:
        chosen["Intervals"] = plots.intervals
    if result.witnesses:
        if result.status is Status.BOUNDED:
            chosen["Growth with the noise bound"] = plots.growth
        chosen["Pairs of parameters"] = partial(plots.pairs, time_limit=polygon_seconds)
        chosen["Frequency responses"] = partial(plots.bode, response=envelope)
        chosen["Nyquist plot"] = partial(plots.nyquist, response=envelope)
        chosen["Step responses"] = plots.step
    return chosen


def _draw_svg(plot: Callable[..., Any], result: Outcome) -> str:
    """The plot as a data URL. Its text stays text, so that the browser's fonts draw names in any script."""
    buffer = io.BytesIO()
    with style.context(["default", {"svg.fonttype": "none"}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        plot(result, figure=Figure()).savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
