"""Dates and clock times, turned into exact seconds."""

import re
from collections.abc import Iterable
from datetime import date

import numpy as np

from .numerals import is_missing, require_finite
from .summer_time import EPOCH, clock_changes, refuse_skipped_hour
from .table import Column
from .units import DAY, seconds_in

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,20}}\.?"
_STAMP = re.compile(
    rf"(?=.)(?:(?P<date>\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}|\d{{1,4}}\.?[-/ ]?{_MONTH}[-/ ]?\d{{1,4}}"
    rf"|{_MONTH} \d{{1,2}},? \d{{4}})(?:$|[t_]|,? +)"
    r"|(?P<days>-?\d{1,6})(?: ?d(?:ays?)?(?:$|,? \+?)|\.(?=\d\d:\d\d:)))?"
    r"(?:(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?::(?P<ticks>\d{1,9}))?)?"
    r"(?:[.,](?P<fraction>\d{1,24}))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<utc>z|utc|gmt)?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?)?",
    re.ASCII,
)
# These two start with the end of the line before, which a search finds quickly.
_BASIC = re.compile(r"\n((?:19|20)\d\d)(\d\d)(\d\d)[t_ -](\d\d):?(\d\d):?(\d\d)")  # 20250304T135959
_ISO_DURATION = re.compile(r"(?m)\np(?:(\d+)d)?t(?=\d)(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)([.,]\d+)?s)?$")  # PT1M3S
_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_NUMBERS = ("days", "hour", "minute", "second", "zone_hour", "zone_minute")


def _normalize(cells: Iterable[str]) -> str:
    """A line for each cell, in the spelling that `_STAMP` knows."""

    def respell_duration(match: re.Match[str]) -> str:
        days, hours, minutes, seconds = (int(field or 0) for field in match.groups()[:4])
        minutes, seconds = divmod(3600 * hours + 60 * minutes + seconds, 60)
        return f"\n{days} days {minutes // 60}:{minutes % 60:02}:{seconds:02}{match[5] or ''}"

    text = "\n".join(["", *map(" ".join, map(str.split, cells))]).lower()
    return _ISO_DURATION.sub(respell_duration, _BASIC.sub(r"\n\1-\2-\3 \4:\5:\6", text))[1:]


def is_stamp(cell: str) -> bool:
    """Whether a cell is written like a date, a clock time, both, or a duration."""
    return _STAMP.fullmatch(_normalize([cell])) is not None


def _split_fields(column: Column) -> dict[str, np.ndarray]:
    """The bytes of each group of `_STAMP`, by row. Cells that differ only in their digits share a match."""
    text, shapes = _normalize(column.cells).encode("ascii", "replace") + b"\n", dict[bytes, int]()
    kinds = np.array([shapes.setdefault(x, len(shapes)) for x in text.translate(_ZEROS).splitlines()])
    matches = [match for shape in shapes if (match := _STAMP.fullmatch(shape.decode()))]
    if len(matches) < len(shapes):
        require_finite(column, np.array([is_missing(cell) for cell in column.cells]))
        column.refuse([not is_stamp(x) for x in column.cells], "which is not a date or a time; correct it")
    characters, fields = np.frombuffer(text, np.uint8), {}
    starts = np.append(0, np.flatnonzero(characters == ord("\n"))[:-1] + 1)
    for name in _STAMP.groupindex:
        first, last = np.array([match.span(name) for match in matches]).T
        places, lengths = starts + first[kinds], (last - first)[kinds]
        parts = [characters.take(places + k, mode="clip") * (k < lengths) for k in range(lengths.max() or 1)]
        fields[name] = np.column_stack(parts).view(f"S{len(parts)}")[:, 0]
    return fields


