"""Excel workbooks. Only stored values are read: no formula or macro runs."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from itertools import chain, islice
from typing import IO, Any

from ...data.errors import InputError
from ..tables.cells import HEAD_ROWS, Row, value_places
from ..tables.request import Request
from ..tables.table import Table
from ..tables.units import folded
from .labview import is_labview_sheet, read_labview
from .layout import tabulate


@contextmanager
def open_workbook(file: IO[bytes], request: Request) -> Iterator[Table]:
    """The table in the chosen worksheet, or in the only one with rows of numbers."""
    import openpyxl

    request.refuse_unused("a workbook", "encoding", "delimiter")
    with warnings.catch_warnings():
        # The warnings are about styles and extensions, which hold no data.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
            rows = _rows(_choose(book.worksheets, request.sheet), request.decimal or ".")
            first = list(islice(rows, HEAD_ROWS))
            labview = request.header is None and is_labview_sheet(first)
            yield (read_labview if labview else tabulate)(chain(first, rows), request)


def _choose(sheets: list[Any], choice: str | int | None) -> Any:
    listing = ", ".join(f'{position} "{sheet.title}"' for position, sheet in enumerate(sheets, 1))
    if choice is None:
        filled = [sheet for sheet in sheets if len(sheets) == 1 or _has_numbers(sheet)]
        if len(filled) != 1:
            raise InputError(f"{len(filled)} sheets hold numbers; choose one with --sheet: {listing}")
        return filled[0]
    named = [sheet for sheet in sheets if isinstance(choice, str) and folded(sheet.title) == folded(choice)]
    placed = [sheet for position, sheet in enumerate(sheets, 1) if str(position) == str(choice).strip()]
    if not named + placed:
        raise InputError(f"there is no sheet {choice!r}; the sheets are {listing}")
    return (named + placed)[0]


def _has_numbers(sheet: Any) -> bool:
    return bool(value_places(cells for _, cells in islice(_rows(sheet, "."), HEAD_ROWS)))


def _rows(sheet: Any, mark: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare a smaller range than they write.
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [as_text(value, mark) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        yield number, cells


def as_text(value: object, mark: str) -> str:
    """A typed cell as text that parses back to the same value."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return repr(float(value)).replace(".", mark)
    if isinstance(value, timedelta) and value.days >= 0:
        minutes, seconds = divmod(value.days * 86400 + value.seconds, 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}.{value.microseconds:06}"
    return str(value)
