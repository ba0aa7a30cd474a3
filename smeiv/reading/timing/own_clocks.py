"""Columns that, by their names, hold the times of one channel only."""

import re
from dataclasses import replace

import numpy as np

from ..tables.table import Column
from ..tables.units import seconds_in, split_words
from .time_sources import TimeSources
from .times import first_values

_TIME_WORDS = {"t", "time", "times", "timestamp", "stamp", "datetime", "clock", "zeit", "tiempo"}
_ROLE_WORDS = {"u": "u in input actuator cmd command", "y": "y out output sensor meas measurement"}


def find_own_clock(signal: Column, role: str, free: list[Column], strict: bool) -> Column | None:
    """Find a signal's own time column: the last before it among t1, t2, …, or one like time_y or t_out.

    A temperature may have such a name too, so the column must run one way, and if `strict` never stop.
    """
    if signal.time_position or signal.timings:  # The source itself says when it was sampled.
        return None
    clocks = [column for column in free if _TIME_WORDS & {*_words(column)}]
    alike = [a for a in clocks for b in clocks if abs(a.position - b.position) > 1 and _stem(a) == _stem(b)]
    found = [column for column in alike if column.position < signal.position][-1:]
    for column in sorted(clocks, key=lambda column: -len(column.name)):
        rest = [word for word in _words(column) if word not in _TIME_WORDS]
        if rest and (
            {*rest} <= {*_words(signal)} or (len(rest) == 1 and rest[0] in _ROLE_WORDS[role].split())
        ):
            found.append(column)
    for column in found + [column for column in free if column.name == f"t{signal.name}"]:
        signs = {*np.sign(np.diff(first_values(column)))}
        if len(signs - {0}) == 1 and not (strict and 0 in signs):
            return column
    return None


def add_own_clocks(sources: TimeSources, clocks: list[Column | None], given: bool) -> TimeSources:
    """The sources with the signals' own clocks, which must agree. None stands for the main time."""
    own = list(filter(None, clocks))
    if {column.position for column in own} <= {column.position for column in sources.time}:
        return sources
    if not sources.time or (all(clocks) and not given):
        return TimeSources(own[:1], axes=own)
    return replace(sources, axes=[*(sources.axes or sources.time[-1:]), *own])


def _words(column: Column) -> list[str]:
    """The words of a name, without units of time. A capital T is a temperature."""
    words = split_words(re.sub(r"\bT(?![a-z])", "temperature ", column.name))
    return [word for word in words if not seconds_in(word)]


def _stem(column: Column) -> list[str]:
    """What is left of a name such as time2, Time.1 or t_b without its number or letter."""
    first, *rest = _words(column)
    return [first, *(word for word in rest if len(word) > 1 and not word.isdigit())]
