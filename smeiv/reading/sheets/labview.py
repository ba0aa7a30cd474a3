"""LabVIEW measurement files (.lvm): segments of samples, each of which may have a header."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from ...errors import InputError
from ..tables.cells import Row
from ..tables.request import Request
from ..tables.table import Column, Table
from .labview_header import NAMES, Tags, Timings, entries, time_columns, timings, x_unit
from .layout import tabulate

_TITLE, _HEADER_END = "LabVIEW Measurement", "***End_of_Header***"
_TOP_ROWS = 30  # room for a header of LabVIEW's own, or for what a person has typed above it
_SEGMENT = "Channels"
_SPECIAL_START, _SPECIAL_END = "***Start_Special***", "***End_Special***"


def labview_delimiter(lines: Iterator[str]) -> str | None:
    """The delimiter of a LabVIEW file, or None for any other text."""
    if not _has_signature(lines):
        return None
    return next((match[1] for line in lines if (match := re.match(rf'"?{NAMES}"?([\t,;])', line))), None)


def is_labview_sheet(head: Sequence[Row]) -> bool:
    """Whether these first rows of a worksheet are those of a LabVIEW file."""
    tags = [cells[0] if cells else "" for _, cells in head]
    return tags[:1] == [_TITLE] or (_has_signature(tags) and NAMES in tags)


def _has_signature(lines: Iterable[str]) -> bool:
    return any(line.lstrip('"').startswith((_TITLE, _HEADER_END)) for line in islice(lines, _TOP_ROWS))


def read_labview(source: Iterable[Row], request: Request) -> Table:
    """The table that starts in the segment of the first requested row."""
    samples = _read_samples(source, request)
    if (first := next(samples, None)) is None:
        where = " in these --rows" if request.span.first > 1 else ""
        raise InputError(f"there are no samples below a row that starts with {NAMES}{where}")
    row, tags = first
    names, timed = tags[NAMES], bool(row[1][0].strip())
    # Each kind of segment, by the timings of its columns, with the row where the first one starts.
    segments = {timings(tags, timed): tags.get(_SEGMENT, names)[0]}
    rows = chain([names, row], _join_segments(samples, row, tags, segments))
    table = tabulate(rows, replace(request, header=names[0], span=replace(request.span, first=row[0])))

    def attach_timings(column: Column) -> Column:
        own = [
            replace(timing, where=f"the header in row {number}")
            for segment, number in segments.items()
            if (timing := dict(segment).get(column.position - 1))
        ]
        return replace(column, timings=tuple(own))

    return replace(table, columns=list(map(attach_timings, _attach_axes(table.columns, tags, timed))))


def _attach_axes(columns: Sequence[Column], tags: Tags, timed: bool) -> list[Column]:
    """Point each channel to its column of X values. If that column is empty, mark it as unusable."""
    if not timed:
        empty = replace(columns[0], name="", fault="is empty; leave out --time to use Delta_X")
        return [empty, *columns[1:]]
    tied, labels = list(columns), entries(tags, "X_Unit_Label")
    for place, (axis, owner) in time_columns(tags).items():
        tied[place] = replace(tied[place], time_position=axis + 1)
        tied[axis] = replace(tied[axis], unit=x_unit(labels.get(owner, "")))
    return tied


def _read_samples(source: Iterable[Row], request: Request) -> Iterator[tuple[Row, Tags]]:
    """Each requested row of data, with the header of its segment by tag."""
    tags: Tags = {}
    special = 0  # the row that opened a special block, which holds notes or results and may stand anywhere
    for number, cells in source:
        tag = cells[0].strip() if cells else ""
        if number > request.span.last:
            return
        if special or tag == _SPECIAL_START:
            special = 0 if tag == _SPECIAL_END else special or number
            continue
        if tag == _SEGMENT:
            tags = {}
        if NAMES not in tags:
            tags[tag] = number, cells
        elif number >= request.span.first and "".join(cells).strip():
            yield (number, cells), tags
    if special:
        raise InputError(f"row {special} starts a special block that never ends; add a row {_SPECIAL_END}")


def _join_segments(
    samples: Iterator[tuple[Row, Tags]], first: Row, tags: Tags, segments: dict[Timings, int]
) -> Iterator[Row]:
    """Yield the later rows, and add their timings to `segments`. Each needs the same channels and times."""
    last, current, units = first[0], tags, entries(tags, "X_Unit_Label")
    for row, own in samples:
        if own is not current:
            alike = own[NAMES][1] == tags[NAMES][1] and entries(own, "X_Unit_Label") == units
            if not (first[1][0].strip() and alike):
                raise InputError(
                    f"row {own[_SEGMENT][0]} starts a segment that has other channels or no times, so it "
                    f"cannot be joined to the one before; pass --rows {first[0]}:{last}"
                )
            segments.setdefault(timings(own, True), own[_SEGMENT][0])
            current = own
        last = row[0]
        yield row
