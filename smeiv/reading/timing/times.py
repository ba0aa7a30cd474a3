"""The time column, in seconds."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal, localcontext
from functools import partial

import numpy as np

from ...data.errors import InputError
from ..tables.numerals import is_missing, is_number, numbers, plain, require_finite
from ..tables.request import Request
from ..tables.roles import names_a_role
from ..tables.stamps import elapsed, is_stamp
from ..tables.summer_time import clock_changes
from ..tables.table import Column, cell_error, quoted, rows_advice
from ..tables.units import folded, seconds_in, split_unit

_UNIX_TIME = 1e9  # seconds: September 2001
_SERIAL_DATES = (36526, 55153)  # a spreadsheet's numbers for the years 2000 to 2050
_SERIAL_1970 = 25569
_COUNTER = re.compile(r"(sample|scan) ?(number|no\.?|index|#)?")


def holds_stamps(column: Column) -> bool:
    """Whether a column of text starts with dates or clock times."""
    if isinstance(column.cells, np.ndarray):
        return False
    return any(is_stamp(cell) and not is_number(cell) for cell in column.cells[:5])


def same_cells(a: Column, b: Column) -> bool:
    """Whether two columns hold the same, as where each channel has its own copy of the time."""
    typed = isinstance(a.cells, np.ndarray) or isinstance(b.cells, np.ndarray)
    return a.unit == b.unit and (np.array_equal(a.cells, b.cells) if typed else a.cells == b.cells)


def follows_period(column: Column, period: float) -> bool:
    """Whether a column of text mostly rises by this period in its first rows."""
    texts = [plain(str(cell), ".") or plain(str(cell), ",") for cell in column.cells[:50]]
    values = [float(text) for text in texts if text]
    with np.errstate(all="ignore"):
        return len(values) > 2 and bool(abs(np.median(np.diff(values)) / period - 1) < 0.01)


def counts_samples(column: Column) -> bool:
    """Whether a column numbers the samples, by its unit, or by its name and its first cells."""
    if folded(column.unit) in ("sequence", "counter"):
        return True
    marked = _COUNTER.fullmatch(folded(column.name)) is not None
    first = [
        int(text) for cell in column.cells[:10] if re.fullmatch("[0-9]{1,18}", text := str(cell).strip())
    ]
    return marked and len(first) == len(column.cells[:10]) > 1 and first == sorted(set(first))


def require_no_skips(column: Column, rows: Sequence[int]) -> None:
    """A stated period gives the time only if the samples are numbered without a break."""
    skips = np.diff(numbers(column, rows, ".")) != 1
    if skips.any():
        index = int(np.argmax(skips)) + 1
        raise cell_error(
            column,
            rows,
            index,
            f"so the count skips and the period may not hold; {rows_advice(rows, index)}, or give --ts",
        )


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


def is_clock(column: Column) -> bool:
    """Whether a column tells the date or the time of day, or counts in a unit longer than the second."""
    if (seconds_in(stated_unit(column)) or 1) > 1:
        return True
    if isinstance(column.cells, np.ndarray) and column.cells.dtype.kind in "mM":
        return column.cells.dtype.kind == "M"
    first = next((plain(str(cell), ".") for cell in column.cells[:1]), None)
    return holds_stamps(column) or (first is not None and _UNIX_TIME <= float(first) < 10 * _UNIX_TIME)


def seconds(column: Column, rows: Sequence[int], mark: str, request: Request) -> np.ndarray:
    """The time of each row. Dates, clock times and Unix times count from the first row."""
    if request.time_unit is None:
        _refuse_two_units(column)
    unit = request.time_unit or stated_unit(column)
    cells = column.cells
    with localcontext(prec=60), np.errstate(over="ignore"):
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "mM":
            require_finite(column, rows, np.isnat(cells))
            times = _typed(column, cells, rows, request.time_zone)
        elif holds_stamps(column):
            require_finite(column, rows, np.array([is_missing(cell) for cell in cells]))
            times = np.array(elapsed(column, rows, request, unit), float)
        else:
            times = _numeric(column, rows, mark, unit, request.time_zone)
    return times


def require_increasing(column: Column, rows: Sequence[int], times: np.ndarray) -> None:
    """Stop at the first row whose time is not after that of the row before."""
    cells = column.cells
    backward = times[1:] <= times[:-1]
    if backward.any():
        index = int(np.argmax(backward)) + 1
        repeats = times[index] == times[index - 1]
        hint = (
            "; if the times are too coarse, choose another column with --time, or pass --ts"
            if repeats
            else ""
        )
        raise InputError(
            f"row {rows[index]}: time {'repeats' if repeats else 'goes back'} in {column.label}: "
            f"{quoted(cells[index])} follows {quoted(cells[index - 1])}; "
            f"correct it or {rows_advice(rows, index)}{hint}"
        )


def stated_unit(column: Column) -> str:
    """The unit in a column's name or below it, or "" if there is none."""
    below = folded(column.unit).strip("()[]- ")
    bare = folded(column.name) if len(column.name) > 1 and seconds_in(column.name) else ""
    named = split_unit(column.name)[1]
    # The brackets of "X(CH1)" hold no unit.
    own = below if seconds_in(below) and not seconds_in(named) else named or below or bare
    return own or next(iter(_units_above(column)), "")


def _units_above(column: Column) -> list[str]:
    """The units of time in the other rows of the header, alone or after a name for the time."""
    units = [
        split_unit(text)[1] if names_a_role([text]) and not seconds_in(text) else folded(text)
        for text in column.aliases
    ]
    return [unit for unit in units if len(unit) > 1 and seconds_in(unit)]


def _refuse_two_units(column: Column) -> None:
    units = [
        unit for unit in (split_unit(column.name)[1], column.unit, *_units_above(column)) if seconds_in(unit)
    ]
    if len(set(map(seconds_in, units))) > 1:
        raise InputError(f"the header gives {column.label} the units {' and '.join(units)}; pass --time-unit")


def _typed(column: Column, cells: np.ndarray, rows: Sequence[int], zone: str | None) -> np.ndarray:
    second, since = np.timedelta64(1, "s"), cells - cells[0]
    try:
        if cells.dtype.kind == "M" and not column.in_utc and (cells != cells.astype("M8[D]")).any():
            wall = (cells - np.datetime64("1970-01-01")) / second
            since = since - np.array(clock_changes(wall, zone, partial(cell_error, column, rows))) * second
        return since / second
    except TypeError:
        raise InputError(f"{column.label} counts months or years, which have no fixed length") from None


def _numeric(column: Column, rows: Sequence[int], mark: str, unit: str, zone: str | None) -> np.ndarray:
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
    changes = [0] * len(exact)
    if serial and scale == 86400 and (times % 1).any():
        wall = np.round((times - _SERIAL_1970) * 86400, 2)
        changes = clock_changes(wall, zone, partial(cell_error, column, rows))
    return np.array(
        [(value - origin) * scale - change for value, change in zip(exact, changes, strict=True)], float
    )
