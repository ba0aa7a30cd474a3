"""The times or the period of the chosen channels, which must all have been sampled together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..tables.numerals import is_missing, numbers
from ..tables.request import Request
from ..tables.table import Column, Table, Timing, quote
from .clocks import choose_time, is_cut_from
from .compact import expand_compact
from .parts import add_parts, join_date
from .time_sources import Selection, TimeSources, column_periods
from .times import holds_stamps, require_increasing, same_cells, seconds, stated_unit

_SKEW = 0.01  # of a step: this delay shifts the phase by under 2° even at the Nyquist frequency
_CLOCK_SKEW = 0.5  # of a step: a computer's stamps are rough, so only a shift to the next row counts
TOGETHER = (
    "choose channels that were sampled together, or resample them onto one time axis; "
    "if each row is one instant after all, pass --ts"
)


def require_one_rate(signals: list[Column], sources: TimeSources) -> None:
    """Stop if the source says that the channels, or their X values, are not in time or differ in rate."""
    for segment in _segments([*signals, *sources.axes]):
        for column, timing in segment:
            if timing.axis:
                raise InputError(
                    f'{timing.where} gives the horizontal axis of {column.label} as "{timing.axis}", '
                    "not time; choose channels that are records in time, or pass --ts if they are"
                )
        rates = {timing.period: column for column, timing in reversed(segment) if timing.period}
        if len(rates) > 1:
            periods = sorted(rates)
            labels = " and ".join(rates[period].label for period in periods)
            raise InputError(f"{segment[0][1].where} states the periods {periods} for {labels}; {TOGETHER}")


def find_sampling(table: Table, chosen: Selection, request: Request) -> np.ndarray | float:
    """The time of each row, or else the period."""
    sources, signals = chosen.sources, chosen.inputs + chosen.outputs
    periods, doubts = _collect_periods(sources, signals)
    if not sources.time:
        request.refuse_unused("a file with no time column", "time_unit", "time_zone")
        if doubts:
            raise InputError(f"choose the time with --time (or give --ts; {doubts[0]}). {table.listing()}")
        for counter in (column for column in sources.counters if len(column.rows) <= len(signals[0].rows)):
            skips = np.append(False, np.diff(numbers(counter)) != 1)
            counter.refuse(skips, "so the count skips and the period may not hold; give --ts")
        _require_one_start(signals, periods[0])
        return periods[0]
    clock = join_date(sources.date, expand_compact(sources.time[0], request.time_unit))
    exact = add_parts(clock, sources.parts, request) if sources.parts else None
    found = None if exact is None else (clock, exact)
    if not found and all(same_cells(copy, sources.time[0]) for copy in sources.copies):
        found = choose_time(clock, sources, request)
    if found is None:
        raise InputError(f"several columns may be the time; choose one with --time. {table.listing()}")
    column, times = found
    if column is clock and not sources.axes and periods and not doubts and is_cut_from(times, periods[0]):
        _require_one_start(signals, periods[0])
        return periods[0]
    require_increasing(column, times)
    step = float(np.median(np.diff(times)))
    if sources.axes:
        _require_one_axis(sources.axes, request)
        _require_step([signal for signal in signals if not signal.time_position], column, step)
    _require_one_start(signals, step)
    return times


def _segments(columns: list[Column]) -> Iterator[list[tuple[Column, Timing]]]:
    """For each segment of the source, the columns whose timing it states."""
    stated = [column for column in columns if column.timings]
    for timings in zip(*(column.timings for column in stated), strict=True):
        yield list(zip(stated, timings, strict=True))


def _collect_periods(sources: TimeSources, signals: list[Column]) -> tuple[list[float], list[str]]:
    """The periods that the source states, and the reasons not to go by them."""
    periods = set(sources.periods)
    doubts = [timing.doubt for signal in signals for timing in signal.timings if timing.doubt]
    for column in sources.period_columns:
        found = column_periods(column)
        if len(found) == 1 and None not in found:
            periods.update(filter(None, found))
        elif not sources.periods:
            doubts.append(f"{column.label} does not hold one period or rate throughout")
    if len(periods) > 1:
        doubts.append(f"the file states the periods {sorted(periods)}")
    return sorted(periods), doubts


def _require_step(signals: list[Column], time: Column, step: float) -> None:
    """Stop if a channel states a period other than the step of the time column that it is to share."""
    for segment in _segments(signals):
        for column, timing in segment:
            if timing.period and abs(timing.period - step) > _SKEW * step:
                steps = f"the period {timing.period:g}, but {time.label} steps by {step:g}"
                raise InputError(f"{column.label} has {steps}; {TOGETHER}")


def _require_one_start(signals: list[Column], step: float) -> None:
    for segment in _segments(signals):
        on_axis = {timing.start: column for column, timing in segment if timing.start is not None}
        by_clock = {timing.clock: column for column, timing in segment if timing.clock is not None}
        for starts, skew in ((on_axis, _SKEW), (by_clock, _CLOCK_SKEW)):
            first, last = min(starts, default=0), max(starts, default=0)
            if last - first > skew * step:
                raise InputError(
                    f"{segment[0][1].where} says that the channels start at different times: "
                    f"{starts[last].label} {last - first:g} s after {starts[first].label}; {TOGETHER}"
                )


def _require_one_axis(axes: Sequence[Column], request: Request) -> None:
    for other in axes[1:]:
        pair = f"the chosen channels have their times in columns {axes[0].position} and {other.position}"
        if len(axes[0].cells) != len(other.cells):
            raise InputError(f"{pair}, which differ in length; {TOGETHER}")
        if (index := find_skew(axes[0], other, request)) is not None:
            cells = f"{quote(axes[0].cells[index])} and {quote(other.cells[index])}"
            raise InputError(f"row {other.rows[index]}: {pair}, which hold {cells}; {TOGETHER}")


def find_skew(first: Column, other: Column, request: Request) -> int | None:
    """The index of the first sample at which two clocks disagree, or None. `other` may have empty cells."""
    alike = len({(column.kind, holds_stamps(column), stated_unit(column)) for column in (first, other)}) == 1
    if alike and same_cells(first, other):
        return None
    filled = [index for index, cell in enumerate(other.cells) if not is_missing(str(cell))]
    other = other.take(filled)
    if alike:  # Dates and durations count from their first cell, so both need the same one.
        cells = [first.cells[0], *other.cells]
        other = replace(other, cells=cells if other.kind == "U" else np.array(cells), rows=[0, *other.rows])
    ours, theirs = seconds(first, request), seconds(other, request)[-len(filled) :]
    apart = abs(ours[filled] - theirs) > _SKEW * abs(np.median(np.diff(ours)))
    return filled[int(np.argmax(apart))] if apart.any() else None
