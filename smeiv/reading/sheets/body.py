"""The rows of data below a header, read in one pass that keeps only the chosen columns."""

import re
from array import array
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from ... import limits
from ...data.errors import InputError
from ..tables.cells import HEAD_ROWS, Places, Row, is_comment, is_value
from ..tables.numerals import is_missing
from ..tables.packed import BLOCK_CELLS, PackedCells
from ..tables.request import Request, Span
from ..tables.table import Column, Loaded, quoted, rows_advice
from .lost_samples import is_fault

_SUMMARY = re.compile(r"\W*((grand |sub)?totals?|sum|summe|mean|average|avg)\W*", re.IGNORECASE)
_SUMMARY_ROWS = 5  # a summary is looked for in this many last rows


def refuse_long(rows: int, request: Request) -> None:
    """Stop if this many rows are past the limit, whatever their header takes."""
    if rows > limits.MAX_SAMPLES + HEAD_ROWS + (request.header or 0):
        raise InputError(
            f"there are more rows than the limit of {limits.MAX_SAMPLES:,}; choose a part with --rows"
        )


def body_rows(
    rows: Iterable[Row], places: Places, width: int, aligned: bool, request: Request
) -> Iterator[Row]:
    """The samples, padded to the width. A faulty row is refused at the end, when advice can be given."""
    numbers = array("q")
    first: list[str] = []
    last: deque[Row] = deque(maxlen=_SUMMARY_ROWS)
    shifted: tuple[int, int] | None = None
    for row in _requested(rows, places, width, request.span):
        number, cells = row
        if len(cells) != width:
            if not shifted and _is_shifted(cells, places, width, aligned):
                shifted = len(numbers), len(cells)
            cells.extend([""] * (width - len(cells)))
        first = first or cells
        numbers.append(number)
        if len(numbers) > limits.MAX_SAMPLES:
            refuse_long(len(numbers), request)
        last.append(row)
        if not shifted:
            yield row
    for index, (number, cells) in enumerate(last, len(numbers) - len(last)):
        label = next(filter(_SUMMARY.fullmatch, cells), None)
        if label and label not in first:
            raise InputError(
                f"row {number} holds {quoted(label)}, so it looks like a summary and not a sample; "
                f"remove it or pass --rows {numbers[0]}:{numbers[index - 1]}"
            )
    if shifted:
        index, length = shifted
        raise InputError(
            f"row {numbers[index]} has {length} cells where the table has {width}, so its values cannot be "
            f"matched to the columns; correct it or {rows_advice(numbers, index)}"
        )


def load_columns(body: Iterable[Row], columns: Sequence[Column]) -> Loaded:
    """These columns in full. The other cells of a row are dropped as it is read."""
    numbers = array("q")
    kept = [PackedCells() for _ in columns]
    places = [column.position - 1 for column in columns]
    picked = ((number, [row[place] for place in places]) for number, row in body)
    while block := list(islice(picked, BLOCK_CELLS)):
        numbers.extend(number for number, _ in block)
        for index, cells in enumerate(kept):
            cells.add_block([row[index] for _, row in block])
    return numbers, [replace(column, cells=cells) for column, cells in zip(columns, kept, strict=True)]


def _requested(rows: Iterable[Row], places: Places, width: int, span: Span) -> Iterator[Row]:
    """The requested rows, without empty ones, comments and closing remarks."""
    start = end = 0
    found = False
    held: list[Row] = []  # These are samples only if data follow them.
    for row in rows:
        number, cells = row
        start = start or number
        plain = cells and cells[0][:1].isdigit()
        # In a single column, an empty row is an empty cell.
        sample = plain or (not is_comment(cells, places) if "".join(cells).strip() else width == 1)
        if sample and span.first <= number <= span.last:
            held.append(row)
        if plain or not _is_closing(cells, places):
            end, found = number, found or bool(held)
            yield from held
            held.clear()
    if not found:
        raise InputError(f"--rows selects no data; the data start in row {start}" + _end_note(end, span))


def _end_note(last: int, span: Span) -> str:
    return f" and end before row {span.first}" if last < span.first else ""


def _is_closing(cells: list[str], places: Places) -> bool:
    """Whether a last row is empty, or a remark such as "End of data"."""
    if not "".join(cells).strip() or is_comment(cells, places):
        return True
    if not cells[0]:
        return False
    filled = [cell.strip() for cell in cells if cell.strip()]
    wordy = re.match(r"[^\w+.,-]*[^\W\d]|[`=*_]", filled[0]) and not is_missing(filled[0])
    wordy = wordy and not is_fault(filled[0])
    return bool(wordy) and len(filled) == 1 < len(places) and not is_value(filled[0])


def _is_shifted(cells: list[str], places: Places, width: int, aligned: bool) -> bool:
    """Whether the values in a row of another width may stand in the wrong columns."""
    if len(cells) > width:
        return bool("".join(cells[width:]).strip()) and any(map(is_value, cells[places[-1] + 1 :]))
    return aligned and len(cells) <= places[-1]
