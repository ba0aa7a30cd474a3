"""Records from files and frames.

A reader for each format gives a `Table`. `selection` chooses among its columns, and `assembly` parses the
chosen ones into a `Record`.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..model.records.record import Record
from .arrays.frames import is_frame, read_frame
from .assembly import assemble
from .files import read_file
from .tables.request import Choice, Request, Rows, Span

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["read"]


def read(
    source: "str | os.PathLike[str] | DataFrame",
    *,
    time: Choice | None = None,
    inputs: Choice | None = None,
    outputs: Choice | None = None,
    ts: float | None = None,
    rows: Rows | None = None,
    step: float | None = None,
    allow_missing: bool = False,
    header: int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    time_zone: str | None = None,
) -> Record:
    """Read one experiment from a file or a pandas frame.

    Parameters
    ----------
    source : path or DataFrame
        A text table, a workbook, a MATLAB, NumPy, Parquet or TDMS file, or a frame. It may be compressed.
    time, inputs, outputs : str, int or sequence of them, optional
        Columns by name, in any case and spacing, or by position from 1. A string may list several,
        with commas. The defaults are the columns named like t, u1, u2, y1. `time` may be a column of
        dates and one of clock times, or "index" for a frame's index. A channel of a MATLAB struct array
        goes by its own name or by its path, such as "rec.Y(2).Data".
    ts : float, optional
        The sampling period in seconds, in place of a time column.
    rows : str or (int, int), optional
        "FIRST:LAST", both included, as the file numbers its rows from 1. Either may be left out.
    step : float, optional
        The height of a constant input, in place of input columns.
    allow_missing : bool
        Take an empty output cell as a missing sample.
    header : int, optional
        The row of the column names, or 0 if there is none.
    sheet : str or int, optional
        The worksheet, by name or by position from 1.
    encoding, delimiter : str, optional
        Those of a text file. The delimiter is one character, "tab" or "space".
    decimal : {".", ","}, optional
        The decimal mark.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of the fields in a date such as 01/02/2024.
    time_unit : str, optional
        The unit of the time column, such as "ms", "min", "d", "0.1s" or "1/256s", or the form of a clock
        without colons, such as "hhmmss". The default is the unit that the file states, or else seconds.
    time_zone : str, optional
        The zone of dates that are written without one, such as "Europe/Rome". It matters only across
        a change to or from summer time. "UTC" takes the times as they stand.

    Returns
    -------
    Record
        With time in seconds. Dates and clock times count from the first sample.

    Raises
    ------
    InputError
        If the source cannot be read, or can be read in more than one way. The message names the
        row, the column and the fix.
    """
    keywords = {name: value for name, value in locals().items() if name not in ("source", "rows")}
    request = Request(span=Span.parse(rows), **keywords)
    if is_frame(source):
        return assemble(read_frame(source, request), request)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"read takes a path or a pandas frame, not {type(source).__name__}; see Record")
    name = os.fspath(source)
    if not name or "\0" in name or "\n" in name:
        raise InputError(f"{name[:40]!r} is not the name of a file")
    try:
        return assemble(read_file(Path(os.path.expanduser(name)), request), request)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
