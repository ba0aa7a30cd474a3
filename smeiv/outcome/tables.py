"""Results as text. Printed ends are rounded so that they stay true: outer ones outward, inner ones inward."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import TYPE_CHECKING

import numpy as np

from ..data.printable import printable
from ..proof.intervals import gaps

if TYPE_CHECKING:
    from .outcome import Interval, Result

HEADINGS = ("lower", "upper", "center", "inner lower", "inner upper", "gap")


def rounded(value: float, digits: int, rounding: str = ROUND_HALF_EVEN) -> str:
    """A number to this many significant digits; a dash if it is unknown."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else f"{value}"
    return f"{float(Context(digits, rounding).plus(Decimal(value))):.{digits}g}"


def percent(share: float) -> str:
    """A gap, rounded up; a dash if it is unknown."""
    return f"{math.ceil(share * 1000 - 1e-6) / 10:.1f}%" if math.isfinite(share) else "-"


def cells(interval: Interval) -> list[str]:
    """One cell for each of `HEADINGS`, with enough digits to tell the ends apart."""
    width, size = interval.upper - interval.lower, max(abs(interval.lower), abs(interval.upper))
    digits = int(np.clip(4 + math.log10(size / width), 5, 15)) if 0 < width < math.inf else 6
    outward = (ROUND_FLOOR, ROUND_CEILING) if width != 0 else (ROUND_HALF_EVEN,) * 2
    inward = outward[::-1] if interval.inner_lower != interval.inner_upper else (ROUND_HALF_EVEN,) * 2
    digits = digits if width != 0 else 15
    return [
        rounded(interval.lower, digits, outward[0]),
        rounded(interval.upper, digits, outward[1]),
        rounded(interval.center, digits),
        rounded(interval.inner_lower, digits, inward[0]),
        rounded(interval.inner_upper, digits, inward[1]),
        percent(float(gaps(np.array([interval[:2]]), np.array([interval[2:]]))[0])),
    ]


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """A table with its first column to the left and the others to the right."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def headline(result: Result) -> str:
    """The status, the gap and the time."""
    gap = f", gap {percent(result.gap)}" if math.isfinite(result.gap) else ""
    return f"{result.status}{gap}, {result.seconds:.1f} s"


def result_text(result: Result, columns: Mapping[str, Sequence[float]] | None = None) -> str:
    """The table of intervals and the notes. `columns` adds values for each parameter, such as true ones."""
    parts, columns = [headline(result)], columns or {}
    if result.status != "falsified":
        rows = [["parameter", *columns, *HEADINGS]]
        for i, (name, interval) in enumerate((result.intervals | result.offsets).items()):
            extra = [rounded(values[i], 6) if i < len(values) else "-" for values in columns.values()]
            rows.append([name, *extra, *cells(interval)])
        parts.append(aligned(rows))
    return "\n\n".join(filter(None, [*parts, paragraphs(result.notes), paragraphs(result.warnings)]))


def paragraphs(texts: Iterable[object]) -> str:
    """Each text from a new line, folded."""
    return "\n".join(textwrap.fill(printable(text), 100, subsequent_indent="  ") for text in texts)
