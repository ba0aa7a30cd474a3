"""Choosing between a clock and a count of seconds, or a stated period, beside it.

Loggers often write both, and cut the clock to whole seconds. Its steps are then wrong even where they do not
repeat. A count replaces the clock only if it tells the same time, since it may as well be a duration.
"""

import math
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ...errors import InputError
from ..tables.numerals import is_number, split_quantity
from ..tables.request import Request
from ..tables.table import Column
from .time_sources import TimeSources, is_about_time, is_named_time, is_running_time
from .times import seconds, stated_unit

_MICROSECOND = 1e-6  # finer digits are lost in a double that counts years
_DRIFT = 1e-3  # ten times what a cheap crystal loses against a computer's clock
_FINE_TICK = 0.01  # of a step: a clock that is cut to less is as good as exact
_EVENER = 0.5  # A duration that follows the clock is about as uneven as it, and its uncut time far less so.


@dataclass(frozen=True)
class _Count:
    column: Column
    times: np.ndarray  # of the readable rows
    readable: np.ndarray  # for each row, whether its cell is a number, perhaps with a unit after it
    clean: bool  # whether every cell is a number alone

    @property
    def named(self) -> bool:
        """Whether its name is one for the record's time, and not for any duration."""
        return is_named_time(self.column) or is_running_time(self.column)

    @property
    def sound(self) -> bool:
        return self.clean and _increases(self.times)


def finest_time(clock: Column, sources: TimeSources, request: Request) -> tuple[Column, np.ndarray] | None:
    """The column to use and its times, or None if columns that are named as the time disagree."""
    rivals = [column for column in sources.rivals if len(column.cells) == len(clock.cells)]
    counts = [count for column in rivals if (count := _count(column, request))]
    try:
        wall = seconds(clock, request)
    except InputError:
        # A clock that is unclear, as 12:30 is, is not needed beside the one column of seconds.
        named = [count for count in counts if any(count.column is column for column in sources.named)]
        if len(named) == len(sources.named) == 1 and stated_unit(named[0].column):
            return named[0].column, _parsed(named[0].column, request)
        raise
    agreeing = [count for count in counts if _agrees(count.column, count.times, wall[count.readable])]
    if not agreeing:
        return None if any(map(is_named_time, sources.named)) else (clock, wall)
    better = [count for count in agreeing if not _increases(wall) or _improves(count, wall)]
    if not better:
        return clock, wall
    best = min(better, key=lambda count: (not count.sound, not count.named, _last_digit(count.times)))
    return best.column, best.times if best.sound else _parsed(best.column, request)


def is_cut_from(wall: np.ndarray, period: float) -> bool:
    """Whether a clock's uneven steps are just what cutting makes of even steps of this period."""
    tick = _tick(wall) * _MICROSECOND
    if len(_steps(wall)) < 2 or tick <= _FINE_TICK * period:
        return False
    return bool(np.ptp(period * np.arange(len(wall)) - wall) < tick - _MICROSECOND)


def _improves(count: _Count, wall: np.ndarray) -> bool:
    """Whether to give up a clock that could be used, for a count that agrees with it."""
    if not _is_finer(count.times, wall):
        return False
    if len(_steps(wall)) > 1:
        # The count need not be sound: its fault is then reported, and the cut clock is not taken in silence.
        return count.named or _unevenness(count.times) < _EVENER * _unevenness(wall)
    # Even steps show no cut, so only a clock in whole seconds is taken to be coarse.
    coarse = _tick(wall) % round(1 / _MICROSECOND) == 0
    return coarse and count.named and count.sound


def _unevenness(times: np.ndarray) -> float:
    """The mean distance of the steps from their median."""
    steps = np.diff(times)
    return float(np.mean(abs(steps - np.median(steps))))


def _parsed(column: Column, request: Request) -> np.ndarray:
    """A count's times. If it has a unit of its own, `time_unit` is meant for the clock."""
    return seconds(column, replace(request, time_unit=None) if stated_unit(column) else request)


def _count(column: Column, request: Request) -> _Count | None:
    """A column as a count of seconds, if most of its cells are numbers and they end above their start."""
    try:
        times, readable, clean = _parsed(column, request), np.ones(len(column.cells), bool), True
    except InputError:
        texts, clean = [split_quantity(str(cell))[0] for cell in column.cells], False
        readable = np.array([is_number(text) and "inf" not in text.lower() for text in texts])
        if readable.mean() <= 1 / 2:
            return None
        try:
            times = _parsed(replace(column, cells=list(compress(texts, readable))), request)
        except InputError:
            return None
    return _Count(column, times, readable, clean) if times[0] < times[-1] < np.inf else None


def _increases(times: np.ndarray) -> bool:
    return bool((np.diff(times) > 0).all())


def _tick(times: np.ndarray) -> int:
    """The most microseconds of which every step is a multiple; 0 if time stands still."""
    return math.gcd(*_steps(times))


def _steps(times: np.ndarray) -> list[int]:
    """The different steps, in microseconds."""
    steps = np.unique(np.round(np.diff(times) / _MICROSECOND))
    return [int(step) for step in steps[np.isfinite(steps)]]


def _last_digit(times: np.ndarray) -> int:
    """The place of the last decimal digit that the steps need, counted up from microseconds."""
    digits = str(_tick(times))
    return len(digits) - len(digits.rstrip("0"))


def _is_finer(times: np.ndarray, wall: np.ndarray) -> bool:
    """Whether a count falls between the clock's ticks. Even steps show no tick, so the digits decide."""
    if len(_steps(wall)) > 1:
        return _tick(times) % _tick(wall) != 0
    return _last_digit(times) < _last_digit(wall)


def _agrees(column: Column, times: np.ndarray, wall: np.ndarray) -> bool:
    """Whether a count keeps to the clock as nearly as the clock's ticks can show."""
    duration = float(np.ptp(wall))
    # Cutting moves a clock by up to a tick. Where that shows in its steps, it may also be read a tick late.
    slack = _tick(wall) * _MICROSECOND * (2 if len(_steps(wall)) > 1 else 1) + _DRIFT * duration
    if slack < duration:
        return bool(np.ptp(times - wall) <= slack)
    # The clock hardly moves, so it shows little. The name and the unit must vouch for the count.
    vouched = stated_unit(column) and is_about_time(column)
    return bool(vouched and (not duration or np.ptp(times - wall) <= slack))
