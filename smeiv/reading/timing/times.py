"""The time column, in seconds."""

import operator
import re
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal, localcontext
from itertools import chain

import numpy as np

from ...errors import InputError
from ..tables.numerals import find_marks, is_number, numbers, plain, require_finite
from ..tables.request import Request
from ..tables.roles import names_time
from ..tables.stamps import is_stamp, parse_stamps
from ..tables.summer_time import clock_changes
from ..tables.table import PREVIEW_ROWS, Column, quote, rows_advice
from ..tables.units import DAY, find_time_unit, fold, has_factor, seconds_in, seconds_per_count, split_unit
from .day_numbers import UNIX_TIME, describe_doubt, find_calendar

EVENER = 0.5  # of the unevenness: a reading of the time with less is clearly the better one
_COUNTER = re.compile(r"(sample|scan) ?(number|no\.?|index|#)?")


def holds_stamps(column: Column) -> bool:
    """Whether a column of text starts with dates or clock times."""
    return column.kind == "U" and any(is_stamp(cell) and not is_number(cell) for cell in column.cells[:5])


def same_cells(a: Column, b: Column) -> bool:
    """Whether two columns hold the same, as where each channel has its own copy of the time."""
    if a.unit != b.unit or a.kind != b.kind or len(a.cells) != len(b.cells):
        return False
    return all(map(operator.eq, a.cells, b.cells)) if a.kind == "U" else np.array_equal(a.cells, b.cells)


def first_values(column: Column, count: int = PREVIEW_ROWS, clean: bool = False) -> np.ndarray:
    """The first readable cells (all, if `clean`) as numbers, and dates as seconds. Nothing is refused."""
    cells = column.cells[:count]
    if holds_stamps(column):
        stamps = replace(column, cells=[x for x in cells if clean or is_stamp(x)], rows=range(len(cells)))
        for order in (None, "dmy", "mdy"):
            with suppress(InputError):
                return parse_stamps(stamps, "h", order, "UTC")
    if column.kind in "mM":
        cells = np.subtract(cells, cells[:1]).astype("m8[ns]") / np.timedelta64(1, "s")
    elif column.kind == "U":
        cells = [plain(cell, ".") or plain(cell, ",") or "nan" for cell in cells]
    values = np.array(cells, float)
    return values[np.isfinite(values)]


def unevenness(times: np.ndarray) -> float:
    """The standard deviation of the steps' logarithms, in which a single long gap counts little."""
    steps = abs(np.diff(times))
    return float(np.std(np.log(steps[steps > 0]))) if steps.any() else 0.0


def follows_period(column: Column, period: float) -> bool:
    """Whether a column mostly rises by this period in its first rows."""
    steps = np.diff(first_values(column, 50))
    return len(steps) > 1 and bool(abs(np.median(steps) - period) < 0.01 * period)


def counts_samples(column: Column) -> bool:
    """Whether a column numbers the samples, by its unit, or by its name and its first cells."""
    if fold(column.unit) in ("sequence", "counter"):
        return True
    values = first_values(column, 10) if _COUNTER.fullmatch(fold(column.name)) else np.zeros(0)
    return len(values) == len(column.cells[:10]) > 1 and not (values % 1).any() and min(np.diff(values)) > 0


def is_clock(column: Column) -> bool:
    """Whether a column tells the date or the time of day, or counts in a unit longer than the second."""
    if column.kind == "M" or holds_stamps(column) or (seconds_in(stated_unit(column)) or 1) > 1:
        return True
    return any(UNIX_TIME <= first < 10 * UNIX_TIME for first in first_values(column, 1))


def seconds(column: Column, request: Request) -> np.ndarray:
    """The time of each row. Dates, clock times, durations and Unix times count from the first row."""
    units = [unit for unit in _list_units(column) if seconds_in(unit)]
    if request.time_unit is None and len(set(map(seconds_in, units))) > 1:
        raise InputError(f"the file gives {column.label} the units {' and '.join(units)}; pass --time-unit")
    unit = request.time_unit or stated_unit(column)
    with localcontext(prec=60):
        if column.kind in "mM":
            return _convert_datetimes(column, np.asarray(column.cells), request.time_zone)
        if not holds_stamps(column):
            return _convert_numbers(find_marks([column])[0], unit, request)
        return parse_stamps(column, unit, request.date_order, request.time_zone)


