"""The time column, in seconds."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np

from ..errors import InputError
from .numerals import is_missing, is_number, numbers, plain, require_finite
from .request import Request
from .stamps import elapsed, is_stamp
from .table import Column, quoted, rows_advice
from .units import folded, seconds_in, split_unit

_UNIX_TIME = 1e9  # seconds: September 2001
_SERIAL_DATES = (36526, 55153)  # a spreadsheet's numbers for the years 2000 to 2050


def holds_stamps(column: Column) -> bool:
    """Whether a column of text starts with dates or clock times."""
    if isinstance(column.cells, np.ndarray):
        return False
    return any(is_stamp(cell) and not is_number(cell) for cell in column.cells[:5])


def joined(columns: Sequence[Column]) -> Column:
    """One time column, from itself or from a date column and a clock column."""
    if len(columns) == 1:
        return columns[0]
    if len(columns) > 2 or not all(map(holds_stamps, columns)):
        raise InputError("--time takes one column, or a column of dates and then a column of clock times")
    days, clocks = columns
    # A spreadsheet stores a bare date as its midnight.
    pairs = zip(days.cells, clocks.cells, strict=True)
    cells = [f"{day.removesuffix(' 00:00:00')} {clock}" if clock.strip() else "" for day, clock in pairs]
    return replace(clocks, cells=cells)


def seconds(column: Column, rows: Sequence[int], mark: str, request: Request) -> np.ndarray:
    """The time of each row. Dates, clock times and Unix times count from the first row."""
    unit = request.time_unit or stated_unit(column)
    cells = column.cells
    with localcontext(prec=60), np.errstate(over="ignore"):
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "mM":
            require_finite(column, rows, np.isnat(cells))
            times = _typed(column, cells)
        elif holds_stamps(column):
            require_finite(column, rows, np.array([is_missing(cell) for cell in cells]))
            times = np.array(elapsed(column, rows, request.date_order, unit), float)
        else:
            times = _numeric(column, rows, mark, unit)
    backward = times[1:] <= times[:-1]
    if backward.any():
        index = int(np.argmax(backward)) + 1
        repeats = times[index] == times[index - 1]
        hint = "; if the times are too coarse, pass --ts in place of --time" if repeats else ""
        raise InputError(
            f"row {rows[index]}: time {'repeats' if repeats else 'goes back'} in {column.label}: "
            f"{quoted(cells[index])} follows {quoted(cells[index - 1])}; "
            f"correct it or {rows_advice(rows, index)}{hint}"
        )
    return times


def stated_unit(column: Column) -> str:
    """The unit in a column's name or below it, or "" if there is none."""
    below = folded(column.unit).strip("()[]- ")
    bare = folded(column.name) if len(column.name) > 1 and seconds_in(column.name) else ""
    return split_unit(column.name)[1] or below or bare


def _typed(column: Column, cells: np.ndarray) -> np.ndarray:
    try:
        return (cells - cells[0]) / np.timedelta64(1, "s")
    except TypeError:
        raise InputError(f"{column.label} counts months or years, which have no fixed length") from None


def _numeric(column: Column, rows: Sequence[int], mark: str, unit: str) -> np.ndarray:
    times = numbers(column, rows, mark)
    require_finite(column, rows, ~np.isfinite(times))
    scale = seconds_in(unit or "s")
    if scale is None:
        raise InputError(
            f'{column.label} is in "{unit}", which is not a unit of time; pass --time-unit, '
            "or leave out --time and give the sampling period with --ts"
        )
    dated = "date" in folded(column.name) or np.median(np.diff(times)) < 1
    serial = _SERIAL_DATES[0] <= times[0] <= _SERIAL_DATES[1]
    if not unit and dated and serial:
        raise InputError(
            f"row {rows[0]}: {column.label} holds {quoted(column.cells[0])}, which may be seconds or a "
            "spreadsheet's serial date; pass --time-unit s or --time-unit d"
        )
    if not unit and times[0] >= 1000 * _UNIX_TIME:
        raise InputError(
            f"row {rows[0]}: {column.label} holds {quoted(column.cells[0])}, which looks like Unix time in "
            "fractions of a second; pass --time-unit ms, us, ns or s"
        )
    from_first = times[0] * float(scale) >= _UNIX_TIME
    if scale == 1 and not from_first:
        return times
    # Decimal arithmetic rounds once, so 1.1 ms is the same double as 0.0011 s.
    if isinstance(column.cells, np.ndarray):
        exact = [Decimal(repr(value + 0)) for value in column.cells.tolist()]
    else:
        exact = [Decimal(plain(cell, mark) or cell) for cell in column.cells]
    origin = exact[0] if from_first else 0
    return np.array([(value - origin) * scale for value in exact], float)
