"""Choosing between a clock and a count of seconds beside it.

Loggers often write both, and cut the clock to whole seconds. Its steps are then wrong even where they do not
repeat. A count replaces the clock only if it tells the same time, since it may as well be a duration.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import InputError
from .numerals import decimal_marks
from .request import Request
from .table import Column
from .time_sources import TimeSources, is_about_time, is_named_time
from .times import seconds, stated_unit

_MICROSECOND = 1e-6  # finer digits are lost in a double that counts years
_DRIFT = 1e-3  # ten times what a cheap crystal loses against a computer's clock


def finest_time(
    clock: Column, sources: TimeSources, rows: Sequence[int], mark: str, request: Request
) -> tuple[Column, np.ndarray] | None:
    """The column to use and its times, or None if columns that are named as the time disagree."""
    if not sources.rivals:
        return clock, seconds(clock, rows, mark, request)
    counts = [
        (column, times) for column in sources.rivals if (times := _count(column, rows, request)) is not None
    ]
    named = [(column, times) for column, times in counts if any(column is other for other in sources.named)]
    try:
        wall = seconds(clock, rows, mark, request)
    except InputError:
        # A clock that is unclear, as 12:30 is, is not needed beside the one column of seconds.
        if len(named) == len(sources.named) == 1 and stated_unit(named[0][0]):
            return named[0]
        raise
    agreeing = [(column, times) for column, times in counts if _agrees(column, times, wall)]
    if not agreeing:
        return None if any(map(is_named_time, sources.named)) else (clock, wall)
    column, times = min(agreeing, key=lambda count: (not _increases(count[1]), _last_digit(count[1])))
    better = _increases(times) and _is_finer(times, wall)
    return (column, times) if better or not _increases(wall) else (clock, wall)


def _count(column: Column, rows: Sequence[int], request: Request) -> np.ndarray | None:
    """A column's times in seconds, if it holds times that never go back."""
    own = replace(request, time_unit=None) if stated_unit(column) else request
    with suppress(InputError):
        times = seconds(column, rows, decimal_marks([column], rows, request.decimal)[column.position], own)
        if len(times) == len(rows) and (np.diff(times) >= 0).all() and times[0] < times[-1] < np.inf:
            return times
    return None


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
