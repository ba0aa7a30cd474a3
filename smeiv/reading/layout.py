"""Finding the data in rows of cells, from a text file or a worksheet."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from .. import limits
from ..errors import InputError
from .cells import HEAD_ROWS, Places, Row, at, is_comment, is_value, value_places
from .header import Header, find_header
from .lost_samples import is_fault, without_lost_samples
from .numerals import is_missing
from .periods import axis_doubt, stated_periods
from .request import Request, Span
from .table import Column, Table, quoted, rows_advice

_SUMMARY = re.compile(r"\W*((grand |sub)?totals?|sum|summe|mean|average|avg)\W*", re.IGNORECASE)
_DAMAGED_NUMBER = re.compile(r"^\W*\d|\d[.,]\d|^\D+ [+-]?\d+$")


def tabulate(source: Iterable[Row], request: Request, aligned: bool = False) -> Table:
    """The table in these rows. If `aligned`, white space parts the cells, so none can be empty."""
    head_length = HEAD_ROWS + (request.header or 0)
    rows = _gather(source, head_length, request)
    head = [row for row in rows[:head_length] if "".join(row[1]).strip()]
    if not head:
        raise InputError("there are no data: the file is empty")
    below = [row for row in head if row[0] > (request.header or 0)]
    places = value_places(cells for _, cells in below)
    if not places:
        hint = " (see --delimiter and --header)" if len(head) > 1 else ""
        raise InputError(f"there are no rows of numbers{hint}; it starts {quoted(' '.join(head[0][1]))}")
    start = below[_data_start(below, places, bool(request.header))][0]
    preamble = [row for row in head if row[0] < start]
    top = head[len(preamble) :]
    preamble = without_lost_samples(preamble, places, request)
    lengths = Counter(len(cells) for _, cells in top if _is_clean(cells, places))
    width = lengths.most_common(1)[0][0]
    header = find_header(preamble, places, width if aligned else None, request.header)
    if not header.names and request.header is None and request.span.first <= start:
        _refuse_numbered_header(top, request.ts is not None)
    width = max(width, len(header.names))

    body = _body([row for row in rows if row[0] >= start], places, width, request.span)
    numbers = [number for number, _ in body]
    _square(body, numbers, places, width, aligned)
    # Some oscilloscopes write their settings to the left of the first rows of data.
    beside = [cells[: places[0]] for _, cells in top[:30]]
    above = [[" ".join(cells)] if aligned else cells for _, cells in preamble]
    doubt = axis_doubt(above + beside)
    periods = frozenset() if doubt else stated_periods(above + beside, request.decimal)
    implied_time = None if header.names or periods or doubt else places[0] + 1
    columns = _columns(body, header, places, width)
    if stated_periods([cells[: places[0]] for cells in above] + beside, request.decimal):
        columns[: places[0]] = [replace(column, numeric=False) for column in columns[: places[0]]]
    return Table(columns, numbers, periods, implied_time, doubt)


def refuse_long(rows: int, request: Request) -> None:
    """Stop if this many rows are past the limit, whatever their header takes."""
    if rows > limits.MAX_SAMPLES + HEAD_ROWS + (request.header or 0):
        raise InputError(
            f"there are more rows than the limit of {limits.MAX_SAMPLES:,}; choose a part with --rows"
        )


def _gather(source: Iterable[Row], head_length: int, request: Request) -> list[Row]:
    """The first rows and the requested ones, so that a part of a very long file can be read."""
    rows: list[Row] = []
    first, last, room = request.span.first, request.span.last, limits.MAX_SAMPLES + head_length
    for row in source:
        if len(rows) < head_length or first <= row[0] <= last:
            rows.append(row)
            if len(rows) > room:
                refuse_long(len(rows), request)
        elif row[0] > last:
            break
    return rows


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
        if not gaps and not any(is_value(cell) or _is_damaged_alone(cell, cells) for cell in cells):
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
    """With one column of values, only the cell itself shows that its row is data."""
    return len(cells) == 1 and re.fullmatch(r"\D*\d+[.,]\d+\D*", cell) is not None


def _is_key(cells: list[str]) -> bool:
    """Whether a row starts with a word, as "Points, 1000" and "time, 1, 2" do."""
    first = cells[0].strip()
    measured = sum(is_value(cell) and not cell.strip().isdigit() for cell in cells) > 1
    return not (
        measured or is_missing(first) or is_fault(first) or is_value(first) or _DAMAGED_NUMBER.search(first)
    )


def _refuse_numbered_header(rows: list[Row], untimed: bool) -> None:
    """A first row of 0, 1, 2 above fractions may number the columns, as pandas does."""
    number, cells = rows[0]
    filled = [cell.strip() for cell in cells if cell.strip()]
    counting = any(filled == [str(k + origin) for k in range(len(filled))] for origin in (0, 1))
    fractions = any(re.search(r"\d[.,]\d", cell) for _, row in rows[1:20] for cell in row)
    if counting and fractions and len(filled) > (1 if untimed else 2):
        raise InputError(
            f"row {number} may be a sample or may number the columns; "
            f"pass --header 0 if it is a sample, or --header {number}"
        )


def _body(rows: list[Row], places: Places, width: int, span: Span) -> list[Row]:
    """The requested rows, without empty ones, comments and closing remarks."""
    while rows and _is_closing(rows[-1][1], places):
        rows.pop()
    ends = rows[0][0], rows[-1][0]
    body = []
    for row in rows:
        number, cells = row
        if not span.first <= number <= span.last:
            continue
        if cells and cells[0][:1].isdigit():
            body.append(row)
        elif not "".join(cells).strip():
            if width == 1:  # In a single column, an empty row is an empty cell.
                body.append((number, [""]))
        elif not is_comment(cells, places):
            body.append(row)
    if not body:
        raise InputError(
            f"--rows selects no data; the data start in row {ends[0]}" + _end_note(ends[1], span)
        )
    numbers = [number for number, _ in body]
    for index in range(max(len(body) - 5, 1), len(body)):
        label = next(filter(_SUMMARY.fullmatch, body[index][1]), None)
        if label and label not in body[0][1]:
            raise InputError(
                f"row {numbers[index]} holds {quoted(label)}, so it looks like a summary and not a sample; "
                f"remove it or pass --rows {numbers[0]}:{numbers[index - 1]}"
            )
    return body


def _end_note(last: int, span: Span) -> str:
    return f" and end before row {span.first}" if last < span.first else ""


def _is_closing(cells: list[str], places: Places) -> bool:
    """Whether a last row is empty, or a remark such as "End of data"."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if not filled or is_comment(cells, places):
        return True
    wordy = re.match(r"[^\w+.,-]*[^\W\d]|[`=*_]", filled[0]) and not is_missing(filled[0])
    wordy = wordy and not is_fault(filled[0])
    return bool(wordy) and len(filled) == 1 < len(places) and not is_value(filled[0]) and bool(cells[0])


