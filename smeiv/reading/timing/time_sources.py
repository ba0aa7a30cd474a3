"""Finding, from names and first cells, what may give the time of the samples."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse, islice

import numpy as np

from ...errors import InputError
from ..tables.numerals import is_missing
from ..tables.periods import find_unit_column, is_frequency, period
from ..tables.roles import TIME, quantities, spellings
from ..tables.table import IS_CONTAINER, IS_EMPTY, PREVIEW_ROWS, Column, Table
from ..tables.units import find_time_unit, fold, has_factor, seconds_in, split_unit
from .parts import find_part_size, join_date
from .times import counts_samples, first_values, follows_period, holds_stamps, is_clock, stated_unit

_AXIS = re.compile(r"x(\(.*\)|_value)?")
_RUNNING_TIME = re.compile(r"(test|total|run|running|up|experiment|rel\.?)time|time(boot|since.*)")
_SAMPLE_TIME = re.compile(r"sampl(e|ing)time")
_CLOCK_FORM = re.compile(r"(hh?:)?mm:ss(\.\w+)?")
_FEW = 5  # Cells. No jitter makes so many periods rise, and double.
_MOSTLY = 4  # steps back for each step forward: a clock without a date goes the other way at midnight
_ABOUT_TIME = re.compile(r"time|elapsed|zeit|tiempo|^t(rel|abs)")


@dataclass(frozen=True)
class TimeSources:
    """The columns and the statements from which `find_sampling` settles the time."""

    time: Sequence[Column] = ()  # one column, or none
    date: Sequence[Column] = ()  # likewise, for a `time` that may be a clock without dates
    parts: Sequence[Column] = ()  # others that may hold its milliseconds, or its minutes and hours
    copies: Sequence[Column] = ()  # others that are named as the time, and so must hold the same
    axes: Sequence[Column] = ()  # the times that the source gives to the chosen channels, which must agree
    named: Sequence[Column] = ()  # where `time` is a clock: counts of seconds that are also named as the time
    rivals: Sequence[Column] = ()  # where `time` is a clock: all that may count seconds more finely
    periods: frozenset[float] = frozenset()  # where there is no `time`, or it is a clock
    period_columns: Sequence[Column] = ()  # likewise
    counters: Sequence[Column] = ()  # where there is no `time`


@dataclass(frozen=True)
class Selection:
    """The columns in each role. There is no input with a step."""

    inputs: list[Column]
    outputs: list[Column]
    sources: TimeSources


def time_sources(table: Table, given: list[Column], signals: list[Column], free: list[Column]) -> TimeSources:
    """The sources of time for these signals. `given` is the caller's choice; `free` have no role yet."""
    positions = dict.fromkeys(signal.time_position for signal in signals if signal.time_position)
    axes = [table.columns[position - 1] for position in positions]
    if given:
        others = [one for one in given if any(c.time_position == one.position for c in table.columns)]
        return replace(_split_given(given, free), axes=others + axes if axes else ())
    nested = any(signal.nested for signal in signals)
    own = frozenset(timing.period for signal in signals for timing in signal.timings if timing.period)
    # A nested time belongs to the channels beside it, unless it is a channel itself.
    free = [column for column in free if not column.nested or (nested and column.titles)]
    named = _find_named_times(free)
    if axes and (nested or not named or any(column is axes[0] for column in named)):
        # A signal with no time of its own goes by the named one, which must then agree with theirs.
        loose = any(not signal.time_position and not signal.timings for signal in signals)
        shared = [column for column in named[:1] if loose and not column.titles and not column.fault]
        return replace(_assign_roles(axes[:1], free), axes=axes + shared)
    if nested and own:
        named = [column for column in named if column.nested]
    named = named or _find_marked_axes(table, free)
    if is_frequency(table.axis) or seconds_in(table.axis):
        named = [column for column in named if holds_stamps(column) or seconds_in(stated_unit(column))]
    periods = own or table.periods
    columns = [column for column in free if _period_name(column) and column_periods(column)]
    if found := named or _find_unnamed_times(table, free, bool(periods)):
        sources = replace(_assign_roles(found, free), axes=axes)
        stated = is_clock(sources.time[0])
        return replace(sources, periods=periods, period_columns=columns) if stated else sources
    return TimeSources(periods=periods, period_columns=columns, counters=list(filter(counts_samples, free)))


def _split_given(given: list[Column], free: list[Column]) -> TimeSources:
    """The roles of the columns that the caller chose as the time."""
    for time in reversed(given):
        rest = [column for column in given if column is not time and not find_part_size(column, time)]
        dated = len(rest) == 1 and rest[0] is given[0] and (is_clock(rest[0]) or "date" in spellings(rest[0]))
        if not rest or (dated and not seconds_in(stated_unit(time))):
            return TimeSources([time], rest, [c for c in (*free, *given) if find_part_size(c, time)])
    raise InputError("--time takes one column, dates and then clock times, or parts named like min, sec, ms")


def apply_time_unit(table: Table) -> Table:
    """The table with the unit that it states apart, as in TimeUnit, on each time or period that has none."""
    columns, stated = list(table.columns), table.time_unit or find_unit_column(table.columns)
    for place, column in enumerate(columns):
        beside = {str(cell) for other in columns[place + 1 : place + 2] for cell in other.cells[:_FEW]}
        unit = stated or (min(beside) if len(beside) == 1 and seconds_in(min(beside)) else "")
        applies = unit and (seconds_in(unit) != 1 if _period_name(column) else is_about_time(column))
        columns[place] = replace(column, unit=unit) if applies and not stated_unit(column) else column
    return replace(table, columns=columns)


