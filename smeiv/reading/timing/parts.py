"""A time that is spread over columns: a date and a clock, or hours, minutes, seconds and milliseconds."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from ...errors import InputError
from ..tables.numerals import numbers, require_finite
from ..tables.request import Request
from ..tables.stamps import is_stamp
from ..tables.table import Column
from ..tables.units import seconds_in, split_words
from .times import first_values, holds_stamps, is_clock, seconds, stated_unit

_FILLERS = ("time", "timestamp", "part")
_FRACTION = re.compile("subsec(ond)?s?|frac|frac(tion(al)?)?sec(ond)?s?|sec(ond)?frac(tion)?")


def find_part_size(column: Column, time: Column) -> Decimal | None:
    """The unit of a column that is named and filled like a part of this time, as nsec is beside sec."""
    shared = {*_FILLERS, *(word for word in split_words(time.name) if not seconds_in(word))}
    name = "".join(word for word in split_words(column.name.split("_of_")[0]) if word not in shared)
    size = Decimal(1) if _FRACTION.fullmatch(name) else seconds_in(name) if len(name) > 1 else None
    if not size or column is time or not len(values := first_values(column)):
        return None
    if size < 1 or _FRACTION.fullmatch(name):
        fits = size == 1 or (values.min() >= 0 and values.max() <= 1 / size)
        return size if fits and not (first_values(time) % 1).any() else None
    coarser = size > (seconds_in(stated_unit(time)) or size) and not holds_stamps(time)
    return size if coarser and not (values % 1).any() else None


def join_date(dates: Sequence[Column], clock: Column) -> Column:
    """The clock times with their dates, or `clock` as it is if there are no such columns."""
    if not (dates and holds_stamps(clock) and re.match(r"\s*\d+:", clock.cells[0])):
        return clock
    texts = list(map(str, dates[0].cells[: len(clock.cells)]))
    # A spreadsheet stores a bare date as its midnight.
    days = {text: re.sub(r"[ T]00:00:00(\.0+)?$", "", text.strip()) for text in set(texts)}
    days = {text: re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0)?$", r"\1-\2-\3", day) for text, day in days.items()}
    cells = [f"{days[x]} {time}" if time.strip() else "" for x, time in zip(texts, clock.cells, strict=False)]
    return replace(clock, cells=cells) if any(is_stamp(days[text]) for text in texts[:5]) else clock


def add_parts(clock: Column, parts: Sequence[Column], request: Request) -> np.ndarray | None:
    """Add columns such as milliseconds or hours to the clock's times. Return None if none applies."""
    sized = {size: x for x in parts if len(x.rows) == len(clock.rows) and (size := find_part_size(x, clock))}
    try:
        times, added = seconds(clock, request), False
    except InputError:
        return None  # A count of seconds may yet replace the clock.
    for size, part in sorted(sized.items()):
        values, ticks = numbers(part), float(1 / size)
        part.refuse((size == 1) & (values > 1), "a fraction of a second in an unknown unit; name it ms or us")
        # A count from the start, such as millis(), does not fall back where the clock ticks.
        counts_up = (values > ticks).any() or (np.ptp(times) == 1 and (np.diff(values) > 0).all())
        if size <= 1 and not counts_up and not (times % 1).any():
            times, added = (times * ticks + values - (values[0] if is_clock(clock) else 0)) / ticks, True
        elif size > 1 and times.max() < size:
            times, added = times + (values - values[0]) * float(size), True
        require_finite(part, np.isnan(times))
    return times if added else None
