"""LabVIEW measurement files (.lvm): segments of samples, each of which may have a header."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import chain

from ..errors import InputError
from .cells import Row
from .layout import tabulate
from .periods import axis_doubt, period
from .request import Request
from .table import Column, Table

TITLE = "LabVIEW Measurement"
_NAMES, _SEGMENT = "X_Value", "Channels"


def labview_delimiter(text: str) -> str | None:
    """The delimiter of a LabVIEW file, or None for any other text."""
    match = re.search(rf'\n"?{_NAMES}"?([\t,;])', text) if text[:30].lstrip('"').startswith(TITLE) else None
    return match[1] if match else None


def read_labview(source: Iterable[Row], request: Request) -> Table:
    """The table that starts in the segment of the first requested row."""
    samples = _samples(source, request)
    first = next(samples, None)
    if first is None:
        raise InputError(
            f"there are no samples below a row that starts with {_NAMES}"
            + " in these --rows" * (request.span.first > 1)
        )
    row, tags = first
    names = tags[_NAMES]
    rows = chain([names, row], _continued(samples, row, tags))
    table = tabulate(rows, replace(request, header=names[0], span=replace(request.span, first=row[0])))
    if row[1][0].strip():
        return table
    steps = _entries(tags, "Delta_X")
    periods = frozenset(filter(None, (period("dt", step, request.decimal) for step in steps)))
    doubt = axis_doubt(cells for _, cells in tags.values()) or _doubt(steps, _entries(tags, "X0"))
    return replace(
        table, columns=_unnamed_time(table), periods=frozenset() if doubt else periods, doubt=doubt
    )


def _samples(source: Iterable[Row], request: Request) -> Iterator[tuple[Row, dict[str, Row]]]:
    """Each requested row of data, with the header of its segment by tag."""
    tags: dict[str, Row] = {}
    for number, cells in source:
        tag = cells[0].strip() if cells else ""
        if number > request.span.last:
            return
        if tag == _SEGMENT:
            tags = {}
        if _NAMES not in tags:
            tags[tag] = number, cells
        elif number >= request.span.first and "".join(cells).strip():
            yield (number, cells), tags


def _continued(
    samples: Iterator[tuple[Row, dict[str, Row]]], first: Row, tags: dict[str, Row]
) -> Iterator[Row]:
    """The later rows. Segments are joined only if they have the same channels and a time in each row."""
    last = first[0]
    for row, own in samples:
        if own is not tags and not (first[1][0].strip() and own[_NAMES][1] == tags[_NAMES][1]):
            raise InputError(
                f"row {own[_SEGMENT][0]} starts a segment that has other channels or no times, so it cannot "
                f"be joined to the one before; pass --rows {first[0]}:{last}"
            )
        last = row[0]
        yield row


def _entries(tags: dict[str, Row], tag: str) -> list[str]:
    return [cell.strip() for cell in tags.get(tag, (0, []))[1][1:] if cell.strip()]


def _doubt(steps: list[str], starts: list[str]) -> str:
    if len(set(starts)) > 1:
        return "X0 says that the channels start at different times"
    for step in steps:
        # 0.000391 stands for 1/2560. A last digit of 0, or a whole rate, shows that nothing was cut.
        if re.fullmatch(r"0[.,]00\d{3}[1-9]", step) and 1 % Decimal(step.replace(",", ".")):
            return f"Delta_X, {step}, is rounded to six decimals"
    return ""


def _unnamed_time(table: Table) -> list[Column]:
    """The columns, with the empty one that only keeps the place of the time barred from any role."""
    empty = replace(table.columns[0], name="", fault="is empty; leave out --time to use Delta_X")
    return [empty, *table.columns[1:]]
