"""Dates and clock times, turned into exact seconds."""

import re
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from .summer_time import EPOCH, clock_changes, refuse_skipped_hour
from .table import Column, rows_advice
from .units import DAY, seconds_in

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_STAMP = re.compile(
    rf"(?:(?P<date>\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}|\d{{1,4}}\.?[-/ ]?{_MONTH}[-/ ]?\d{{1,4}}"
    rf"|{_MONTH} \d{{1,2}},? \d{{4}})(?:$|[t_]|,? +)"
    r"|(?P<days>-?\d{1,6})(?: ?d(?:ays?)?(?:$|,? \+?)|\.(?=\d\d:\d\d:)))?"
    r"(?:(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?::(?P<ticks>\d{1,9}))?)?"
    r"(?:[.,](?P<fraction>\d{1,24}))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<utc>z|utc|gmt)?(?P<zone>[+-]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)
_BASIC = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[t_ -](\d\d):?(\d\d):?(\d\d)")  # 20250304T135959
_ISO_DURATION = re.compile(r"p(?:(\d+)d)?t(?=\d)(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)([.,]\d+)?s)?")  # PT1M30.5S


def _match(cell: str) -> re.Match[str] | None:
    text = " ".join(cell.lower().split())
    if match := _BASIC.match(text):
        text = match.expand(r"\1-\2-\3 \4:\5:\6") + text[match.end() :]
    elif match := _ISO_DURATION.fullmatch(text):
        days, hours, minutes, seconds = (int(field or 0) for field in match.groups()[:4])
        minutes, seconds = divmod(3600 * hours + 60 * minutes + seconds, 60)
        text = f"{days} days {minutes // 60}:{minutes % 60:02}:{seconds:02}{match[5] or ''}"
    return _STAMP.fullmatch(text) if text else None


def is_stamp(cell: str) -> bool:
    """Whether a cell is written like a date, a clock time, both, or a duration."""
    return _match(cell) is not None


def parse_stamps(column: Column, unit: str, date_order: str | None, zone: str | None) -> list[Decimal]:
    """Seconds from the first row. `unit` says whether 12:30 starts with hours or with minutes."""
    fault, dates, clocks, forms, counts_days, tick_digits = column.error, [], [], [], False, 0
    for index, match in enumerate(map(_match, column.cells)):
        if match is None:
            advice = rows_advice(column.rows, [not is_stamp(cell) for cell in column.cells])
            raise fault(index, f"which is not a date or a time; correct it{advice}")
        forms.append((bool(match["date"]), bool(match["utc"] or match["zone"])))
        if forms[-1] != forms[0]:
            raise fault(index, "unlike the first row in having a date or a time zone; write them alike")
        try:
            clocks.append(_parse_clock(match, unit))
        except ValueError as error:
            raise fault(index, str(error)) from None
        dates.append(match["date"])
        counts_days |= bool(match["days"])
        tick_digits = max(tick_digits, len(match["ticks"] or ""))
    if 0 < tick_digits < 3:
        raise fault(0, "which may end in hundredths or frames, or start with days; write it as hh:mm:ss.ff")
    zoned = forms[0][1]
    if counts_days or not dates[0]:
        times = _subtract_first([0] * len(clocks) if counts_days else _count_midnights(clocks), clocks)
        if not (zoned or counts_days):
            refuse_skipped_hour(np.array(times, float) + float(clocks[0]), zone, fault)
        return times

    readings, starts, progress = {}, [], 0
    for order in [date_order] if date_order else ["dmy", "mdy", "ymd"]:
        days = [_parse_date(text, order, bool(date_order)) for text in dates]
        if 0 in days:
            progress = max(progress, days.index(0))
        else:
            readings[order] = [day - days[0] for day in days]
            starts.append((days[0] - EPOCH.toordinal()) * DAY + float(clocks[0]))
    if not readings:
        raise fault(progress, "which is not a valid date in the order of the others (see --date-order)")
    unclear = f"whose day and month are unclear; pass --date-order {' or '.join(readings)}"
    first, *others = readings.values()
    if differing := [i for other in others for i, day in enumerate(first) if day != other[i]]:
        raise fault(differing[0], unclear)
    times = _subtract_first(first, clocks)
    if zoned or not any(clocks):  # Bare dates count whole days.
        return times
    # The steps can be clear while the date is not, and then the clocks may change under one reading only.
    changes, *others = (clock_changes(np.array(times, float) + start, zone, fault) for start in set(starts))
    if any(other != changes for other in others):
        raise fault(0, unclear)
    return [time - change for time, change in zip(times, changes, strict=True)]


def _subtract_first(days: list[int], clocks: list[Decimal]) -> list[Decimal]:
    return [day * DAY + clock - clocks[0] for day, clock in zip(days, clocks, strict=True)]


def _count_midnights(clocks: list[Decimal]) -> list[int]:
    """The midnights before each row: a clock that falls back by more than 18 hours has started a new day."""
    return list(accumulate((DAY * 3 // 4 < a - b < DAY for a, b in pairwise(clocks)), initial=0))


def _parse_clock(match: re.Match[str], unit: str) -> Decimal:
    """Seconds since midnight, in UTC if a zone is given."""
    days = DAY * int(match["days"] or 0)
    if match["hour"] is None:
        return Decimal(days)
    if match["ticks"] and match["fraction"]:
        raise ValueError("which has four fields and a fraction; write days as in 1 days 02:03:04.5")
    hour, minute, second = int(match["hour"]), int(match["minute"]), int(match["second"] or 0)
    if match["second"] is None:
        of_day = bool(match["date"] or match["half"] or match["days"])
        if of_day and match["fraction"]:
            raise ValueError("which has a fraction but no seconds; write it as hh:mm:ss")
        if not of_day and (match["fraction"] or unit == "mm:ss" or seconds_in(unit) == 60):
            hour, minute, second = 0, hour, minute
        elif not of_day and not re.search(r"^hh:mm$|(12|24) ?h", unit.lower()) and seconds_in(unit) != 3600:
            raise ValueError("which may be hh:mm or mm:ss; pass --time-unit h or --time-unit min")
    if hour > (12 if match["half"] else 24) and (match["half"] or match["date"]):
        raise ValueError("which is not a time of day")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    if zone := match["zone"]:
        digits = zone[1:].replace(":", "")
        minute -= int(f"{zone[0]}1") * (60 * int(digits[:2]) + int(digits[2:] or 0))
    # After a colon, a logger counts milliseconds, and may leave out their leading zeros.
    fraction = match["fraction"] or (match["ticks"] or "").zfill(3)
    return days + 3600 * hour + 60 * minute + second + Decimal(f"0.{fraction}")


@lru_cache(maxsize=1024)
def _parse_date(text: str, order: str, chosen: bool) -> int:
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