def runs_backward(table: Table, chosen: Selection) -> bool:
    """Whether the newest row comes first. Without a source of time, a column that is named so shows it."""
    signals = {column.position for column in chosen.inputs + chosen.outputs}
    free = [column for column in table.columns if column.position not in signals and column.name != "T"]
    clocks = chosen.sources.time or [*filter(is_named_time, free), *filter(holds_stamps, free)]
    if not clocks:
        return False
    head = replace(clocks[0], cells=clocks[0].cells[:PREVIEW_ROWS])
    steps = np.diff(first_values(join_date(_find_date(clocks[0], free), head)))
    return bool(np.count_nonzero(steps < 0) > max(1, _MOSTLY * int(np.count_nonzero(steps > 0))))


def _find_date(time: Column, free: list[Column]) -> list[Column]:
    return [column for column in free if "date" in spellings(column) and column.position != time.position][:1]


def is_named_time(column: Column) -> bool:
    """Whether a column has a usual name for the time."""
    return any(map(TIME.fullmatch, quantities(column))) or _is_t(column)


def is_running_time(column: Column) -> bool:
    """Whether a column has a name such as Test Time, for the time since the start."""
    return any(map(_RUNNING_TIME.fullmatch, quantities(column)))


def is_about_time(column: Column) -> bool:
    """Whether a column's name speaks of time, as that of a duration may too."""
    words = quantities(column)
    return is_named_time(column) or any(_ABOUT_TIME.search(word) or seconds_in(word) for word in words)


def column_periods(column: Column) -> set[float | None]:
    """The first periods in a column such as Ts or fs, with None for a cell that is not one."""
    own, above = (dict.fromkeys(filterfalse(is_missing, map(str, x))) for x in (column.cells, column.skipped))
    return {period(_period_name(column), cell, column.mark) for cell in islice(own or above, _FEW)}


def states_period(column: Column) -> bool:
    """Whether a column is named as the period or the rate, and holds one value."""
    return bool(_period_name(column)) and len(column_periods(column)) == 1


def _period_name(column: Column) -> str:
    """The name by which a column would state the period, with its unit, or ""."""
    unit = f" ({unit})" if (unit := column.unit.strip("()[]- ")) else ""
    names = [name if split_unit(name)[1] else name + unit for name in (column.title, *column.aliases)]
    return next((name for name in names if period(name, "1")), "")


def _is_t(column: Column) -> bool:
    """Whether the column is called t, and no unit shows it to be a temperature or the like."""
    unit = stated_unit(column) or "s"
    timed = find_time_unit(unit) if has_factor(unit) else seconds_in(unit) or _CLOCK_FORM.fullmatch(unit)
    return "t" in quantities(column) and bool(timed)


def _lists_sample_times(column: Column) -> bool:
    """Whether a column such as "sampling time" holds when each sample was taken, and not the period."""
    if not any(map(_SAMPLE_TIME.fullmatch, quantities(column))):
        return False
    values = first_values(column, 2 * _FEW)[:_FEW]
    return len(values) == _FEW and bool((np.diff(values) > 0).all()) and values[-1] > 2 * values[0]


def _find_named_times(free: list[Column]) -> list[Column]:
    named = sorted((column for column in free if is_named_time(column)), key=_is_t)
    # Beside "Time" or "t", a column "T" or "T_out" is a temperature.
    named = [c for c in named if not (c.title[:1] == "T" and {"t", "tout"} & {*quantities(c)})] or named
    usable = [column for column in named if not column.fault]
    return usable or [column for column in named if column.fault not in (IS_EMPTY, IS_CONTAINER)]


def _find_marked_axes(table: Table, free: list[Column]) -> list[Column]:
    """The columns that an instrument marks as time, by a unit or by steps of the stated period."""
    numeric = [column for column in table.columns if column.numeric]

    def is_marked(column: Column) -> bool:
        if seconds_in(column.unit) and (column is numeric[0] or _AXIS.fullmatch(fold(column.name))):
            return True
        steps = not column.name and any(follows_period(column, period) for period in table.periods)
        return steps or fold(column.name) == "x_value"

    return [column for column in free if column.numeric and is_marked(column) and not states_period(column)]


def _find_unnamed_times(table: Table, free: list[Column], has_period: bool) -> list[Column]:
    """The time where no usual name shows it: by its place, as the only clock, or by a name like Test Time."""
    implied = [column for column in free if column.position == table.implied_time]
    if implied or has_period:
        return implied
    stamped = list(filter(holds_stamps, free))
    running = [column for column in free if is_running_time(column) and seconds_in(stated_unit(column))]
    running += filter(_lists_sample_times, free)
    # Such as sec beside nsec, or beside hour and min.
    whole = [column for column in free if re.search(r"(?i)(\b|_)secs?$", column.name) and not running]
    running += [column for column in whole if any(find_part_size(other, column) for other in free)]
    return (stamped if len(stamped) == 1 else []) + [column for column in running if not holds_stamps(column)]


def _assign_roles(found: list[Column], free: list[Column]) -> TimeSources:
    """Pick the main time among these candidates, and the others as its date, parts, copies or rivals."""
    clocks = list(filter(is_clock, found))
    time = (clocks or [c for c in found if not any(find_part_size(c, other) for other in found)] or found)[0]
    sources = TimeSources([time], _find_date(time, free), [c for c in free if find_part_size(c, time)])
    if not clocks:
        return replace(sources, copies=[column for column in found if column is not time])
    named = [column for column in found if not is_clock(column)]
    taken = {column.position for column in found}
    others = [c for c in free if c.position not in taken and (c.numeric or is_running_time(c))]
    others = [c for c in others if (seconds_in(stated_unit(c)) or is_about_time(c)) and not holds_stamps(c)]
    return replace(sources, copies=clocks[1:], named=named, rivals=named + others)
