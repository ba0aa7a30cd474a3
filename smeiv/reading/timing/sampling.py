"""The times or the period of the chosen channels, which must all have been sampled together."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.errors import InputError
from ..tables.numerals import decimal_marks, numbers
from ..tables.request import Request
from ..tables.table import Column, Table, Timing, quoted
from .clocks import finest_time, is_cut_from
from .time_sources import TimeSources, column_periods
from .times import joined, require_increasing, require_no_skips, same_cells

_SKEW = 0.01  # of a step: this delay shifts the phase by under 2° even at the Nyquist frequency
_CLOCK_SKEW = 0.5  # of a step: a computer's stamps are rough, so only a shift to the next row counts
_ADVICE = (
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
            raise InputError(f"{segment[0][1].where} states the periods {periods} for {labels}; {_ADVICE}")


def sampling(
    table: Table,
    sources: TimeSources,
    signals: list[Column],
    rows: Sequence[int],
    marks: dict[int, str],
    request: Request,
) -> tuple[np.ndarray, None] | tuple[None, float]:
    """The time of each row, or else the period. `marks` has the decimal marks by position."""
    if not sources.time:
        request.refuse_unused("a file with no time column", "time_unit", "time_zone")
        period = _period(table, sources, signals, request)
        for counter in sources.counters:
            if len(counter.cells) <= len(rows):
                require_no_skips(counter, rows)
        _require_one_start(signals, period)
        return None, period
    clock = joined(sources.time)
    found = None
    if all(same_cells(copy, sources.time[-1]) for copy in sources.copies):
        found = finest_time(clock, sources, rows, marks[clock.position], request)
    if found is None:
        raise InputError(f"several columns may be the time; choose one with --time. {table.listing()}")
    column, times = found
    if column is clock and not sources.axes:
        periods, doubts = _stated_periods(sources, signals, request)
        if periods and not doubts and is_cut_from(times, periods[0]):
            _require_one_start(signals, periods[0])
            return None, periods[0]
    require_increasing(column, rows, times)
    _require_one_axis(sources.axes, rows, request)
    step = float(np.median(np.diff(times)))
    if sources.axes:
        _require_step([signal for signal in signals if not signal.time_position], column, step)
    _require_one_start(signals, step)
    return times, None


def _segments(columns: list[Column]) -> Iterator[list[tuple[Column, Timing]]]:
    """For each segment of the source, the columns whose timing it states."""
    stated = [column for column in columns if column.timings]
    for timings in zip(*(column.timings for column in stated), strict=True):
        yield list(zip(stated, timings, strict=True))


def _stated_periods(
    sources: TimeSources, signals: list[Column], request: Request
) -> tuple[list[float], list[str]]:
    """The periods that the source states, and the reasons not to go by them."""
    periods = set(sources.periods)
    doubts = [timing.doubt for signal in signals for timing in signal.timings if timing.doubt]
    for column in sources.period_columns:
        found = column_periods(column, request.decimal)
        if len(found) == 1 and None not in found:
            periods.update(filter(None, found))
        elif not sources.periods:
            doubts.append(f"{column.label} does not hold one period or rate throughout")
    if len(periods) > 1:
        doubts.append(f"the file states the periods {sorted(periods)}")
    return sorted(periods), doubts


def _period(table: Table, sources: TimeSources, signals: list[Column], request: Request) -> float:
    periods, doubts = _stated_periods(sources, signals, request)
    if doubts:
        raise InputError(
            f"choose the time with --time (or give the sampling period with --ts; {doubts[0]}). "
            + table.listing()
        )
    return periods[0]


def _require_step(signals: list[Column], time: Column, step: float) -> None:
    """Channels with only a period can share another channel's times if those step by that period."""
    for segment in _segments(signals):
        for column, timing in segment:
            if timing.period and abs(timing.period - step) > _SKEW * step:
                raise InputError(
                    f"{column.label} has the period {timing.period:g}, but {time.label} steps by "
                    f"{step:g}; {_ADVICE}"
                )


def _require_one_start(signals: list[Column], step: float) -> None:
    for segment in _segments(signals):
        on_axis = {timing.start: column for column, timing in segment if timing.start is not None}
        by_clock = {timing.clock: column for column, timing in segment if timing.clock is not None}
        for starts, skew in ((on_axis, _SKEW), (by_clock, _CLOCK_SKEW)):
            first, last = min(starts, default=0), max(starts, default=0)
            if last - first > skew * step:
                raise InputError(
                    f"{segment[0][1].where} says that the channels start at different times: "
                    f"{starts[last].label} {last - first:g} s after {starts[first].label}; {_ADVICE}"
                )


def _require_one_axis(axes: Sequence[Column], rows: Sequence[int], request: Request) -> None:
    for other in axes[1:]:
        first = axes[0]
        if same_cells(first, other):
            continue
        pair = f"the chosen channels have their times in columns {first.position} and {other.position}"
        if len(first.cells) != len(other.cells) or first.unit != other.unit:
            raise InputError(f"{pair}, which differ in length or in unit; {_ADVICE}")
        marks = decimal_marks([first, other], rows, request.decimal)
        ours, theirs = (numbers(column, rows, marks[column.position]) for column in (first, other))
        apart = ~(abs(ours - theirs) <= _SKEW * abs(np.median(np.diff(ours))))
        if apart.any():
            index = int(np.argmax(apart))
            raise InputError(
                f"row {rows[index]}: {pair}, which hold {quoted(first.cells[index])} and "
                f"{quoted(other.cells[index])}; {_ADVICE}"
            )
