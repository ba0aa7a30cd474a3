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
from .times import EVENER, seconds, stated_unit, unevenness

_MICROSECOND = 1e-6  # finer digits are lost in a double that counts years
_DRIFT = 1e-3  # ten times what a cheap crystal loses against a computer's clock
_FINE_TICK = 0.01  # of a step: a clock that is cut to less is as good as exact


@dataclass(frozen=True)
class _Count:
    column: Column
    times: np.ndarray  # of the readable rows
    readable: np.ndarray  # for each row, whether its cell is a number, perhaps with a unit after it
    named: bool  # whether its name is one for the record's time, and not for any duration
    sound: bool  # whether every cell is a number alone, and they increase


def choose_time(clock: Column, sources: TimeSources, request: Request) -> tuple[Column, np.ndarray] | None:
    """Choose the clock or a finer count, with its times. None if columns named as the time disagree."""
    rivals = [column for column in sources.rivals if len(column.cells) == len(clock.cells)]
    counts = [count for column in rivals if (count := _read_count(column, request))]
    try:
        wall = seconds(clock, request)
    except InputError:
        # A clock that is unclear, as 12:30 is, is not needed beside the one column of seconds.
        named = [count for count in counts if any(count.column is column for column in sources.named)]
        if len(named) == len(sources.named) == 1 and stated_unit(named[0].column):
            return named[0].column, _parse_count(named[0].column, request)
        raise
    agreeing = [count for count in counts if _agrees(count.column, count.times, wall[count.readable])]
    if not agreeing:
        return None if any(map(is_named_time, sources.named)) else (clock, wall)
    better = [count for count in agreeing if not _increases(wall) or _improves(count, wall)]
    if not better:
        return clock, wall
    best = min(better, key=lambda count: (not count.sound, not count.named, _last_digit(count.times)))
    return best.column, best.times if best.sound else _parse_count(best.column, request)


def is_cut_from(wall: np.ndarray, period: float) -> bool:
    """Whether a clock's uneven steps come from truncating times that are evenly spaced by this period."""
    tick = _tick(wall) * _MICROSECOND
    if len(_steps(wall)) < 2 or tick <= _FINE_TICK * period:
        return False
    return bool(np.ptp(period * np.arange(len(wall)) - wall) < tick - _MICROSECOND)


def _improves(count: _Count, wall: np.ndarray) -> bool:
    """Whether a count that agrees with a usable clock resolves time more finely, and should replace it."""
    if len(_steps(wall)) > 1:
        # The count need not be sound: its fault is then reported, and the cut clock is not taken in silence.
        finer = _tick(count.times) % _tick(wall) != 0
        return finer and (count.named or unevenness(count.times) < EVENER * unevenness(wall))
    # Even steps show no cut, so only a clock in whole seconds is taken to be coarse, and the digits decide.
    coarse = _tick(wall) % round(1 / _MICROSECOND) == 0
    return coarse and count.named and count.sound and _last_digit(count.times) < _last_digit(wall)


def _parse_count(column: Column, request: Request) -> np.ndarray:
    """A count's times. If it has a unit of its own, `time_unit` is meant for the clock."""
    return seconds(column, replace(request, time_unit=None) if stated_unit(column) else request)


def _read_count(column: Column, request: Request) -> _Count | None:
    """A column as a count of seconds, if most of its cells are numbers and they end above their start."""
    try:
        times, readable, clean = _parse_count(column, request), np.ones(len(column.cells), bool), True
    except InputError:
        texts, clean = [split_quantity(str(cell))[0] for cell in column.cells], False
        readable = np.array([is_number(text) and "inf" not in text.lower() for text in texts])
        if readable.mean() <= 1 / 2:
            return None
        try:
            times = _parse_count(replace(column, cells=list(compress(texts, readable))), request)
        except InputError:
            return None
    named, sound = is_named_time(column) or is_running_time(column), clean and _increases(times)
    return _Count(column, times, readable, named, sound) if times[0] < times[-1] < np.inf else None


def _increases(times: np.ndarray) -> bool:
    return bool((np.diff(times) > 0).all())


def _tick(times: np.ndarray) -> int:
    """The resolution: the greatest common divisor of the steps, in microseconds. 0 if time stands still."""
    return math.gcd(*_steps(times))


def _steps(times: np.ndarray) -> list[int]:
    """The different steps, in microseconds."""
    steps = np.unique(np.round(np.diff(times) / _MICROSECOND))
    return [int(step) for step in steps[np.isfinite(steps)]]


def _last_digit(times: np.ndarray) -> int:
    """The place of the last decimal digit that the steps need, counted up from microseconds."""
    digits = str(_tick(times))
    return len(digits) - len(digits.rstrip("0"))


def _agrees(column: Column, times: np.ndarray, wall: np.ndarray) -> bool:
    """Whether a count tells the same time as the clock, within the clock's resolution and drift."""
    duration = float(np.ptp(wall))
    # Cutting moves a clock by up to a tick. Where that shows in its steps, it may also be read a tick late.
    slack = _tick(wall) * _MICROSECOND * (2 if len(_steps(wall)) > 1 else 1) + _DRIFT * duration
    if slack < duration:
        return bool(np.ptp(times - wall) <= slack)
    # The clock hardly moves, so it shows little. The name and the unit must vouch for the count.
    vouched = stated_unit(column) and is_about_time(column)
    return bool(vouched and (not duration or np.ptp(times - wall) <= slack))
