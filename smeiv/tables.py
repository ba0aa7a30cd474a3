"""Tables and paragraphs, as text and as HTML. Names from files are made safe in both."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
from html import escape

import numpy as np

from momentsos.display import aligned, significant

from .model.interval import Interval, gaps
from .printable import printable

HEADINGS = ("lower", "upper", "center", "inner lower", "inner upper", "gap")
NO_FORMULAS = "tex2jax_ignore mathjax_ignore"  # These classes keep a notebook from reading $ as a formula.


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first row and first column are headings."""
    head = "".join(f'<th scope="col">{html_text(cell)}</th>' for cell in rows[0])
    body = "".join(
        f'<tr><th scope="row">{html_text(name)}</th>{html_elements("td", rest)}</tr>\n'
        for name, *rest in rows[1:]
    )
    table = f"<table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"
    return f'<div class="table {NO_FORMULAS}">{table}</div>'


def html_text(value: object) -> str:
    """Any value, escaped."""
    return escape(printable(value))


def html_elements(tag: str, values: Iterable[object]) -> str:
    """One element for each value."""
    return "".join(f"<{tag}>{html_text(value)}</{tag}>" for value in values)


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """A table with its first column to the left and the others to the right."""
    return aligned([list(map(printable, row)) for row in rows])


def paragraphs(texts: Iterable[object]) -> str:
    """Each text from a new line, folded."""
    return "\n".join(textwrap.fill(printable(text), 100, subsequent_indent="  ") for text in texts)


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
        significant(interval.lower, digits, outward[0]),
        significant(interval.upper, digits, outward[1]),
        significant(interval.center, digits),
        significant(interval.inner_lower, digits, inward[0]),
        significant(interval.inner_upper, digits, inward[1]),
        percent(float(gaps(np.array([interval[:2]]), np.array([interval[2:]]))[0])),
    ]


def interval_rows(heading: str, intervals: Mapping[str, Interval]) -> list[list[str]]:
    """The cells of a table with a row for each interval."""
    return [[heading, *HEADINGS], *([name, *cells(ends)] for name, ends in intervals.items())]
