"""Finding the data in rows of cells, from a text file or a worksheet."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, dropwhile, islice, takewhile

from ...errors import InputError
from ..tables.cells import HEAD_ROWS, Places, Row, at, is_comment, is_value, strip_units, value_places
from ..tables.numerals import is_missing
from ..tables.packed import PackedCells
from ..tables.periods import stated_axis, stated_periods, stated_time_unit
from ..tables.request import Request
from ..tables.table import PREVIEW_ROWS, Column, Table, quote
from .body import read_body
from .header import Header, find_header
from .lost_samples import drop_lost_samples, is_fault

_DAMAGED = re.compile(r"^\W*\d|\d[.,]\d|^\D+ [+-]?\d+$")
_BOOKED_NEGATIVE = re.compile(r"\(\d[\d.,]*\)|\d[\d.,]*-")


def tabulate(source: Iterable[Row], request: Request, aligned: bool = False) -> Table:
    """The table in these rows. If `aligned`, white space parts the cells, so none can be empty."""
    source, span = iter(source), request.span
    rows = list(islice(source, HEAD_ROWS + (request.header or 0)))
    head = [row for row in rows if "".join(row[1]).strip()]
    if not head:
        raise InputError("there are no data: the file is empty")
    below = strip_units([row for row in head if row[0] > (request.header or 0)])
    places = value_places(below)
    if not places:
        hint = " (see --delimiter and --header)" if len(head) > 1 else ""
        raise InputError(f"there are no rows of numbers{hint}; it starts {quote(' '.join(head[0][1]))}")
    start = below[_data_start(below, places, bool(request.header))][0]
    preamble = [row for row in head if row[0] < start]
    top = head[len(preamble) :]
    preamble = drop_lost_samples(preamble, places, request)
    lengths = Counter(len(cells) for number, cells in below if number >= start and _is_clean(cells, places))
    width = lengths.most_common(1)[0][0]
    header = find_header(preamble, places, width if aligned else None, request.header)
    if not header.names and request.header is None and request.span.first <= start:
        _refuse_numbered_header(top, request.ts is not None)
    width = max(width, len(header.names))

    later = takewhile(lambda row: row[0] <= span.last, dropwhile(lambda row: row[0] < span.first, source))
    body = chain((row for row in rows if row[0] >= start), later)
    # Some oscilloscopes write their settings to the left of the first rows of data.
    beside = [cells[: places[0]] for _, cells in top[:30]]
    above = [[" ".join(cells)] if aligned else cells for _, cells in preamble]
    axis, unit = stated_axis(above + beside), stated_time_unit(above + beside)
    periods = frozenset() if axis else stated_periods(above + beside, request.decimal, unit)
    implied_time = None if header.names or periods or axis else places[0] + 1
    skipped = [cells for number, cells in top if number < span.first and not is_comment(cells, places)]
    numbers, contents = read_body(body, places, width, aligned, request)
    columns = [replace(c, rows=numbers) for c in _name_columns(contents, skipped, header, places)]
    if stated_periods([cells[: places[0]] for cells in above] + beside, request.decimal):
        columns[: places[0]] = [replace(column, numeric=False) for column in columns[: places[0]]]
    return Table(columns, periods, implied_time, axis, unit)


def _is_clean(cells: list[str], places: Places) -> bool:
    return all(map(is_value, at(cells, places)))


def _data_start(rows: list[Row], places: Places, under_header: bool) -> int:
    """The index of the first row of data. Damaged rows at the top count, so that they get their error."""
    start = next(index for index, (_, cells) in enumerate(rows) if _is_clean(cells, places))
    damaged = []
    for index in reversed(range(start)):
        if is_comment(rows[index][1], places):
            continue
        cells = at(rows[index][1], places)
        gaps = all(map(is_missing, cells)) and "".join(cells).strip("-")
        valued = any(is_value(cell) or _is_damaged_alone(cell, cells) for cell in cells)
        if not (gaps or valued or _are_booked_negatives(cells)):
            under_header = under_header or all(cells)
            break
        damaged.append(index)
    for index in damaged:
        cells = rows[index][1]
        if places[0] == 0 and _is_key(cells) and (not under_header or stated_periods([cells], None)):
            break
        start = index
    return start


def _is_damaged_alone(cell: str, cells: list[str]) -> bool:
    """Whether the only cell of a row is a decimal number with stray characters around it."""
    return len(cells) == 1 and re.fullmatch(r"\D*\d+[.,]\d+\D*", cell) is not None


def _are_booked_negatives(cells: list[str]) -> bool:
    """Whether a row has only accountants' negatives, as (1.5) or 1.5-. (1), (2) may number the columns."""
    return all(map(_BOOKED_NEGATIVE.fullmatch, cells)) and re.search(r"[.,]\d", " ".join(cells)) is not None


def _is_key(cells: list[str]) -> bool:
    """Whether a row is a setting or a header, as "Points, 1000" and "time, 1, 2" are, and no sample."""
    first = cells[0].strip()
    measured = sum(is_value(cell) and not cell.strip().isdigit() for cell in cells) > 1
    return not (measured or any(test(first) for test in (is_missing, is_fault, is_value, _DAMAGED.search)))


def _refuse_numbered_header(rows: list[Row], untimed: bool) -> None:
    """Refuse a first row of 0, 1, 2 above fractions: it may number the columns, as pandas does."""
    number, cells = rows[0]
    filled = [cell.strip() for cell in cells if cell.strip()]
    counting = any(filled == [str(k + origin) for k in range(len(filled))] for origin in (0, 1))
    fractions = any(re.search(r"\d[.,]\d", cell) for _, row in rows[1:20] for cell in row)
    if counting and fractions and len(filled) > (1 if untimed else 2):
        raise InputError(
            f"row {number} may be a sample or may number the columns; "
            f"pass --header 0 if it is a sample, or --header {number}"
        )


def _name_columns(
    contents: list[PackedCells], skipped: list[list[str]], header: Header, places: Places
) -> list[Column]:
    columns = []
    for place, cells in enumerate(contents):
        name, unit, *aliases = (at(row, [place])[0] for row in (header.names, header.units, *header.above))
        numeric = place in places or any(map(is_value, cells[:PREVIEW_ROWS]))
        column = Column(cells, name, unit, tuple(filter(None, aliases)), place + 1, numeric=numeric)
        columns.append(replace(column, skipped=[row[place] for row in skipped if place < len(row)]))
    # Delimiters at the end of each row make no columns.
    while len(columns) > places[-1] + 1 and not (columns[-1].name + "".join(columns[-1].cells)).strip():
        columns.pop()
    return columns
