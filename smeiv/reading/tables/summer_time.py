"""Local times across a change of the clocks, to or from summer time."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from ...errors import InputError

Fault = Callable[[int, str], InputError]  # the error for the sample at an index, with a reason

EPOCH = datetime(1970, 1, 1)
_HOUR = 3600
_LEAST_CHANGE = 1500  # seconds: Lord Howe Island moves its clocks by half an hour, and loggers jitter
_YEARS = (-2e9, 2e11)  # seconds from 1970 within which zones are looked up


def find_zone(name: object) -> tzinfo:
    """The time zone with this name."""
    try:
        return UTC if str(name).upper() == "UTC" else ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        raise InputError(f"--time-zone takes a name such as Europe/Rome or UTC, not {name!r}") from None


def clock_changes(wall: np.ndarray, zone: str | None, fault: Fault) -> list[int]:
    """The seconds by which the clocks were put forward between the first sample and each one.

    `wall` has the clock's readings, in seconds from 1970. Without a zone, a step that a change may
    explain is refused.
    """
    known = _YEARS[0] < wall.min() <= wall.max() < _YEARS[1]
    if known and zone is None:
        _refuse_changes(wall, fault)
    if not known or zone is None or find_zone(zone) is UTC:
        return [0] * len(wall)
    minutes, places = np.unique(wall // 60, return_inverse=True)  # Clocks change on a whole minute.
    before, after = np.array([_offsets(find_zone(zone), 60 * minute) for minute in minutes])[places].T
    if (before < after).any():
        raise fault(int(np.argmax(before < after)), f"a time that the clocks skip in {zone}; check the zone")
    twice = np.flatnonzero(before > after)
    for run in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1) if len(twice) else []:
        second = run[_second_pass(wall, run, fault) :]
        before[second] = after[second]
    return (before - before[0]).tolist()


def refuse_skipped_hour(clocks: np.ndarray, zone: str | None, fault: Fault) -> None:
    """For clock times without dates: stop where just one whole hour of the night is absent."""
    if zone is not None and find_zone(zone) is not UTC:
        raise fault(0, "which has no date, so --time-zone can only be UTC")
    steps = np.diff(clocks)
    usual = _usual_step(steps)
    hours = np.floor(clocks[:-1] / _HOUR) + 1
    whole = (clocks[1:] >= (hours + 1) * _HOUR) & (hours % 24 <= 3)
    skips = whole & (abs(steps - usual - _HOUR) <= min(usual + 1, _LEAST_CHANGE))
    if zone is None and skips.any():
        advice = "pass --ts if the steps are even, or --time-zone UTC if the gap is real"
        raise fault(int(np.argmax(skips)) + 1, f"an hour late, as at the start of summer time; {advice}")


def _usual_step(steps: np.ndarray) -> float:
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0.0


def _offsets(zone: tzinfo, reading: float) -> tuple[int, int]:
    """The offsets from UTC before and after a change. They differ only in a skipped or repeated hour."""
    moment = EPOCH + timedelta(seconds=reading)
    before, after = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return int(before.total_seconds()), int(after.total_seconds())


def _second_pass(wall: np.ndarray, run: np.ndarray, fault: Fault) -> int:
    """Where, among samples in the hour that occurs twice, its second occurrence begins."""
    back = np.diff(wall[run]) <= 0
    if back.any():
        return int(np.argmax(back)) + 1
    if run[0] == 0:
        return 0
    if run[-1] == len(wall) - 1:
        return len(run)
    raise fault(int(run[0]), "a time that occurs twice as summer time ends; write the zone in each row")


def _refuse_changes(wall: np.ndarray, fault: Fault) -> None:
    steps = np.diff(wall)
    odd = np.flatnonzero((abs(steps - _usual_step(steps)) >= _LEAST_CHANGE) | (steps <= -_LEAST_CHANGE))
    zones = [ZoneInfo(name) for name in available_timezones()] if len(odd) else []
    for index in odd.tolist():
        if any(_changes(zone, wall[index], wall[index + 1]) for zone in zones):
            cause = "after an uneven step at which some countries change to or from summer time"
            advice = "pass --time-zone with the clock's zone, such as Europe/Rome, or UTC if it never changes"
            raise fault(index + 1, f"{cause}; {advice}")


def _changes(zone: tzinfo, start: float, end: float) -> bool:
    """Whether both readings exist in this zone, and its clocks can have changed between them."""
    first, second = _offsets(zone, start), _offsets(zone, end)
    return first[0] >= first[1] and second[0] >= second[1] and first[0] != second[1]
