"""Dates and clock times, turned into exact seconds."""

import re
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache, partial

import numpy as np

from .request import Request
from .summer_time import EPOCH, clock_changes, refuse_skipped_hour
from .table import Column, cell_error, rows_advice
from .units import seconds_in

_DAY = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_STAMP = re.compile(
    rf"(?:(?P<date>\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}|\d{{1,4}}\.?[-/ ]?{_MONTH}[-/ ]?\d{{1,4}}"
    rf"|{_MONTH} \d{{1,2}},? \d{{4}})(?:$|[t_]|,? +))?"
    r"(?:(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?(?:[.,](?P<fraction>\d{1,24}))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<utc>z|utc|gmt)?(?P<zone>[+-]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)


def _match(cell: str) -> re.Match[str] | None:
    text = " ".join(cell.lower().split())
    return _STAMP.fullmatch(text) if text else None


def is_stamp(cell: str) -> bool:
    """Whether a cell is written like a date, a clock time or both."""
    return _match(cell) is not None


def elapsed(column: Column, rows: Sequence[int], request: Request, unit: str) -> list[Decimal]:
    """Seconds from the first row. `unit` says whether 12:30 starts with hours or with minutes."""
    fault, date_order = partial(cell_error, column, rows), request.date_order
    dates, clocks, forms = [], [], []
    for index, cell in enumerate(column.cells):
        if (match := _match(cell)) is None:
            raise fault(index, f"which is not a date or a time; correct it or {rows_advice(rows, index)}")
        forms.append((bool(match["date"]), bool(match["utc"] or match["zone"])))
        if forms[-1] != forms[0]:
            raise fault(index, f"but row {rows[0]} differs in having a date or a time zone; write them alike")
        try:
            clocks.append(_clock(match, unit))
        except ValueError as error:
            raise fault(index, str(error)) from None
        dates.append(match["date"])
    zoned = forms[0][1]
    if not dates[0]:
        times = _since_first(_day_count(clocks), clocks)
        if not zoned:
            refuse_skipped_hour(np.array(times, float) + float(clocks[0]), request.time_zone, fault)
        return times

    readings, starts, progress = {}, [], 0
    for order in [date_order] if date_order else ["dmy", "mdy", "ymd"]:
        days = [_ordinal(text, order, bool(date_order)) for text in dates]
        if 0 in days:
            progress = max(progress, days.index(0))
        else:
            readings[order] = [day - days[0] for day in days]
            starts.append((days[0] - EPOCH.toordinal()) * _DAY + float(clocks[0]))
    if not readings:
        raise fault(progress, "which is not a valid date in the order of the others (see --date-order)")
    first, *others = readings.values()
    for other in others:
        if other != first:
            index = next(i for i, day in enumerate(first) if day != other[i])
            raise fault(index, f"whose day and month are unclear; pass --date-order {' or '.join(readings)}")
    times = _since_first(first, clocks)
    if zoned or not any(clocks):  # Bare dates count whole days.
        return times
    # The steps can be clear while the date is not, and then the clocks may change under one reading only.
    changes, *others = (
        clock_changes(np.array(times, float) + start, request.time_zone, fault) for start in set(starts)
    )
    if any(other != changes for other in others):
        raise fault(0, f"whose day and month are unclear; pass --date-order {' or '.join(readings)}")
    return [time - change for time, change in zip(times, changes, strict=True)]


def _since_first(days: list[int], clocks: list[Decimal]) -> list[Decimal]:
    return [day * _DAY + clock - clocks[0] for day, clock in zip(days, clocks, strict=True)]


def _day_count(clocks: list[Decimal]) -> list[int]:
    """Midnights passed: a clock that falls back by more than 18 hours has started a new day."""
    days = [0]
    for index in range(1, len(clocks)):
        days.append(days[-1] + (_DAY * 3 // 4 < clocks[index - 1] - clocks[index] < _DAY))
    return days


def _clock(match: re.Match[str], unit: str) -> Decimal:
    """Seconds since midnight, in UTC if a zone is given."""
    if match["hour"] is None:
        return Decimal(0)
    hour, minute, second = int(match["hour"]), int(match["minute"]), int(match["second"] or 0)
    if match["second"] is None:
        of_day = bool(match["date"] or match["half"])
        if of_day and match["fraction"]:
            raise ValueError("which has a fraction but no seconds; write it as hh:mm:ss")
        if not of_day and (match["fraction"] or unit == "mm:ss" or seconds_in(unit) == 60):
            hour, minute, second = 0, hour, minute
        elif not of_day and unit != "hh:mm" and seconds_in(unit) != 3600:
            raise ValueError("which may be hh:mm or mm:ss; pass --time-unit h or --time-unit min")
    if hour > (12 if match["half"] else 24) and (match["half"] or match["date"]):
        raise ValueError("which is not a time of day")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    if zone := match["zone"]:
        digits = zone[1:].replace(":", "")
        minute -= int(f"{zone[0]}1") * (60 * int(digits[:2]) + int(digits[2:] or 0))
    return 3600 * hour + 60 * minute + second + Decimal(f"0.{match['fraction'] or 0}")


@lru_cache(maxsize=1024)
def _ordinal(text: str, order: str, chosen: bool) -> int:
    """The day's number if the fields are in this order, or 0 if they cannot be."""
    fields = re.findall(r"\d+|[a-z]+", text)
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif fields[0].isalpha():
        order = "mdy"
    elif not chosen and (fields[1].isalpha() or "." in text):
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return date(int(year) + 2000 * (len(year) <= 2), number, int(day)).toordinal()
    except ValueError:
        return 0
