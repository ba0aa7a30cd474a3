"""The rows of data below a header, read in one pass."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from ... import limits
from ...errors import InputError
from ..tables.cells import HEAD_ROWS, Places, Row, is_comment, is_value
from ..tables.numerals import is_missing
from ..tables.packed import BLOCK_CELLS, PackedCells
from ..tables.request import Request, Span
from ..tables.table import quote, rows_advice
from .lost_samples import is_fault

_SUMMARY = re.compile(r"\W*((grand |sub)?totals?|sum|summe|mean|average|avg)\W*", re.IGNORECASE)
_SUMMARY_ROWS = 5  # a summary is looked for in this many last rows


def refuse_long(rows: int, request: Request) -> None:
    """Stop if this many rows are past the limit, whatever their header takes."""
    if rows > limits.MAX_SAMPLES + HEAD_ROWS + (request.header or 0):
        raise InputError(f"the rows pass the limit of {limits.MAX_SAMPLES:,}; pass --rows for a part")


def read_body(
    rows: Iterable[Row], places: Places, width: int, aligned: bool, request: Request
) -> tuple[Sequence[int], list[PackedCells]]:
    """The numbers of the rows with samples, and their cells by column."""
    numbers, columns = array("q"), [PackedCells() for _ in range(width)]
    shifted: dict[int, int] = {}  # the length of each row whose values may be in the wrong columns
    requested = _select_rows(rows, places, width, request.span)
    while block := list(islice(requested, BLOCK_CELLS)):
        for number, cells in block:
            if len(cells) != width:
                if _is_shifted(cells, places, width, aligned):
                    shifted[number] = len(cells)
                cells[:] = (cells + [""] * width)[:width]
        numbers.extend(number for number, _ in block)
        refuse_long(len(numbers), request)
        for column, part in zip(columns, zip(*(cells for _, cells in block), strict=True), strict=True):
            column.add_block(part)
    for index in range(max(len(numbers) - _SUMMARY_ROWS, 1), len(numbers)):
        label = next(filter(_SUMMARY.fullmatch, (column[index] for column in columns)), None)
        if label and label not in (column[0] for column in columns):
            raise InputError(
                f"row {numbers[index]} holds {quote(label)}, so it looks like a summary and not a sample; "
                f"remove it or pass --rows {numbers[0]}:{numbers[index - 1]}"
            )
    if shifted:
        advice = rows_advice(numbers, [number in shifted for number in numbers])
        raise InputError(
            f"row {min(shifted)} has {shifted[min(shifted)]} cells where the table has {width}, so its "
            f"values cannot be matched to the columns; correct it{advice}"
        )
    return numbers, columns


def _select_rows(rows: Iterable[Row], places: Places, width: int, span: Span) -> Iterator[Row]:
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
        late = f" and end before row {span.first}" if end < span.first else ""
        raise InputError(f"--rows selects no data; the data start in row {start}{late}")


def _is_closing(cells: list[str], places: Places) -> bool:
    """Whether a last row is empty, or a remark such as "End of data"."""
    if not "".join(cells).strip() or is_comment(cells, places):
        return True
    filled = [cell.strip() for cell in cells if cell.strip()]
    wordy = re.match(r"[^\w+.,-]*[^\W\d]|[`=*_]", filled[0]) and not is_missing(filled[0])
    wordy = wordy and not is_fault(filled[0])
    return bool(cells[0] and wordy) and len(filled) == 1 < len(places) and not is_value(filled[0])


def _is_shifted(cells: list[str], places: Places, width: int, aligned: bool) -> bool:
    """Whether the values in a row of another width may stand in the wrong columns."""
    if len(cells) > width:
        return bool("".join(cells[width:]).strip()) and any(map(is_value, cells[places[-1] + 1 :]))
    return aligned and len(cells) <= places[-1]
