"""Results as HTML: a table for notebooks, and one page that needs nothing else."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from momentsos.display import require_matplotlib

from .. import plots
from ..data.errors import InputError
from ..data.printable import printable
from ..data.writing import FilePath, check_writable, write_text
from ..outcome.outcome import Interval, Result, Status
from ..outcome.tables import HEADINGS, cells, headline
from .description import assumptions

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"  # These classes keep a notebook from reading $ as a formula.
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 56rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: 0 }
h2 { font-size: 1.2rem; margin: 2rem 0 .3rem; break-after: avoid }
p { margin: .4rem 0 }
.warning { border-left: .3rem solid #c60; background: #fff4e5; padding: .3rem .6rem }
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
    "that simulation confirmed. The true range lies between the two.</p>"
)


def interval_table(heading: str, rows: Mapping[str, Interval]) -> str:
    """A table with the same digits as the printed one."""
    return html_table([[heading, *HEADINGS], *([name, *cells(ends)] for name, ends in rows.items())])


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row and first column are headings."""
    head = "".join(f'<th scope="col">{_text(cell)}</th>' for cell in rows[0])
    body = "".join(
        f'<tr><th scope="row">{_text(name)}</th>{_each("td", rest)}</tr>\n' for name, *rest in rows[1:]
    )
    table = f"<table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"
    return f'<div class="table {_NO_FORMULAS}">{table}</div>'


def result_html(result: Result) -> str:
    """What `print` shows, as a fragment."""
    parts = [f"<p><b>{_text(headline(result))}</b></p>", *_findings(result)]
    return f'<div class="{_NO_FORMULAS}">' + "\n".join(parts) + "</div>"


@np.errstate(all="ignore")
def write_report(result: Result, path: FilePath, title: str | None, characteristics: Any) -> None:
    """See `Result.report`."""
    require_matplotlib()
    check_writable(path)
    if not isinstance(characteristics, bool | Mapping):
        raise InputError(f"characteristics must be True, False or their table, not {characteristics!r}")
    if characteristics is True:
        characteristics = result.status is not Status.FALSIFIED and result.characteristics()
    name = _text(result.settings.get("source", "Identification") if title is None else title)
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{name}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{name}</h1><p><b>{_text(headline(result))}.</b> {_MEANINGS[result.status]}</p>",
    ]
    if result.status is not Status.FALSIFIED:
        parts += ["<h2>Coefficients</h2><p>H(s) = (β₀ + β₁s + …) / (α₀ + α₁s + … + sⁿ)</p>", _ENDS]
    parts += _findings(result)
    if characteristics:
        parts += [
            "<h2>Characteristics</h2><p>Time constants are in the record's unit of time, and natural "
            "frequencies in radians per that unit.</p>",
            interval_table("characteristic", characteristics),
        ]
    parts += ["<h2>Assumptions</h2>", _definitions(assumptions(result.task))]
    for heading, plot in _pictures(result):
        parts.append(f'<h2>{heading}</h2><img alt="{heading}" src="{_image(plot, result)}">')
    settings = [(key.replace("_", " "), _setting(x)) for key, x in result.settings.items() if x != {}]
    parts += ["<h2>Settings</h2>", _definitions(settings), "</body></html>\n"]
    write_text(path, "\n".join(parts))


def _text(value: object) -> str:
    return escape(printable(value))


def _setting(value: object) -> object:
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {entry}" for key, entry in value.items())
    return value


def _each(tag: str, values: Iterable[object]) -> str:
    return "".join(f"<{tag}>{_text(value)}</{tag}>" for value in values)


def _definitions(rows: Sequence[tuple[str, object]]) -> str:
    return "<dl>" + "\n".join(_each("dt", [term]) + _each("dd", [text]) for term, text in rows) + "</dl>"


def _findings(result: Result) -> list[str]:
    rows = {} if result.status is Status.FALSIFIED else result.intervals | result.offsets
    cautions = "".join(f'<p class="warning"><b>{_text(warning)}</b></p>' for warning in result.warnings)
    return [cautions, interval_table("parameter", rows) if rows else "", _each("p", result.notes)]


def _pictures(result: Result) -> list[tuple[str, Callable[..., Any]]]:
    found: list[tuple[str, Callable[..., Any]]] = [("Outputs", plots.outputs), ("Residuals", plots.residuals)]
    if result.status is not Status.FALSIFIED:
        found.append(("Intervals", plots.intervals))
    if result.witnesses:
        found.append(("Pairs of parameters", plots.pairs))
        found += [("Frequency responses", plots.bode), ("Step responses", plots.step)]
    return found


def _image(plot: Callable[..., Any], result: Result) -> str:
    """SVG whose text stays text, so that the browser's fonts draw names in any script."""
    from matplotlib import style
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    with style.context(["default", {"svg.fonttype": "none"}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        plot(result, figure=Figure()).savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
