"""What the header of a segment in a LabVIEW file says about the sampling of each channel."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal

from ..tables.cells import Row
from ..tables.numerals import plain
from ..tables.periods import is_frequency, period
from ..tables.roles import names_time
from ..tables.table import Timing
from ..tables.units import fold, seconds_in, split_unit

NAMES = "X_Value"  # starts the row of names, and names each column of X values

Tags = dict[str, Row]  # the rows of a header, by their first cells
Timings = tuple[tuple[int, Timing], ...]  # the place of a column, from 0, and its timing


def entries(tags: Tags, tag: str) -> dict[int, str]:
    """A tag's entries, by the places of their channels."""
    cells = tags.get(tag, (0, []))[1]
    filled = {place: cell.strip() for place, cell in enumerate(cells) if place and cell.strip()}
    channels = _channels(tags)
    return dict(zip(channels, filled.values(), strict=True)) if len(filled) == len(channels) else filled


def time_columns(tags: Tags) -> dict[int, tuple[int, int]]:
    """For each channel, the place of its X values and that of the channel that they were written for.

    Channels that share a column of X values get those of the first one with the most samples.
    """
    axes = [place for place, name in enumerate(tags[NAMES][1]) if name.strip() == NAMES]
    counts = _counts(tags)
    shared: dict[int, list[int]] = {}
    for place in _channels(tags):
        shared.setdefault(max(axis for axis in axes if axis < place), []).append(place)
    owners = {axis: max(places, key=lambda place: counts.get(place, 0)) for axis, places in shared.items()}
    return {place: (axis, owners[axis]) for axis, places in shared.items() for place in places}


def x_unit(label: str) -> str:
    """The unit in an X_Unit_Label such as "ms" or "Time (s)", or "" if it has none."""
    return label if seconds_in(label) else split_unit(label)[1] if names_time(label) else label


def timings(tags: Tags, timed: bool) -> Timings:
    """The timing of each channel and of each column of X values. If `timed`, the rows hold X values."""
    steps, labels, dimensions = (entries(tags, tag) for tag in ("Delta_X", "X_Unit_Label", "X_Dimension"))
    starts = _subtract_first({place: _number(text) for place, text in entries(tags, "X0").items()})
    dates, times = entries(tags, "Date"), entries(tags, "Time")
    clocks = _subtract_first({place: _parse_time(dates.get(place, ""), x) for place, x in times.items()})
    counts, axes = _counts(tags), time_columns(tags)
    shared = len({axis for axis, _ in axes.values()}) < len(axes)
    found = {}
    for place, (_, owner) in axes.items():
        step, unit = steps.get(place, ""), x_unit(labels.get(place, ""))
        dimension = dimensions.get(place, "time")
        padded = counts.get(place, 0) < counts.get(owner, 0) and step != steps.get(owner)
        scale = seconds_in(unit or "s")
        # A channel's own X values outweigh Delta_X, which also means nothing for one sample at a time.
        idle = timed and (not shared or counts.get(owner) == 1)
        found[place] = Timing(
            period=None if idle else period("dt", f"{_number(step)} {unit if scale else ''}"),
            start=starts[place] * float(scale or 1) if place in starts else None,
            clock=clocks.get(place),
            doubt=_describe_doubt(step, unit, padded),
            axis=dimension if not names_time(dimension) else unit if is_frequency(unit) else "",
        )
    columns = {axis: replace(found[owner], start=None, clock=None) for axis, owner in axes.values() if timed}
    return tuple((found | columns).items())


def _channels(tags: Tags) -> list[int]:
    names = [name.strip() for name in tags[NAMES][1]]
    last = max(place for place, name in enumerate(names) if name)
    return [place for place in range(last + (fold(names[last]) != "comment")) if names[place] != NAMES]


def _counts(tags: Tags) -> dict[int, Decimal]:
    return {place: _number(text) or Decimal() for place, text in entries(tags, "Samples").items()}


def _number(text: str) -> Decimal | None:
    """LabVIEW writes no thousands separators, so either mark is the decimal one."""
    number = plain(text.replace(",", "."), ".")
    return Decimal(number) if number and Decimal(number).is_finite() else None


def _parse_time(day: str, clock: str) -> Decimal | None:
    """A date and a time of day in seconds. A date that cannot be read counts as none."""
    days, match = 0, re.fullmatch(r"(\d\d?):(\d\d):(\d\d(?:\.\d+)?)", clock.replace(",", "."))
    with suppress(ValueError):
        days = date.fromisoformat(day[:10].replace("/", "-")).toordinal()
    return match and ((days * 24 + int(match[1])) * 60 + int(match[2])) * 60 + Decimal(match[3])


def _subtract_first(starts: dict[int, Decimal | None]) -> dict[int, float]:
    """Starts counted from the earliest, so that segments with the same offsets compare equal."""
    known = {place: start for place, start in starts.items() if start is not None}
    first = min(known.values(), default=0)
    return {place: float(start - first) for place, start in known.items()}


def _describe_doubt(step: str, unit: str, padded: bool) -> str:
    if unit and not seconds_in(unit):
        return f'the file gives its horizontal axis in "{unit}"'
    if padded:
        return "the channel is padded with empty cells to the length of one with another Delta_X"
    # 0.000391 stands for 1/2560. A last digit of 0, or a whole rate, shows that nothing was cut.
    if re.fullmatch(r"0[.,]00\d{3}[1-9]", step) and 1 % Decimal(step.replace(",", ".")):
        return f"Delta_X, {step}, is rounded to six decimals"
    return ""
