"""Tables with one row for each tag and time, as historians and databases export them."""

import re
from collections import defaultdict
from dataclasses import replace

from ..errors import InputError
from .selection import find_unknown_names, resolve
from .tables.request import Request
from .tables.roles import OUTPUT, bare
from .tables.table import PREVIEW_ROWS, Column, Table
from .timing.sampling import TOGETHER, find_skew
from .timing.time_sources import time_sources

_TAG = re.compile(r"(tag|channel|signal|sensor|variable|parameter|point|entity|field)(name|id|index)?|name")
_VALUE = re.compile(r"(tag|numeric)?val(ue)?|reading|state|pv|wert|valor|valeur")
_MOST_TAGS = 2000  # as many as a row of text may have cells


def spread_tags(table: Table, request: Request) -> Table:
    """The table with a column for each tag, if the wanted channels are tags and not columns."""
    wanted = {*map(bare, find_unknown_names(table, request))}
    has_output = any(OUTPUT.fullmatch(bare(column.name)) for column in table.columns)
    if not wanted and (request.outputs is not None or has_output):
        return table
    names = wanted or {"y", "y1", "out", "output"}
    holding = [c for c in table.columns if not c.numeric and names & {*map(bare, c.cells[:PREVIEW_ROWS])}]
    tags = holding or [column for column in table.columns if _TAG.fullmatch(bare(column.name))]
    values = [column for column in table.columns if _VALUE.fullmatch(bare(column.name))]
    values = values or [column for column in table.columns if column.numeric and holding][1:]
    if not tags or len(values) != 1:
        return table
    groups = defaultdict(list)
    for index, tag in enumerate(tags[0].cells):
        groups[str(tag).strip()].append(index)
    if len(groups) > _MOST_TAGS:
        raise InputError(f"{tags[0].label} holds over {_MOST_TAGS:,} tags; export only those of the record")
    base = max([own for tag, own in groups.items() if bare(tag) in names] or groups.values(), key=len)
    others = [column for column in table.columns if column is not tags[0] and column is not values[0]]
    sources = time_sources(table, resolve(table, request.time, "--time"), [], others)
    clocks = [] if request.ts else [*sources.time[-1:], *sources.parts, *sources.date]
    clocks = [replace(clock, cells=list(clock.cells)) if clock.kind == "U" else clock for clock in clocks]
    columns = [replace(column.take(base), numeric=False) for column in others]
    readings = replace(values[0], cells=list(map(str, values[0].cells)))
    for tag, own in groups.items():
        columns.append(_align(replace(readings.take(own), name=tag, aliases=()), own, base, clocks, request))
    return replace(table, columns=[replace(c, position=k) for k, c in enumerate(columns, 1)])


def _align(tag: Column, own: list[int], base: list[int], clocks: list[Column], request: Request) -> Column:
    """A tag's values at the times of the rows `base`, with an empty cell where it has no row."""
    ours, theirs = ([tuple(clock.cells[k] for clock in clocks) for k in part] for part in (base, own))
    if not clocks or ours == theirs:
        return tag
    cells = dict(zip(theirs, tag.cells, strict=True))
    if len(cells) == len(own) and len({*ours}) == len(base) and cells.keys() <= {*ours}:
        return replace(tag, cells=[cells.get(stamp, "") for stamp in ours], rows=clocks[0].take(base).rows)
    paired = len(own) > 1 and [stamp[1:] for stamp in ours] == [stamp[1:] for stamp in theirs]
    if paired and find_skew(clocks[0].take(base), clocks[0].take(own), request) is None:
        return tag
    return replace(tag, fault=f"has rows at times that the other tags do not share; {TOGETHER}")
