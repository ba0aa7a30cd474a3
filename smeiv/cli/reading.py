"""The command-line flags for reading a file. NumPy loads only when a file is read."""

import argparse
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .parsing import Flags, add_flags, flag, given_flags

if TYPE_CHECKING:
    from ..model.records.record import Record

# Each keyword of `read`, with the arguments of its flag.
READING: Flags = {
    "time": flag("time column, by name or position from 1 (default: t or time)", metavar="COLUMN"),
    "inputs": flag("input columns, with commas (default: u, or u1,u2,...)", metavar="COLUMNS"),
    "outputs": flag("output columns, with commas (default: y, or y1,y2,...)", metavar="COLUMNS"),
    "ts": flag("sampling period, in place of a time column", metavar="SECONDS", type=float),
    "rows": flag("rows to read, as the file numbers them; both ends included", metavar="FIRST:LAST"),
    "step": flag("a constant input, in place of input columns", metavar="HEIGHT", type=float),
    "allow_missing": flag("take an empty output cell as a missing sample", action="store_true"),
    "header": flag("row of the column names, or 0 for none", metavar="ROW", type=int),
    "sheet": flag("worksheet, by name or position from 1", metavar="SHEET"),
    "encoding": flag("text encoding, such as cp1251", metavar="NAME"),
    "delimiter": flag('what parts the cells: a character, "tab" or "space"', metavar="CHARACTER"),
    "decimal": flag('decimal mark: "." or ","', metavar="MARK", choices=[".", ","]),
    "date_order": flag("order of the fields in a date like 01/02/2024", choices=["dmy", "mdy", "ymd"]),
    "time_unit": flag("unit of time, like us, ms, min, h, d, 0.1s or the form hhmmss", metavar="UNIT"),
    "time_zone": flag("zone of dates written without one, such as Europe/Rome or UTC", metavar="ZONE"),
}


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each keyword of `smeiv.read`. The caller adds the argument for the file."""
    add_flags(parser, "reading the file", READING)


def reading_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `smeiv.read` that the user set. JSON can hold them, so a result saves them."""
    return given_flags(options, READING)


def read_files(paths: Sequence[str], reading: Mapping[str, Any]) -> "Record":
    """Read several files as the records of one system, each with these keywords."""
    from ..model.records.record import Record
    from ..reading import read

    return Record.joined([read(path, **reading) for path in paths])
