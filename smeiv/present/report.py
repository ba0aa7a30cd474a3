"""Results as HTML: a table for notebooks, and one page that needs nothing else."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from momentsos import clock
from momentsos.display import require_matplotlib

from .. import plots
from ..analysis.frequency_response import FrequencyResponse
from ..analysis.stability import analyse_stability
from ..errors import InputError
from ..model.interval import Interval
from ..plots.frequency import envelope
from ..search.effort import Effort
from ..search.outcome.outcome import Outcome, Status
from ..tables import NO_FORMULAS, html_elements, html_table, html_text, interval_rows
from ..writing import FilePath, check_writable, write_text
from .description import assumptions
from .engineering import EXPLANATION, coefficient_rows, quantity_rows, transfer_functions
from .text import CONDITIONAL, choice_rows, headline

_SHARES = 0.6, 0.3, 0.1  # Of the time: for the envelope, the polygons and stability.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 56rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: 0 }
h2 { font-size: 1.2rem; margin: 2rem 0 .3rem; break-after: avoid }
p { margin: .4rem 0 }
.warning { border-left: .3rem solid #c60; background: #fff4e5; padding: .3rem .6rem }
.model { font: 1.15rem/1.4 ui-monospace, monospace }
.table + .table { margin-top: 1rem }
img { width: 100%; break-inside: avoid }
.table { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #ddd; text-align: right; white-space: nowrap }
th:first-child { text-align: left }
dl { display: grid; grid-template-columns: minmax(7rem, 1fr) 3fr; gap: .2rem 1rem }
dt { font-weight: 600 }
dd { margin: 0 }
"""
_MEANINGS = {
    Status.BOUNDED: "Every model that fits the data under the assumptions below lies within these intervals.",
    Status.UNBOUNDED: "The data cannot bound every parameter. The finite ends are proved.",
    Status.FALSIFIED: "No model fits the data under the assumptions below.",
    Status.UNDECIDED: "Neither finite intervals nor a contradiction were proved. The finite ends are proved.",
}
_ENDS = (
    "<p><b>Lower</b> and <b>upper</b> are proved. The <b>inner</b> ends are reached by witnesses: models "
    "that simulation confirmed. The exact range lies between the two, and the <b>gap</b> is how much wider "
    "than that the proved interval may be. It says nothing of how accurate the model is.</p>"
)


def result_html(result: Outcome, derived: Mapping[str, Interval] | None) -> str:
    """What `print` shows, as a fragment. With the characteristics, the model leads."""
    parts = [f"<p><b>{html_text(headline(result))}</b></p>", _warnings(result), *_findings(result)]
    if derived is not None:
        parts = [*_model(result, derived), *parts, *_choices(result)]
    return f'<div class="{NO_FORMULAS}">' + "\n".join(parts) + "</div>"


def _model(result: Outcome, derived: Mapping[str, Interval]) -> list[str]:
    tables = [rows for rows in (quantity_rows(result, derived), coefficient_rows(result)) if len(rows) > 1]
    lines = "".join(f'<p class="model">{html_text(line)}</p>' for line in transfer_functions(result))
    return [lines, *map(html_table, tables), html_elements("p", [EXPLANATION] * bool(tables))]


def _choices(result: Outcome) -> list[str]:
    if not result.choices:
        return []
    again = f"<p>To repeat this proof: <code>{html_text(result.settings.get('command', ''))}</code></p>"
    return [f"<p>{CONDITIONAL}</p>", _definitions(choice_rows(result)), again]


def _warnings(result: Outcome) -> str:
    return "".join(f'<p class="warning"><b>{html_text(warning)}</b></p>' for warning in result.warnings)


