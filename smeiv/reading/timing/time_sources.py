"""Finding, from names and first cells, what may give the time of the samples."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ..tables.numerals import is_missing, plain
from ..tables.periods import is_frequency, period
from ..tables.roles import TIME, bare, key
from ..tables.table import IS_CONTAINER, IS_EMPTY, Cells, Column, Table
from ..tables.units import folded, seconds_in, split_unit
from .times import counts_samples, follows_period, holds_stamps, is_clock, stated_unit

_AXIS = re.compile(r"x(\(.*\)|_value)?")
_RUNNING_TIME = re.compile(r"(test|total|run|running|up|experiment|rel\.?)time")
_SAMPLE_TIME = re.compile(r"sampl(e|ing)time")
_CLOCK_FORM = re.compile(r"(hh?:)?mm:ss(\.\w+)?")
_FEW = 5  # Cells. No jitter makes so many periods rise, and double.
_ABOUT_TIME = re.compile(r"time|elapsed|zeit|tiempo|^t(rel|abs)")


@dataclass(frozen=True)
class TimeSources:
    """The columns and the statements from which `sampling` settles the time, once they are loaded."""

    time: Sequence[Column] = ()  # one column, or dates and clock times
    copies: Sequence[Column] = ()  # others that are named as the time, and so must hold the same
    axes: Sequence[Column] = ()  # the times that the source gives to the chosen channels, which must agree
    named: Sequence[Column] = ()  # where `time` is a clock: counts of seconds that are also named as the time
    rivals: Sequence[Column] = ()  # where `time` is a clock: all that may count seconds more finely
    periods: frozenset[float] = frozenset()  # where there is no `time`, or it is a clock
    period_columns: Sequence[Column] = ()  # likewise
    counters: Sequence[Column] = ()  # where there is no `time`

    @property
    def columns(self) -> list[Column]:
        """All that must be loaded."""
        return [column for group in self._groups().values() for column in group]

    def with_columns(self, change: Callable[[Sequence[Column]], list[Column]]) -> "TimeSources":
        """The same sources, with each group of columns changed."""
        return TimeSources(
            periods=self.periods, **{name: change(group) for name, group in self._groups().items()}
        )

    def _groups(self) -> dict[str, Sequence[Column]]:
        return {name: group for name, group in vars(self).items() if name != "periods"}


def time_sources(table: Table, given: list[Column], signals: list[Column], free: list[Column]) -> TimeSources:
    """The sources of time for these signals. `given` is the caller's choice; `free` have no role yet."""
    positions = dict.fromkeys(signal.time_position for signal in signals if signal.time_position)
    axes = [table.columns[position - 1] for position in positions]
    if given:
        others = [
            column for column in given if any(c.time_position == column.position for c in table.columns)
        ]
        return TimeSources(given, axes=others + axes if axes else ())
    nested = any(signal.nested for signal in signals)
    own = frozenset(timing.period for signal in signals for timing in signal.timings if timing.period)
    # A nested time belongs to the channels beside it, unless it is a channel itself.
    free = [column for column in free if not column.nested or (nested and column.titles)]
    named = _named_times(free)
    if axes and (nested or not named or any(column is axes[0] for column in named)):
        # A signal with no time of its own goes by the named one, which must then agree with theirs.
        loose = any(not signal.time_position and not signal.timings for signal in signals)
        shared = [column for column in named[:1] if loose and not column.titles and not column.fault]
        return TimeSources(axes[:1], axes=axes + shared)
    if nested and own:
        named = [column for column in named if column.nested]
    named = named or _marked_axes(table, free)
    if is_frequency(table.axis) or seconds_in(table.axis):
        named = [column for column in named if holds_stamps(column) or seconds_in(stated_unit(column))]
    periods = own or table.periods
    columns = [column for column in free if _period_name(column) and column_periods(column, None)]
    if found := named or _unnamed_times(table, free, bool(periods)):
        sources = replace(_among(found, free), axes=axes)
        return (
            replace(sources, periods=periods, period_columns=columns)
            if is_clock(sources.time[-1])
            else sources
        )
    return TimeSources(periods=periods, period_columns=columns, counters=list(filter(counts_samples, free)))


def spellings(column: Column) -> list[str]:
    """A column's names, without units in brackets."""
    return [bare(name) for name in (column.name, *column.aliases)]


