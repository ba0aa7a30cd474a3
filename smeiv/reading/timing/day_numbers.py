"""Plain numbers that may count something other than seconds, although no unit says so."""

import numpy as np

from ..tables.units import DAY, split_words

UNIX_TIME = 1e9  # seconds: September 2001

_YEARS_2000_TO_2050 = (10957, 29585)  # in days from 1970
_SPREADSHEET = "a spreadsheet's serial date"
_EPOCHS = {_SPREADSHEET: 25569, "a MATLAB date number": 719529, "a Julian date": 2440587.5}  # 1970 in each
_DATE_WORDS = {"date", "datetime", "datenum", "datum", "day", "doy", "serial"}
_YEAR = 367  # days: a count of days from zero, or within a year, starts below this
# The usual periods of loggers, in seconds. In days, none is near a round number.
_SHORT_PERIODS = [0.01, 0.05, 0.1, 0.2, 0.25, 0.5, 1.5, 2.5, 40, 45, 90]
_PERIODS = np.r_[_SHORT_PERIODS, np.outer([1, 60], [1, 2, 3, 4, 5, 10, 15, 20, 30]).flat, 3600, 7200, 14400]
# The usual rates in Hz whose steps, taken as days, would be whole seconds. Such steps stay seconds.
_RATES = (1.5, 3, 9, 18, 75, 90, 120, 150, 240, 300, 600, 900, 1200, 1800, 2400, 3600, 4800, 9600)
_GRIDS = (1, 5, 60)  # seconds: what days with six, five and four decimals resolve
_OFF_GRID = 0.1  # of a grid's step: how far rounding to those decimals moves a time
_ROUNDING = 0.02  # of a period: how far a number with few digits may be off
_JITTER = 0.03  # of a step: how far a program's loop may miss its round period on average
_LATE_START = 20  # steps: a clock that counts seconds starts nearer to zero


def find_calendar(first: float) -> tuple[str, float]:
    """The calendar in which this number is a recent date, and its number for 1970; or "" and 0."""
    early, late = _YEARS_2000_TO_2050
    return next(((name, day) for name, day in _EPOCHS.items() if early <= first - day <= late), ("", 0))


def describe_doubt(times: np.ndarray, name: str, is_part: bool) -> str:
    """Why these numbers cannot be taken as seconds, or "". A part of a record may well start late."""
    step, (calendar, _) = float(np.median(np.diff(times))), find_calendar(times[0])
    if times[0] >= 1000 * UNIX_TIME:
        return "which looks like Unix time in fractions of a second; pass --time-unit ms, us, ns or s"
    # A spreadsheet's dates are also the seconds of the hours around noon, so whole ones are no evidence.
    dated = calendar and ("date" in name.lower() or step < 1 or (step == 1 and calendar != _SPREADSHEET))
    named = _DATE_WORDS & {*split_words(name)} and step <= 1 and times[0] < _YEAR
    small = 0 < step < 1 and times[0] < UNIX_TIME
    fits = small and (_fits_days(times, step, is_part) or any(_fits_clock(times, grid) for grid in _GRIDS))
    if dated or named or fits:
        return f"which may be seconds or {calendar if dated else 'days'}; pass --time-unit s or --time-unit d"
    return ""


def _fits_clock(times: np.ndarray, grid: int) -> bool:
    """Whether the times, taken as days, lie on a grid of so many seconds, and at no usual step in seconds."""
    counts = (times - times[0]) * DAY / grid
    whole = counts.round()
    if len(times) < 5 or abs(counts - whole).max() >= _OFF_GRID or not 1 < np.ptp(whole) < UNIX_TIME:
        return False
    tick = grid * np.gcd.reduce(whole.astype(np.int64))
    # A multiple of 27 s is a finite decimal in days. Nobody sets a period over 20 min to an odd length.
    return tick % 27 != 0 and (tick <= 1200 or tick % 300 == 0) and DAY / tick not in _RATES


def _fits_days(times: np.ndarray, step: float, is_part: bool) -> bool:
    """Whether the times keep to a usual period as days, or lie late in a day with no round step or rate."""
    period = _PERIODS[np.argmin(abs(_PERIODS - step * DAY))] / DAY
    counts = (times - times[0]) / period
    if abs(step / period - 1) < _ROUNDING and np.mean(abs(counts - counts.round()) < _ROUNDING) > 0.9:
        return True
    mean = np.ptp(times) / (len(times) - 1)
    tried = (mean, 1 / mean, mean * DAY)
    step_round, rate_round, period_round = (abs(float(f"{x:.2e}") / x - 1) < 1e-4 for x in tried)
    late = _LATE_START * step < times[0] < 1 and times[-1] < 2 and step * DAY >= _PERIODS[0]
    step_round |= bool(np.isclose(10 ** (np.log10(mean) % 1), [1, 2, 2.5, 4, 5, 10], _JITTER).any())
    return bool(late and not is_part and not step_round and (period_round or not rate_round))
