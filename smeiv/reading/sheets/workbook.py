"""Workbooks: .xlsx, .xls and .ods. Only stored values are read: no formula or macro runs.

A number whose format shows a unit of time, as 0 "ms" does, is given with that unit after it.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import lru_cache, partial
from itertools import chain, islice
from typing import IO, Any
from zipfile import ZipFile

from ...errors import InputError
from ..tables.cells import HEAD_ROWS, Row, as_text, strip_units, value_places
from ..tables.numerals import split_quantity
from ..tables.request import Request
from ..tables.table import Table
from ..tables.units import fold, seconds_in
from .labview import is_labview_sheet, read_labview
from .layout import tabulate

Values = Iterable[Iterable[tuple[object, str]]]  # row by row, each cell's value and the unit that it shows
Sheets = dict[str, Callable[[], Values]]  # by title

_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def _tabulate(sheets: Sheets, request: Request) -> Table:
    """The table in the chosen worksheet, or in the only one with rows of numbers."""
    request.refuse_unused("a workbook", "encoding", "delimiter")
    rows = _spell_rows(sheets[_choose(sheets, request.sheet)](), request.decimal or ".")
    first = list(islice(rows, HEAD_ROWS))
    labview = request.header is None and is_labview_sheet(first)
    return (read_labview if labview else tabulate)(chain(first, rows), request)


def read_xlsx(file: IO[bytes], request: Request) -> Table:
    """The table in an .xlsx file."""
    import openpyxl

    def read(sheet: Any) -> Values:
        sheet.reset_dimensions()  # Some programs declare a smaller range than they write.
        return ([(cell.value, _find_unit(cell.number_format or "")) for cell in row] for row in sheet.rows)

    with warnings.catch_warnings():
        # The warnings are about styles and extensions, which hold no data.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
            return _tabulate({sheet.title: partial(read, sheet) for sheet in book.worksheets}, request)


def read_xls(file: IO[bytes], request: Request) -> Table:
    """The table in an .xls file."""
    import xlrd
    from openpyxl.styles.numbers import is_timedelta_format
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    def convert(cell: Any) -> tuple[object, str]:
        form, value = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or "", cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
            return from_excel(value, epoch, is_timedelta_format(form)), ""
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[value] if is_error else value, _find_unit(form)

    try:
        book = xlrd.open_workbook(file_contents=file.read(), formatting_info=True, logfile=io.StringIO())
    except xlrd.XLRDError as error:
        raise InputError(f"it has a password, or is no workbook ({error}); save it as .xlsx or CSV") from None
    return _tabulate({sheet.name: partial(map, partial(map, convert), sheet) for sheet in book}, request)


def read_ods(file: IO[bytes], archive: ZipFile, request: Request) -> Table:
    """The table in an .ods file."""
    from python_calamine import CalamineWorkbook

    def read(title: str) -> Values:
        units = _find_ods_units(archive, title)
        rows = book.get_sheet_by_name(title, load_merged_cells=False).to_python(skip_empty_area=False)
        return ([(value, units.get(place, "")) for place, value in enumerate(row)] for row in rows)

    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    return _tabulate({title: partial(read, title) for title in book.sheet_names}, request)


def _find_ods_units(archive: ZipFile, title: str) -> dict[int, str]:
    """The units of time that a sheet's numbers show, by column. calamine gives no formats."""
    from defusedxml.ElementTree import iterparse

    units, rows, inside = {}, 0, False
    for event, element in iterparse(archive.open("content.xml"), ("start", "end")):
        if element.tag == f"{_ODS_TABLE}table":
            inside = element.get(f"{_ODS_TABLE}name") == title
        elif event == "end" and element.tag == f"{_ODS_TABLE}table-row":
            place, rows = 0, rows + inside
            for cell in element if inside else ():
                if "float" in cell.attrib.values():
                    units[place] = split_quantity("".join(cell.itertext()))[1]
                place += int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
            element.clear()
        if rows > HEAD_ROWS:
            break
    return {place: unit for place, unit in units.items() if seconds_in(unit)}


@lru_cache
def _find_unit(number_format: str) -> str:
    """The unit of time in a number format. Each comma after the digits divides what is shown by 1000."""
    form = number_format.partition(";")[0]
    unit = "".join(map("".join, re.findall(r'"([^"]*)"|\\(.)|([µμ])', form))).strip()
    return "k" * len(re.findall(r",(?![#0?])", form)) + unit if seconds_in(unit) else ""


def _choose(sheets: Sheets, choice: str | int | None) -> str:
    listing = ", ".join(f'{position} "{title}"' for position, title in enumerate(sheets, 1))
    if choice is None:
        filled = [title for title in sheets if len(sheets) == 1 or _has_numbers(sheets[title]())]
        if len(filled) != 1:
            raise InputError(f"{len(filled)} sheets hold numbers; choose one with --sheet: {listing}")
        return filled[0]
    named = [title for title in sheets if isinstance(choice, str) and fold(title) == fold(choice)]
    placed = [title for position, title in enumerate(sheets, 1) if str(position) == str(choice).strip()]
    if not named + placed:
        raise InputError(f"there is no sheet {choice!r}; the sheets are {listing}")
    return (named + placed)[0]


def _has_numbers(values: Values) -> bool:
    return bool(value_places(strip_units(list(islice(_spell_rows(values, "."), HEAD_ROWS)))))


def _spell_rows(values: Values, mark: str) -> Iterator[Row]:
    for number, row in enumerate(values, 1):
        cells = [as_text(value, mark, unit) for value, unit in row]
        while cells and not cells[-1]:
            cells.pop()
        yield number, cells