def quantities(column: Column) -> list[str]:
    """A column's names, without any unit of time."""
    return [key(split_unit(name)[0]) for name in (column.title, *column.aliases)]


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


def column_periods(column: Column, decimal: str | None) -> set[float | None]:
    """The periods in a column such as Ts or fs, with None for a cell that is not one. It stops at two."""
    name, found = _period_name(column), set()
    for cell in _filled(column.cells) or _filled(column.skipped):
        found.add(period(name, cell, decimal))
        if len(found) > 1:
            break
    return found


def states_period(column: Column) -> bool:
    """Whether a column is named as the period or the rate, and holds one value."""
    return bool(_period_name(column)) and len(column_periods(column, None)) == 1


def _filled(cells: Cells) -> list[str]:
    return [cell for cell in dict.fromkeys(map(str, cells)) if not is_missing(cell)]


def _period_name(column: Column) -> str:
    """The name by which a column would state the period, with its unit, or ""."""
    unit = f" ({unit})" if (unit := column.unit.strip("()[]- ")) else ""
    names = [name if split_unit(name)[1] else name + unit for name in (column.title, *column.aliases)]
    return next((name for name in names if period(name, "1")), "")


def _is_t(column: Column) -> bool:
    """Whether the column is called t, and no unit shows it to be a temperature or the like."""
    unit = stated_unit(column) or "s"
    return "t" in quantities(column) and (seconds_in(unit) is not None or bool(_CLOCK_FORM.fullmatch(unit)))


def _lists_sample_times(column: Column) -> bool:
    """Whether a column such as "sampling time" holds when each sample was taken, and not the period."""
    if not any(map(_SAMPLE_TIME.fullmatch, quantities(column))):
        return False
    readable = (plain(str(cell), ".") or plain(str(cell), ",") for cell in column.cells[: 2 * _FEW])
    values = [float(number) for number in readable if number][:_FEW]
    return len(values) == _FEW and all(a < b for a, b in pairwise(values)) and values[-1] > 2 * values[0]


def _named_times(free: list[Column]) -> list[Column]:
    named = sorted((column for column in free if is_named_time(column)), key=_is_t)
    # Beside "Time" or "t", a column "T" is a temperature.
    named = [column for column in named if not (column.title[:1] == "T" and _is_t(column))] or named
    usable = [column for column in named if not column.fault]
    return usable or [column for column in named if column.fault not in (IS_EMPTY, IS_CONTAINER)]


def _marked_axes(table: Table, free: list[Column]) -> list[Column]:
    """The columns that an instrument marks as time, by a unit or by steps of the stated period."""
    numeric = [column for column in table.columns if column.numeric]
    return [
        column
        for column in free
        if column.numeric
        and not states_period(column)
        and (
            (seconds_in(column.unit) and (column is numeric[0] or _AXIS.fullmatch(folded(column.name))))
            or folded(column.name) == "x_value"
            or (not column.name and any(follows_period(column, period) for period in table.periods))
        )
    ]


def _unnamed_times(table: Table, free: list[Column], has_period: bool) -> list[Column]:
    """The time where no usual name shows it: by its place, as the only clock, or by a name like Test Time."""
    implied = [column for column in free if column.position == table.implied_time]
    if implied or has_period:
        return implied
    stamped = list(filter(holds_stamps, free))
    running = [column for column in free if is_running_time(column) and seconds_in(stated_unit(column))]
    running += filter(_lists_sample_times, free)
    return (stamped if len(stamped) == 1 else []) + [column for column in running if not holds_stamps(column)]


def _among(found: list[Column], free: list[Column]) -> TimeSources:
    """The roles of the columns that seem to be the time. A clock is compared with every count of seconds."""
    clocks = list(filter(is_clock, found))
    if not clocks:
        return TimeSources(found[:1], found[1:])
    time = clocks[:1]
    if holds_stamps(time[0]) and re.match(r"\s*\d+:", time[0].cells[0]):
        time = [column for column in free if "date" in spellings(column) and holds_stamps(column)][:1] + time
    named = [column for column in found if not is_clock(column)]
    taken = {column.position for column in found}
    others = [
        column
        for column in free
        if (column.numeric or is_running_time(column))
        and column.position not in taken
        and not holds_stamps(column)
        and (seconds_in(stated_unit(column)) or is_about_time(column))
    ]
    return TimeSources(time, clocks[1:], named=named, rivals=named + others)