@np.errstate(all="ignore")
def write_report(
    result: Outcome,
    path: FilePath,
    title: str | None,
    characteristics: Any,
    response: FrequencyResponse | None,
    time_limit: float | None,
) -> None:
    """See `Result.report`. In the place of True, `characteristics` is the function that finds them."""
    require_matplotlib()
    check_writable(path)
    seconds = clock.left(Effort.of(1.0, time_limit).deadline)
    drawn = (
        envelope(result, response, seconds * _SHARES[0]) if result.witnesses or response is not None else None
    )
    if callable(characteristics):
        characteristics = result.status is not Status.FALSIFIED and characteristics()
    if not isinstance(characteristics, bool | Mapping):
        raise InputError(f"characteristics must be True, False or their table, not {characteristics!r}")
    name = html_text(result.settings.get("source", "Identification") if title is None else title)
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{name}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{name}</h1>",
        *_model(result, characteristics if isinstance(characteristics, Mapping) else {}),
        _warnings(result),
        f"<h2>What is proved</h2><p><b>{html_text(headline(result))}.</b> {_MEANINGS[result.status]}</p>",
    ]
    if result.status is not Status.FALSIFIED:
        parts += ["<p>H(s) = (β₀ + β₁s + …) / (α₀ + α₁s + … + sⁿ)</p>", _ENDS]
    parts += _findings(result)
    if characteristics and isinstance(characteristics, Mapping):
        parts += [
            "<h2>Characteristics</h2><p>Time constants are in the record's unit of time, and natural "
            "frequencies in radians per that unit.</p>",
            html_table(interval_rows("characteristic", characteristics)),
        ]
    if result.status is Status.BOUNDED:
        stability = analyse_stability(result, None, Effort.of(1.0, seconds * _SHARES[2])).answer
        parts += ["<h2>Stability</h2>", html_elements("p", [stability])]
    if response is not None:
        parts += ["<h2>Gain and phase</h2><p>As a ratio, and in radians.</p>", html_table(response.rows())]
    parts += ["<h2>Assumptions</h2>", *_choices(result), _definitions(assumptions(result))]
    for heading, plot in _pictures(result, drawn, seconds * _SHARES[1]):
        parts.append(f'<h2>{heading}</h2><img alt="{heading}" src="{_image(plot, result)}">')
    settings = [
        (key.replace("_", " "), _setting(x))
        for key, x in result.settings.items()
        if x != {} and key not in ("choices", "command")
    ]
    parts += ["<h2>Settings</h2>", _definitions(settings), "</body></html>\n"]
    write_text(path, "\n".join(parts))


def _setting(value: object) -> object:
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {entry}" for key, entry in value.items())
    return value


def _definitions(rows: Sequence[tuple[str, object]]) -> str:
    return (
        "<dl>"
        + "\n".join(html_elements("dt", [term]) + html_elements("dd", [text]) for term, text in rows)
        + "</dl>"
    )


def _findings(result: Outcome) -> list[str]:
    rows = {} if result.status is Status.FALSIFIED else result.rows
    return [html_table(interval_rows("parameter", rows)) if rows else "", html_elements("p", result.notes)]


def _pictures(
    result: Outcome, response: FrequencyResponse | None, seconds: float
) -> list[tuple[str, Callable[..., Any]]]:
    found: list[tuple[str, Callable[..., Any]]] = [
        ("Inputs", plots.inputs),
        ("Outputs", plots.outputs),
        ("Residuals", plots.residuals),
    ]
    if result.status is not Status.FALSIFIED:
        found.append(("Intervals", plots.intervals))
    if result.witnesses:
        found += [("Growth with the noise bound", plots.growth)] * (result.status is Status.BOUNDED)
        found.append(("Pairs of parameters", partial(plots.pairs, time_limit=seconds)))
        found.append(("Frequency responses", partial(plots.bode, response=response)))
        found += [("Nyquist plot", partial(plots.nyquist, response=response)), ("Step responses", plots.step)]
    return found


def _image(plot: Callable[..., Any], result: Outcome) -> str:
    """SVG whose text stays text, so that the browser's fonts draw names in any script."""
    from matplotlib import style
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    with style.context(["default", {"svg.fonttype": "none"}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        plot(result, figure=Figure()).savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