def _square(body: list[Row], numbers: list[int], places: Places, width: int, aligned: bool) -> None:
    """Pad short rows, and refuse those whose values may stand in the wrong columns."""
    for index, (number, cells) in enumerate(body):
        if len(cells) == width:
            continue
        if len(cells) > width:
            shifted = "".join(cells[width:]).strip() and any(map(is_value, cells[places[-1] + 1 :]))
        else:
            shifted = aligned and len(cells) <= places[-1]
        if shifted:
            raise InputError(
                f"row {number} has {len(cells)} cells where the table has {width}, so its values cannot be "
                f"matched to the columns; correct it or {rows_advice(numbers, index)}"
            )
        cells.extend([""] * (width - len(cells)))


def _columns(body: list[Row], header: Header, places: Places, width: int) -> list[Column]:
    columns = []
    for place in range(width):
        cells = [row[place] for _, row in body]
        name, unit, *aliases = (at(row, [place])[0] for row in (header.names, header.units, *header.above))
        numeric = place in places or any(map(is_value, cells[:HEAD_ROWS]))
        columns.append(Column(place + 1, cells, name, unit, tuple(filter(None, aliases)), numeric=numeric))
    while len(columns) > places[-1] + 1 and not (columns[-1].name or "".join(columns[-1].cells).strip()):
        columns.pop()
    return columns