def parse_stamps(column: Column, unit: str, date_order: str | None, zone: str | None) -> np.ndarray:
    """Seconds from the first row, rounded once. `unit` says whether 12:30 starts with hours or minutes."""
    fault, fields = column.error, _split_fields(column)
    dated, zoned = fields["date"] != b"", (fields["utc"] != b"") | (fields["zone_hour"] != b"")
    unlike = (dated != dated[0]) | (zoned != zoned[0])
    column.refuse(unlike, "unlike the first row in having a date or a time zone; write them alike")
    (clocks, per_second), counts_days = _parse_clocks(column, fields, unit), any(fields["days"].tolist())

    def subtract_first(seconds: np.ndarray) -> np.ndarray:
        return ((seconds.astype(object) * per_second + clocks - clocks[0]) / per_second).astype(float)

    if not dated[0]:
        # A clock that falls back by more than 18 hours has started a new day.
        falls = -np.diff(clocks, prepend=clocks[:1]) / per_second
        times = subtract_first(DAY * np.cumsum((falls > DAY * 3 / 4) & (falls < DAY) & (not counts_days)))
        if not (zoned[0] or counts_days):
            refuse_skipped_hour(times + clocks[0] / per_second, zone, fault)
        return times

    (dates, places), tried = np.unique(fields["date"], return_inverse=True), {}
    for order in [date_order] if date_order else ["dmy", "mdy", "ymd"]:
        tried[order] = np.array([_parse_date(x.decode(), order, bool(date_order)) for x in dates])[places]
    if not (readings := {order: days for order, days in tried.items() if days.all()}):
        progress = max(int(np.argmin(days)) for days in tried.values())
        raise fault(progress, "which is not a valid date in the order of the others (see --date-order)")
    unclear = f"whose day and month are unclear; pass --date-order {' or '.join(readings)}"
    first, *others = (days - days[0] for days in readings.values())
    if differing := [int(np.argmax(other != first)) for other in others if (other != first).any()]:
        raise fault(differing[0], unclear)
    times = subtract_first(DAY * first)
    if zoned[0] or not clocks.any():  # Bare dates count whole days.
        return times
    # The steps can be clear while the date is not, and then the clocks may change under one reading only.
    starts = {(days[0] - EPOCH.toordinal()) * DAY + clocks[0] / per_second for days in readings.values()}
    changes, *rivals = (clock_changes(times + start, zone, fault) for start in starts)
    if any(rival != changes for rival in rivals):
        raise fault(0, unclear)
    return subtract_first(DAY * first - changes) if any(changes) else times


def _parse_clocks(column: Column, fields: dict[str, np.ndarray], unit: str) -> tuple[np.ndarray, int]:
    """Exact counts since midnight, in UTC if a zone is given, and the counts in a second."""
    has, refuse = {name: text != b"" for name, text in fields.items()}, column.refuse
    days, hour, minute, second, zone_hour, zone_minute = (
        np.strings.zfill(fields[name], 1).astype(np.int64) if has[name].any() else 0 for name in _NUMBERS
    )
    both = has["ticks"] & has["fraction"]
    refuse(both, "which has four fields and a fraction; write days as in 1 days 02:03:04.5")
    short, of_day = has["hour"] & ~has["second"], has["date"] | has["half"] | has["days"]
    refuse(short & of_day & has["fraction"], "which has a fraction but no seconds; write it as hh:mm:ss")
    minutes = short & ~of_day & (has["fraction"] | (unit == "mm:ss" or seconds_in(unit) == 60))
    hours = of_day | bool(re.search(r"^hh:mm$|(12|24) ?h", unit.lower()) or seconds_in(unit) == 3600)
    refuse(short & ~hours & ~minutes, "which may be hh:mm or mm:ss; pass --time-unit h or --time-unit min")
    late = np.where(has["half"], hour > 12, has["date"] & (hour > 24))
    refuse(late | (minute >= 60) | (second >= 60), "which is not a time of day; correct it")
    short_ticks = has["ticks"] & (fields["ticks"].itemsize < 3)
    refuse(short_ticks, "which may end in hundredths or frames, or start with days; write it as hh:mm:ss.ff")
    hour = np.where(has["half"], hour % 12 + 12 * (fields["half"] == b"p"), hour)
    whole = DAY * days + np.where(minutes, 60 * hour + minute, 3600 * hour + 60 * minute + second)
    whole -= np.where(fields["sign"] == b"-", -60, 60) * (60 * zone_hour + zone_minute)
    # After a colon, a logger counts milliseconds, and may leave out their leading zeros.
    digits = np.where(has["ticks"], np.strings.zfill(fields["ticks"], 3), fields["fraction"])
    fractions = np.array(list(map(int, np.strings.ljust(digits, digits.itemsize, b"0").tolist())), object)
    return whole.astype(object) * 10**digits.itemsize + fractions, 10**digits.itemsize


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
