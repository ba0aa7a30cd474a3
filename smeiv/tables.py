"""Tables and paragraphs, as text and as HTML. Names from files are made safe in both."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from momentsos.display import format_significant, format_table

from .model.interval import Interval, gaps
from .printable import printable

if TYPE_CHECKING:
    import jinja2

HEADINGS = ("lower", "upper", "center", "inner lower", "inner upper", "gap")
LINE_WIDTH = 100  # Of folded text, in characters.


def render_html(template: str, **values: object) -> str:
    """Fill in a file of `templates/`. Every value is shown as text, whatever characters it holds."""
    return _templates().get_template(template).render(values)


@cache
def _templates() -> "jinja2.Environment":
    import jinja2  # Here, so that a run which prints only text does not wait for it.

    return jinja2.Environment(
        loader=jinja2.PackageLoader("smeiv"),
        autoescape=True,
        finalize=lambda value: value if hasattr(value, "__html__") else printable(value),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row and first column are headings."""
    return render_html("table.html", rows=rows)


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """A table with its first column to the left and the others to the right."""
    return format_table([list(map(printable, row)) for row in rows])


def paragraphs(texts: Iterable[object]) -> str:
    """Each text as a paragraph, folded with a hanging indent."""
    return "\n".join(textwrap.fill(printable(text), LINE_WIDTH, subsequent_indent="  ") for text in texts)


def percent(share: float) -> str:
    """A gap, rounded up; a dash if it is unknown."""
    return f"{math.ceil(share * 1000 - 1e-6) / 10:.1f}%" if math.isfinite(share) else "-"


def cells(interval: Interval) -> list[str]:
    """One cell for each of `HEADINGS`, with digits that tell the ends apart. Outer ends round outward."""
    width, size = interval.upper - interval.lower, max(abs(interval.lower), abs(interval.upper))
    digits = int(np.clip(4 + math.log10(size / width), 5, 15)) if 0 < width < math.inf else 6
    outward = (ROUND_FLOOR, ROUND_CEILING) if width != 0 else (ROUND_HALF_EVEN,) * 2
    inward = outward[::-1] if interval.inner_lower != interval.inner_upper else (ROUND_HALF_EVEN,) * 2
    digits = digits if width != 0 else 15
    return [
        format_significant(interval.lower, digits, outward[0]),
        format_significant(interval.upper, digits, outward[1]),
        format_significant(interval.center, digits),
        format_significant(interval.inner_lower, digits, inward[0]),
        format_significant(interval.inner_upper, digits, inward[1]),
        percent(float(gaps(np.array([interval[:2]]), np.array([interval[2:]]))[0])),
    ]


def interval_rows(heading: str, intervals: Mapping[str, Interval]) -> list[list[str]]:
    """The cells of a table with a row for each interval."""
    return [[heading, *HEADINGS], *([name, *cells(ends)] for name, ends in intervals.items())]
