"""The command-line flags for reading a file. NumPy loads only when a file is read."""

import argparse
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..model.records.record import Record

# Each keyword of `read`, with the arguments of its flag.
_FLAGS: dict[str, dict[str, Any]] = {
    "time": {"metavar": "COLUMN", "help": "time column, by name or position from 1 (default: t or time)"},
    "inputs": {"metavar": "COLUMNS", "help": "input columns, with commas (default: u, or u1,u2,...)"},
    "outputs": {"metavar": "COLUMNS", "help": "output columns, with commas (default: y, or y1,y2,...)"},
    "ts": {"metavar": "SECONDS", "type": float, "help": "sampling period, in place of a time column"},
    "rows": {"metavar": "FIRST:LAST", "help": "rows to read, as the file numbers them; both ends included"},
    "step": {"metavar": "HEIGHT", "type": float, "help": "a constant input, in place of input columns"},
    "allow_missing": {"action": "store_true", "help": "take an empty output cell as a missing sample"},
    "header": {"metavar": "ROW", "type": int, "help": "row of the column names, or 0 for none"},
    "sheet": {"metavar": "SHEET", "help": "worksheet, by name or position from 1"},
    "encoding": {"metavar": "NAME", "help": "text encoding, such as cp1251"},
    "delimiter": {"metavar": "CHARACTER", "help": 'what parts the cells: a character, "tab" or "space"'},
    "decimal": {"metavar": "MARK", "choices": [".", ","], "help": 'decimal mark: "." or ","'},
    "date_order": {"choices": ["dmy", "mdy", "ymd"], "help": "order of the fields in a date like 01/02/2024"},
    "time_unit": {"metavar": "UNIT", "help": "unit of time, like us, ms, min, h, d, 0.1s or the form hhmmss"},
    "time_zone": {"metavar": "ZONE", "help": "zone of dates written without one, such as Europe/Rome or UTC"},
}


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each keyword of `smeiv.read`.

    Parameters
    ----------
    parser : argparse.ArgumentParser
        The parser of a command that reads data. The caller adds the argument for the file.
    """
    group = parser.add_argument_group("reading the file")
    for keyword, arguments in _FLAGS.items():
        group.add_argument(f"--{keyword.replace('_', '-')}", default=None, **arguments)


def reading_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `smeiv.read` that the user set.

    Parameters
    ----------
    options : argparse.Namespace
        From a parser that `add_reading_arguments` has extended.

    Returns
    -------
    dict
        Values that JSON can hold. `read(path, **settings)` reads the same record again.
    """
    return {keyword: value for keyword in _FLAGS if (value := getattr(options, keyword)) is not None}


def read_files(paths: Sequence[str], reading: Mapping[str, Any]) -> "Record":
    """Several files as the records of one system, each read with these keywords."""
    from ..model.records.record import Record
    from ..reading import read

    return Record.joined([read(path, **reading) for path in paths])