def require_increasing(column: Column, times: np.ndarray) -> None:
    """Stop at the first row whose time is not after that of the row before."""
    cells, rows = column.cells, column.rows
    backward = np.append(False, times[1:] <= times[:-1])
    if backward.any():
        index = int(np.argmax(backward))
        repeats = times[index] == times[index - 1]
        hint = "; if the times are too coarse, choose another column with --time, or pass --ts" * int(repeats)
        raise InputError(
            f"row {rows[index]}: time {'repeats' if repeats else 'goes back'} in {column.label}: "
            f"{quote(cells[index])} follows {quote(cells[index - 1])}; "
            f"correct it{rows_advice(rows, backward)}{hint}"
        )


def stated_unit(column: Column) -> str:
    """The unit in a column's header, or "". One with a factor comes first, then one of time, then any."""
    units, texts = _list_units(column), (column.name, column.unit, *filter(names_time, column.aliases))
    return next(chain(filter(has_factor, texts), filter(seconds_in, units[:2]), filter(None, units)), "")


def _list_units(column: Column) -> list[str]:
    """The unit in the name, the unit below it, and the units of time in the other rows of the header."""
    named = split_unit(column.name)[1]
    named = named if seconds_in(named) else find_time_unit(named or column.name) or named
    above = [split_unit(x)[1] if names_time(x) and not seconds_in(x) else fold(x) for x in column.aliases]
    return [named, fold(column.unit).strip("()[]- "), *(x for x in above if len(x) > 1 and seconds_in(x))]


def _convert_datetimes(column: Column, cells: np.ndarray, zone: str | None) -> np.ndarray:
    require_finite(column, np.isnat(cells))
    second, since = np.timedelta64(1, "s"), cells - cells[0]
    try:
        if cells.dtype.kind == "M" and not column.in_utc and (cells != cells.astype("M8[D]")).any():
            wall = (cells - np.datetime64("1970-01-01")) / second
            since = since - np.array(clock_changes(wall, zone, column.error)) * second
        return since / second
    except TypeError:
        raise InputError(f"{column.label} counts months or years, which have no fixed length") from None


def _convert_numbers(column: Column, unit: str, request: Request) -> np.ndarray:
    times = numbers(column)
    require_finite(column, ~np.isfinite(times))
    # A file's factor is never applied: x10 may multiply or divide, and "0.1 s" may be the period.
    if (scale := (seconds_per_count if request.time_unit else seconds_in)(unit or "s")) is None:
        cause = "has a scale factor of unclear meaning" if has_factor(unit) else "is not a unit of time"
        cause = "some of its cells do not fit" if re.fullmatch(r"[ymdhsf.]{4,}", unit) else cause
        advice = "pass --time-unit with what a value of 1 stands for, like ms or 0.1s, or a form like hhmmss"
        raise InputError(f'{column.label} is in "{unit}", which {cause}; {advice}')
    if not unit and len(times) > 1 and (doubt := describe_doubt(times, column.name, len(column.skipped) > 0)):
        raise column.error(0, doubt)
    from_first = times[0] * float(scale) >= UNIX_TIME
    if scale == 1 and not from_first:
        return times
    # Decimal arithmetic rounds once, so 1.1 ms is the same double as 0.0011 s.
    if isinstance(column.cells, np.ndarray):
        exact = [Decimal(repr(value + 0)) for value in column.cells.tolist()]
    else:
        exact = [Decimal(plain(cell, column.mark) or cell) for cell in column.cells]
    origin = exact[0] if from_first else 0
    changes = [0] * len(exact)
    calendar, epoch = find_calendar(times[0])
    if calendar and scale == DAY and (times % 1).any():
        changes = clock_changes(np.round((times - epoch) * DAY, 2), request.time_zone, column.error)
    return np.array([(x - origin) * scale - change for x, change in zip(exact, changes, strict=True)], float)
